// A table with its holes filled and marked, and how well each column is filled.

import { ask } from "./api.js";
import { card, gauge, html, panel, table } from "./dom.js";
import { downloadButton } from "./downloads.js";
import { count, figure, plain, REACH, wholePercent } from "./format.js";
import { Pages } from "./pages.js";
import { loader } from "./redraw.js";

const LINES = 12;
/** A browser is slow to lay out more, and the download has them all. */
const MOST_COLUMNS = 100;

/** @param {Job} job */
export function filledTable(job) {
  const content = html("div", { class: "stack", id: "table" });
  const show = loader(content, async (signal) => {
    /** @type {TablePage} */
    const page = await ask("GET", `v1/models/${job.id}/table?offset=${pages.offset}&limit=${pages.size}`, { signal });
    pages.show(page.total);
    const columns = page.columns.slice(0, MOST_COLUMNS);
    const rows = page.values.map((values, row) => [
      page.ids[row],
      ...columns.map((_, at) => cell(values[at], page.std[row][at])),
    ]);
    const cut = columns.length < page.columns.length && ` The download has all ${count(page.columns.length)} columns.`;
    const legend = " cells were holes. A number has its 90 % interval beside it, and a word its probability.";
    return [
      table({ class: "cells" }, ["", ...columns.map(({ name }) => name)], rows),
      html("small", {}, html("mark", {}, "Marked"), legend, cut),
    ];
  });
  const pages = new Pages(LINES, show);
  show();
  const download = downloadButton("Download", `v1/models/${job.id}/table?format=csv`, "filled.csv");
  return panel("The filled table", [pages.element, download], content);
}

/**
 * @param {number | string | null} value
 * @param {number | null} std Null unless it was a hole. For a category, the chance that it is wrong.
 */
function cell(value, std) {
  if (value === null) return html("td", { class: "muted" }, "–");
  if (std === null) return html("td", {}, typeof value === "number" ? plain(value) : value);
  const [text, doubt] = typeof value === "number"
    ? [rounded(value, std), `±${rounded(REACH * std, std)}`]
    : [value, wholePercent(1 - std)];
  return html("td", { class: "hole" }, html("mark", {}, text), " ", html("small", {}, doubt));
}

/**
 * To the digit after the first that is in doubt.
 * @param {number} value
 * @param {number} std
 */
export function rounded(value, std) {
  const decimals = 1 - Math.floor(Math.log10(REACH * std));
  return Number.isInteger(value) || decimals > 8 ? plain(value) : value.toFixed(Math.max(0, decimals));
}

/**
 * @param {Job} job
 * @param {TableSummary} summary
 */
export function columnErrors({ result }, { columns }) {
  const rows = columns.map(({ name, kind, holes, error, baseline, coverage }) => {
    const shown = (/** @type {number | null} */ value) =>
      value === null ? "–" : kind === "category" ? `${wholePercent(value)} wrong` : figure(value);
    const share = error !== null && baseline ? error / baseline : null;
    const tone = share !== null && share >= 1 ? "figures warning" : "figures";
    const against = share !== null && html("div", { class: tone }, wholePercent(share), gauge(0, share));
    const covered = coverage === null ? "–" : wholePercent(coverage);
    return [name, count(holes), shown(error), shown(baseline), against, covered];
  });
  const heads = ["Column", "Holes", "Error", "Baseline", "Of the baseline", "In the 90 % interval"];
  const method = `RMSE on held-back cells, in each column's own units. The baseline is ${result?.baseline?.name}.`;
  return card("The error of each column", table({ id: "columns" }, heads, rows), html("small", {}, method));
}
