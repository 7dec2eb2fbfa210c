// Recommendations for a user, with their reasons or their error bars.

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
    const isFull = job.data.entries === job.data.rows * job.data.columns;
    const explain = job.spec.task === "recommendation";
    const attributes = explain && Boolean(job.data.column_features);
    const body = { user: user.value, n: 8, include_seen: isFull, explain, attributes };
    const parts = await ask("POST", `v1/models/${job.id}/recommend`, { body, signal }).then(
      (list) => shown(list, explain ? withReasons : withIntervals),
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

/** @typedef {{ heads: string[], cells: (item: Recommended) => Node[] }} Columns */

/**
 * @param {Recommendations} answer
 * @param {(items: Recommended[]) => Columns} columns
 */
function shown({ items, known, note }, columns) {
  const { heads, cells } = columns(items);
  const head = html("tr", {}, ...["Item", ...heads].map((name) => html("th", { scope: "col" }, name)));
  const rows = items.map((item) => html("tr", {}, html("th", { scope: "row" }, title(item)), ...cells(item)));
  return [
    !known && notice("warning", "The model has not seen this user, so this is the list for an average one."),
    rows.length
      ? html("table", {}, html("thead", {}, head), html("tbody", {}, ...rows))
      : html("p", { class: "empty" }, "This user has seen every item."),
    items.some(({ score }, at) => score > items[at - 1]?.score) &&
    html("small", {}, "Items with few ratings are ranked with caution."),
    note && html("small", {}, note.replaceAll("`", "")),
  ];
}

/** @param {Recommended} item */
function title({ item, attributes = {} }) {
  const field = Object.keys(attributes).find((name) => /title|name|description/i.test(name));
  return String((field && attributes[field]) ?? item);
}

/**
 * @param {number} value
 * @param {number} std
 */
const estimate = (value, std) => html("td", {}, figure(value), html("small", {}, ` ± ${figure(REACH * std, 2)}`));

/**
 * @param {Recommended[]} items
 * @returns {Columns}
 */
function withReasons(items) {
  return {
    heads: [items[0]?.rating === undefined ? "Score" : "Predicted rating", "Because of"],
    cells: ({ score, std, rating, because = [] }) => [
      rating === undefined ? html("td", {}, figure(score)) : estimate(rating, std),
      html("td", {}, html("small", { class: "because" }, because.join(", "))),
    ],
  };
}

/**
 * @param {Recommended[]} items
 * @returns {Columns}
 */
function withIntervals(items) {
  const low = Math.min(...items.map(({ score, std }) => score - REACH * std));
  const span = Math.max(...items.map(({ score, std }) => score + REACH * std)) - low || 1;
  return {
    heads: ["Score", "90 % interval"],
    cells({ score, std }) {
      const interval = html("span", { class: "interval" });
      interval.style.marginLeft = `${(100 * (score - REACH * std - low)) / span}%`;
      interval.style.width = `${(200 * REACH * std) / span}%`;
      return [estimate(score, std), html("td", {}, interval)];
    },
  };
}
