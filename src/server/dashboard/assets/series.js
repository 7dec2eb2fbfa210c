// One series in time: what was observed, and the gaps with their 90 % band.

import { ask } from "./api.js";
import { gridLines, linear } from "./axes.js";
import { empty, fill, html, panel, svg } from "./dom.js";
import { count, plain, REACH } from "./format.js";
import { Pages } from "./pages.js";
import { loader, onWidth } from "./redraw.js";
import { rounded } from "./table.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [290, 52, 10, 10, 42];
/** The steps that one plot may show. It begins with the most that leave each this many pixels of the window. */
const SPANS = [50, 200, 1000, 5000];
const PIXELS_PER_STEP = 4;
/** The room that a character of a label takes, in pixels. */
const LETTER = 7.5;
const LONGEST_LABEL = 20;

/** @typedef {{ id: string, at: number, value: number, std: number | null }} Step */

/**
 * @param {Job} job
 * @param {TableSummary} summary
 */
export function series(job, { columns, periods = [] }) {
  const numbers = columns.filter(({ kind }) => kind !== "category" && kind !== "empty");
  const first = numbers.find(({ holes }) => holes > 0);
  const content = html("div", { class: "chart", id: "series" });
  const show = loader(content, async (signal) => {
    const query = new URLSearchParams({ offset: `${pages.offset}`, limit: `${pages.size}`, columns: variable.value });
    /** @type {TablePage} */
    const { total, ids, values, std } = await ask("GET", `v1/models/${job.id}/table?${query}`, { signal });
    pages.show(total);
    const steps = ids.map((id, at) => ({ id, at, value: Number(values[at][0]), std: std[at][0] }));
    const plot = html("div");
    onWidth(plot, (width) => fill(plot, drawn(steps, width)));
    return [steps.length ? plot : empty("There are no steps here.")];
  });
  const pages = new Pages(SPANS.filter((span) => span * PIXELS_PER_STEP <= innerWidth).at(-1) ?? SPANS[0], show);
  const names = numbers.map(({ name }) => html("option", { value: name, selected: name === first?.name }, name));
  const variable = html("select", { name: "variable", "aria-label": "Series", change: show }, ...names);
  const spans = SPANS.map((value) =>
    html("option", { value, selected: value === pages.size }, `${count(value)} steps`)
  );
  const span = html("select", { name: "span", "aria-label": "Steps to show" }, ...spans);
  span.onchange = () => {
    pages.size = Number(span.value);
    pages.offset -= pages.offset % pages.size;
    show();
  };
  show();
  const legend = html(
    "small",
    { class: "row" },
    html("span", { class: "key own" }, "Observed"),
    html("span", { class: "key gaps" }, "Filled, with its 90 % band"),
    periods.length > 0 && html("span", { class: "push" }, `Repeats every ${periods.map(count).join(" and ")} steps`),
  );
  return panel("The series", [variable, span, pages.element], content, legend);
}

/**
 * @param {Step[]} steps
 * @param {number} width
 */
function drawn(steps, width) {
  const edge = (/** @type {Step} */ { value, std }, /** @type {number} */ side) => value + side * REACH * (std ?? 0);
  const edges = steps.flatMap((step) => [edge(step, -1), edge(step, 1)]);
  const [low, high] = [Math.min(...edges), Math.max(...edges)];
  const margin = 0.05 * (high - low) || Math.abs(high) / 10 || 1;
  const [right, floor] = [width - RIGHT, HEIGHT - BOTTOM];
  const x = linear([-0.5, steps.length - 0.5], [LEFT, right], 1);
  const y = linear([low - margin, high + margin], [floor, TOP], 7);
  const path = (/** @type {Step[]} */ run, side = 0) =>
    run.map((step) => `${x.at(step.at)},${y.at(edge(step, side))}`).join(" ");

  const gaps = runs(steps, true).map((run) => {
    // A gap begins and ends at an observation, where the band closes.
    const joined = steps.slice(Math.max(0, run[0].at - 1), run[run.length - 1].at + 2);
    const band = svg("polygon", { class: "band", points: `${path(joined, 1)} ${path([...joined].reverse(), -1)}` });
    return svg("g", { class: "gaps" }, band, svg("polyline", { class: "line", points: path(joined) }));
  });
  // A point given twice draws a lone observation as a dot.
  const observed = runs(steps, false).map((run) => svg("polyline", { class: "line", points: path([run[0], ...run]) }));

  const room = LETTER * Math.min(LONGEST_LABEL, Math.max(...steps.map(({ id }) => id.length))) + 40;
  const every = Math.ceil((steps.length * room) / (right - LEFT));
  const labels = steps.filter(({ at }) => at % every === 0 && x.at(at) + room - 40 < width).flatMap(({ id, at }) => [
    svg("line", { class: "grid", x1: x.at(at), x2: x.at(at), y1: TOP, y2: floor + 4 }),
    svg("text", { x: x.at(at), y: floor + 17 }, id.slice(0, LONGEST_LABEL)),
  ]);
  const readout = svg("text", { class: "readout", x: right, y: HEIGHT - 4, "text-anchor": "end" });
  const marker = svg("circle", { class: "marker", r: 0 });
  const label = `${steps.length} steps from ${steps[0].id}, with ${gaps.length} gaps`;
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label },
    ...gridLines(y, LEFT, right),
    ...labels,
    ...gaps,
    ...observed,
    marker,
    readout,
  );
  chart.onpointermove = ({ clientX }) => {
    const across = clientX - chart.getBoundingClientRect().left;
    const { id, at, value, std } = steps.find((step) => x.at(step.at + 0.5) >= across) ?? steps[steps.length - 1];
    marker.setAttribute("r", "4.5");
    marker.setAttribute("transform", `translate(${x.at(at)} ${y.at(value)})`);
    fill(readout, `${std === null ? plain(value) : `${rounded(value, std)} ± ${rounded(REACH * std, std)}`} at ${id}`);
  };
  return chart;
}

/**
 * The unbroken runs of filled steps, or of observed ones.
 * @param {Step[]} steps
 * @param {boolean} areFilled
 */
function runs(steps, areFilled) {
  /** @type {Step[][]} */
  const found = [[]];
  for (const step of steps) {
    if ((step.std !== null) === areFilled) found[found.length - 1].push(step);
    else found.push([]);
  }
  return found.filter((run) => run.length);
}
