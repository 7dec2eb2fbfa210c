// A search of the items, beside those that are like the chosen one.

import { empty, field, fill, gauge, html, outlet } from "./dom.js";
import { filters } from "./filters.js";
import { count } from "./format.js";
import { Pages } from "./pages.js";
import { loader, throttled } from "./redraw.js";

const LIST = 8;
const TYPING_MILLISECONDS = 200;

/** @param {import("./catalogue.js").Catalogue} catalogue */
export function forItem(catalogue) {
  const [matches, list] = ["matches", "similar"].map(outlet);
  const [heading, kind] = [html("h3", { id: "likened" }, "Similar"), html("h3")];
  /** @type {Item | undefined} */
  let chosen;
  let isOpen = false;

  const search = loader(matches, async (signal) => {
    /** @type {Findings} */
    const { found, total } = await catalogue.items(
      "search",
      { item: input.value, n: pages.size, offset: pages.offset },
      signal,
    );
    pages.show(total);
    const isByPopularity = catalogue.job.spec.task === "recommendation";
    fill(kind, input.value ? "Matches" : isByPopularity ? "Most chosen" : "Items");
    if (found.length && !chosen) pick(found[0]);
    const lines = found.map((item) => catalogue.line(item, []));
    return [total ? html("ul", { class: "items" }, ...lines) : empty("No item has all these words.")];
  });
  const showSimilar = loader(list, async (signal) => {
    /** @type {{ similar: (Item & { score: number })[] }} */
    const { similar } = await catalogue.items("similar", { item: chosen?.id, n: LIST, where: where() }, signal);
    const lines = similar.map((item) =>
      catalogue.line(item, [html("span", {}, item.score.toFixed(2)), gauge(0, item.score)])
    );
    return [lines.length ? html("ol", { class: "items" }, ...lines) : empty("No other item passes the filters.")];
  });

  /** @param {Item} item */
  function pick(item) {
    chosen = item;
    fill(heading, `Like ${catalogue.title(item)}`);
    showSimilar();
  }

  /** The neighbours follow the best match. */
  function searchAnew() {
    [chosen, pages.offset] = [undefined, 0];
    search();
  }

  /** A search reads every title, so the first waits until it can be seen. */
  function open() {
    if (!isOpen) search();
    isOpen = true;
  }

  const pages = new Pages(LIST, search);
  const input = html("input", {
    type: "search",
    name: "item",
    maxlength: 200,
    autocomplete: "off",
    placeholder: catalogue.outline.title === null ? "Search by id" : "Search by title or id",
    input: throttled(searchAnew, TYPING_MILLISECONDS),
  });
  const { element: controls, where } = filters(catalogue.outline, false, () => chosen && showSimilar());
  const element = html(
    "div",
    { class: "split" },
    field(`Item, of ${count(catalogue.job.data.columns)}`, input),
    html("div", {}, html("div", { class: "row spread subhead" }, kind, pages.element), matches),
    controls,
    html("div", {}, html("div", { class: "row spread subhead" }, heading, html("small", {}, "Similarity")), list),
  );
  return { element, heading, open, pick };
}
