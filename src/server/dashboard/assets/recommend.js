// Recommendations for a user, with error bars.

import { ask, stream } from "./api.js";
import { card, failure, fill, html, notice } from "./dom.js";
import { figure } from "./format.js";

/** Half the width of a 90 % interval, in standard deviations. */
const REACH = 1.645;
const SUGGESTIONS = 30;

/**
 * @param {Job} job
 * @param {AbortSignal} signal
 */
export function recommendations(job, signal) {
  const user = html("input", {
    name: "user",
    list: "users",
    required: true,
    placeholder: "User id",
    "aria-label": "User id",
    autocomplete: "off",
  });
  const [users, answer] = [
    html("datalist", { id: "users" }),
    html("div", { class: "stack", id: "recommended", "aria-live": "polite" }),
  ];
  const form = html("form", { class: "row" }, user, users, html("button", {}, "Recommend"));
  form.onsubmit = (event) => {
    event.preventDefault();
    recommend();
  };
  let latest = 0;

  async function recommend() {
    const turn = ++latest;
    // In a full matrix a user has seen everything.
    const body = { user: user.value, n: 8, include_seen: job.data.entries === job.data.rows * job.data.columns };
    const parts = await ask("POST", `v1/models/${job.id}/recommend`, { body, signal }).then(
      table,
      (error) => [failure(error)],
    );
    if (turn === latest) fill(answer, ...parts);
  }

  firstUsers(job, signal).then(
    (ids) => {
      fill(users, ...ids.map((value) => html("option", { value })));
      if (user.value || !ids.length) return;
      user.value = ids[0];
      recommend();
    },
    (error) => fill(answer, failure(error)),
  );
  return card("Recommendations", form, answer);
}

/**
 * Reads only the start of the ids, of which there can be millions.
 * @param {Job} job
 * @param {AbortSignal} signal
 */
async function firstUsers(job, signal) {
  const wanted = Math.min(SUGGESTIONS, job.data.rows);
  let head = "";
  for await (const text of stream(`v1/models/${job.id}/ids`, { signal })) {
    head += text;
    // The first string is the key, "rows".
    const strings = head.match(/"(?:[^"\\]|\\.)*"/g) ?? [];
    if (strings.length > wanted + 1) return strings.slice(1, wanted + 1).map((id) => String(JSON.parse(id)));
  }
  return [];
}

/** @param {Recommendations} answer */
function table({ items, known }) {
  const low = Math.min(...items.map(({ score, std }) => score - REACH * std));
  const span = Math.max(...items.map(({ score, std }) => score + REACH * std)) - low || 1;
  const rows = items.map(({ item, score, std }) => {
    const interval = html("span", { class: "interval" });
    interval.style.marginLeft = `${(100 * (score - REACH * std - low)) / span}%`;
    interval.style.width = `${(200 * REACH * std) / span}%`;
    const cells = [
      html("td", {}, figure(score), html("small", {}, ` ± ${figure(REACH * std, 2)}`)),
      html("td", {}, interval),
    ];
    return html("tr", {}, html("th", { scope: "row" }, item), ...cells);
  });
  const heads = ["Item", "Score", "90 % interval"].map((name) => html("th", { scope: "col" }, name));
  return [
    !known && notice("warning", "The model has not seen this user, so this is the list for an average one."),
    rows.length
      ? html("table", {}, html("thead", {}, html("tr", {}, ...heads)), html("tbody", {}, ...rows))
      : html("p", { class: "empty" }, "This user has seen every item."),
    items.some(({ score }, at) => score > items[at - 1]?.score) &&
    html("small", {}, "Items with few ratings are ranked with caution."),
  ];
}
