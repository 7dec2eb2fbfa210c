// A user's history beside their list, with its reasons and its error bars.

import { ask } from "./api.js";
import { empty, field, fill, gauge, html, message, notice, outlet } from "./dom.js";
import { filters } from "./filters.js";
import { count, figure, plain, REACH } from "./format.js";
import { makesLists } from "./measures.js";
import { Pages } from "./pages.js";
import { loader, throttled } from "./redraw.js";

/** @typedef {import("./catalogue.js").Catalogue} Catalogue */
/** @typedef {import("./dom.js").Child} Child */

const LIST = 8;
/** A line of the history has no reasons, so more of them fit beside a list. */
const HISTORY = 10;
const SUGGESTIONS = 20;
const TYPING_MILLISECONDS = 200;

/** @param {Catalogue} catalogue */
export function forUser(catalogue) {
  const { job, outline } = catalogue;
  const isBlend = job.spec.task === "recommendation";
  const [own, list] = ["history", "recommended"].map(outlet);
  let user = "";

  const showHistory = loader(own, async (signal) => {
    /** @type {Findings} */
    const { found, total } = await catalogue.items("history", { user, n: pages.size, offset: pages.offset }, signal);
    pages.show(total);
    const lines = found.map((item) => catalogue.line(item, given(outline, item.value)));
    return [total ? html("ul", { class: "items" }, ...lines) : empty("The model has no entries of this user.")];
  });
  const showList = loader(list, async (signal) => {
    // In a full matrix a user has seen everything.
    const include_seen = job.data.entries === job.data.rows * job.data.columns;
    const question = { user, n: LIST, include_seen, where: where(), explain: isBlend, diversity: +variety.value };
    return shown(catalogue, await catalogue.items("recommend", question, signal), signal);
  });
  const pages = new Pages(HISTORY, showHistory);
  const variety = html("input", { type: "range", name: "diversity", min: 0, max: 1, step: 0.1, value: 0 });
  const { element: controls, where } = filters(outline, isBlend && field("Variety", variety), showList);
  const picker = userPicker(job, (id) => {
    [user, pages.offset] = [id, 0];
    showHistory();
    showList();
  });

  const heading = (/** @type {string} */ text, /** @type {Child} */ end) =>
    html("div", { class: "row spread subhead" }, html("h3", {}, text), end);
  const scale = outline.rating_scale?.map(plain).join(" to ");
  const prediction = `${scale ? `Rating, ${scale}` : "Prediction"}, with 90\u00a0% interval`;
  const column = makesLists(job) && outline.feedback !== "ratings" ? "Score" : prediction;
  const order = isBlend ? `, ${outline.has_times ? "latest" : "highest"} first` : "";
  const element = html(
    "div",
    { class: "split", id: "for-user" },
    picker,
    html("div", {}, heading(`History${order}`, pages.element), own),
    controls,
    html("div", {}, heading("Recommended", html("small", {}, column)), list),
  );
  return { element };
}

/**
 * A field that suggests ids, and begins with the first.
 * @param {Job} job
 * @param {(user: string) => void} choose
 */
function userPicker(job, choose) {
  const [users, refusal] = [html("datalist", { id: "users" }), html("div", { class: "stack" })];
  /** @returns {Promise<Findings>} */
  const search = (/** @type {object} */ body, /** @type {AbortSignal} */ signal) =>
    ask("POST", `v1/models/${job.id}/search`, { body, signal });
  const suggest = loader(refusal, async (signal) => {
    const { found } = await search({ user: input.value, n: SUGGESTIONS }, signal);
    fill(users, ...found.map(({ id }) => html("option", { value: id })));
    return [];
  });
  let offset = 0;
  const draw = loader(refusal, async (signal) => {
    const before = input.value;
    const { found: [first] } = await search({ user: "", n: 1, offset }, signal);
    if (first && input.value === before) choose(input.value = first.id);
    offset = Math.floor(Math.random() * job.data.rows);
    return [];
  });
  /** @type {HTMLInputElement} */
  const input = html("input", {
    name: "user",
    list: "users",
    autocomplete: "off",
    input: throttled(suggest, TYPING_MILLISECONDS),
    change: () => input.value && choose(input.value),
  });
  const another = html("button", { type: "button", click: draw }, "Random");
  draw();
  const row = html("div", { class: "row entry" }, field(`User, of ${count(job.data.rows)}`, input), another);
  return html("div", { class: "stack" }, row, users, refusal);
}

/**
 * What a user gave an item.
 * @param {Outline} outline
 * @param {number | undefined} value
 * @returns {Child[]}
 */
function given(outline, value) {
  if (value === undefined) return [];
  if (outline.feedback === "ratings") {
    const [low, high] = outline.rating_scale ?? [];
    const hasScale = low !== undefined && high !== undefined && low < high;
    return [html("span", {}, plain(value)), hasScale && gauge(0, (value - low) / (high - low))];
  }
  const words = outline.feedback === "events" ? `weight ${plain(value)}` : `× ${plain(value)}`;
  return [(value !== 1 || outline.feedback !== "clicks") && html("small", {}, value < 0 ? "disliked" : words)];
}

/**
 * @param {Catalogue} catalogue
 * @param {Recommendations} answer
 * @param {AbortSignal} signal
 * @returns {Promise<Child[]>}
 */
async function shown(catalogue, { items, known, note }, signal) {
  const causes = [...new Set(items.flatMap(({ because = [] }) => because))];
  /** @type {Partial<Findings>} */
  const { found = [] } = causes.length ? await catalogue.items("search", { items: causes }, signal) : {};
  const titles = new Map(found.map((item) => [item.id, catalogue.title(item)]));
  const figures = predictions(catalogue, items);
  const lines = items.map(({ item: id, attributes, because = [] }, at) => {
    const reasons = `Because of ${because.map((cause) => titles.get(cause) ?? cause).join(" · ")}`;
    const remark = because.length > 0 && html("small", { class: "because", title: reasons }, reasons);
    return catalogue.line({ id, attributes }, figures[at], remark);
  });
  const isCautious = note && items.some(({ score }, at) => score > items[at - 1]?.score);
  return [
    !known && notice("warning", "The model has not seen this user, so this is the list for an average one."),
    lines.length ? html("ol", { class: "items" }, ...lines) : empty("No unseen item passes the filters."),
    isCautious && html("small", {}, "Items with few ratings are ranked with caution."),
    note && html("small", {}, ...message(note)),
  ];
}

/**
 * Each item's predicted value with its interval, both within the rating scale. Clicks have only a score.
 * @param {Catalogue} catalogue
 * @param {Recommended[]} items
 * @returns {Child[][]}
 */
function predictions({ job, outline }, items) {
  if (makesLists(job) && items[0]?.rating === undefined) {
    return items.map(({ score }) => [html("span", {}, score.toFixed(2))]);
  }
  const [least, most] = outline.rating_scale ?? [-Infinity, Infinity];
  const clip = (/** @type {number} */ value) => Math.min(most, Math.max(least, value));
  const spans = items.map(({ score, rating, std }) =>
    [-REACH, REACH, 0].map((reach) => clip(clip(rating ?? score) + reach * std))
  );
  const [low, high] = outline.rating_scale ?? [Math.min(...spans.flat()), Math.max(...spans.flat())];
  const share = (/** @type {number} */ value) => (value - low) / (high - low || 1);
  return spans.map(([from, to, value]) => [
    html("span", { class: "value", title: `90 % interval: ${figure(from)} to ${figure(to)}` }, figure(value)),
    gauge(share(from), share(to), share(value)),
  ]);
}
