// A recommender's card: a user's history beside their list, or a search beside an item's neighbours.

import { panel, toggle } from "./dom.js";
import { forUser } from "./recommend.js";
import { forItem } from "./similar.js";

/** @param {import("./catalogue.js").Catalogue} catalogue */
export function recommender(catalogue) {
  const [user, item] = [forUser(catalogue), forItem(catalogue)];
  item.element.hidden = true;
  const choice = toggle([["user", "For a user"], ["item", "Like an item"]], (key) => {
    [user.element.hidden, item.element.hidden] = [key !== "user", key !== "item"];
    if (key === "item") item.open();
  });
  const element = panel("Recommendations", [choice], user.element, item.element);
  catalogue.onPick = (picked) => {
    const isElsewhere = item.element.hidden;
    item.pick(picked);
    choice.querySelectorAll("button")[1].click();
    if (isElsewhere) item.element.querySelector("input")?.focus({ preventScroll: true });
    item.heading.scrollIntoView({ block: "nearest" });
  };
  return element;
}
