// A measure at each iteration, with its baseline, and behind it the stages or another job.

import { gridLines, linear, logarithmic, tickText } from "./axes.js";
import { empty, fill, html, svg } from "./dom.js";
import { duration, figure, hasEnded } from "./format.js";
import { baselineOf, MEASURES, scoreOf } from "./measures.js";
import { onWidth, throttled } from "./redraw.js";

/** @typedef {import("./run.js").Run} Run */
/** @typedef {import("./run.js").Point} Point */
/** @typedef {import("./axes.js").Scale} Scale */

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [290, 48, 10, 22, 38];
/** Below this width the readout takes the place of the axis' name. */
const NARROW = 380;
const MOST_DOTS = 60;
const LEAST_ERROR = 1e-9;

/** @type {Record<string, string>} */
const STAGES = {
  choices: "Who chose what",
  gaussian: "Gaussian priors",
  structured: "Structured priors",
  final: "All entries",
  paper: "Algorithm 2",
  baseline: "Comparison",
};

export class Curve {
  element = html("div", { class: "chart", id: "curve" });
  /**
   * Another job, to lay under this one.
   * @type {Run | null}
   */
  rival = null;
  /**
   * The NRMSE that state evolution predicts.
   * @type {number | undefined}
   */
  prediction;
  drawSoon = throttled(() => this.#draw(), 40);

  /**
   * @param {Run} run
   * @param {Measure} measure
   */
  constructor(run, measure) {
    this.run = run;
    this.measure = measure;
    onWidth(this.element, () => this.#draw());
  }

  #draw() {
    const { run, rival, measure, element } = this;
    const [runs, width] = [rival ? [rival, run] : [run], element.clientWidth];
    const traces = runs.map((each) => traceOf(each, measure));
    const values = traces.flatMap(({ lines, result }) => [...lines.flat(), ...result].map(({ value }) => value));
    if (values.length === 0 || width === 0) {
      fill(element, empty(excuse(run)));
      return;
    }
    const [right, floor] = [width - RIGHT, HEIGHT - BOTTOM];
    const iterations = Math.max(...runs.map(({ points }) => points.at(-1)?.iteration ?? 1));
    const x = linear([0.5, iterations + 0.5], [LEFT, right], Math.min(iterations, width / 70));
    const [baseline, prediction] = [baselineOf(run.job, measure), measure === "nrmse" ? this.prediction : undefined];
    const y = scaleFor([...values, baseline ?? values[0], prediction ?? values[0]], measure, [floor, TOP]);

    const own = traces[traces.length - 1].lines.flat();
    const readout = svg("text", { class: "readout", x: right, y: HEIGHT - 4, "text-anchor": "end" });
    const marker = svg("circle", { class: "marker", r: own.length ? 5 : 0 });
    /** @param {Point | undefined} point */
    const mark = (point) => {
      if (!point) return;
      marker.setAttribute("transform", `translate(${x.at(point.iteration)} ${y.at(point.value)})`);
      fill(readout, `${figure(point.value, 4)} at iteration ${point.iteration}, ${duration(point.elapsed_seconds)}`);
    };
    mark(own.at(-1));
    const course = `from ${figure(values[0])} to ${figure(values[values.length - 1])} in ${iterations} iterations`;
    const chart = svg(
      "svg",
      { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": `${MEASURES[measure].label} ${course}` },
      ...(rival ? [] : stageBands(run.points, x)),
      ...gridLines(y, LEFT, right),
      ...x.ticks.map((tick) => svg("text", { x: x.at(tick), y: floor + 16, "text-anchor": "middle" }, tickText(tick))),
      width > NARROW && svg("text", { x: LEFT, y: HEIGHT - 4 }, "Iteration"),
      baseline !== undefined && level("trivial", `Baseline: ${figure(baseline)}`, y.at(baseline), right),
      prediction !== undefined &&
        level("prediction", `State evolution: ${figure(prediction)}`, y.at(prediction), right),
      ...traces.map((trace, at) => svg("g", { class: runs[at] === run ? "own" : "rival" }, ...drawn(trace, x, y))),
      marker,
      readout,
    );
    chart.onpointerleave = () => mark(own.at(-1));
    chart.onpointermove = ({ clientX }) => {
      const across = clientX - chart.getBoundingClientRect().left;
      mark(own.find((point) => x.at(point.iteration + 0.5) >= across) ?? own.at(-1));
    };
    fill(element, chart);
  }
}

/** @param {Run} run */
function excuse({ job, points }) {
  if (points.length) return hasEnded(job) ? "There was too little data to score the lists." : "Not measured yet.";
  return job.progress ? "Loading…" : job.status === "succeeded" ? "It was fitted elsewhere." : "No iteration has run.";
}

/**
 * The lines, and for lists the finished model's score, which is not the last point of a line.
 * @param {Run} run
 * @param {Measure} measure
 */
function traceOf(run, measure) {
  const [last, value] = [run.points.at(-1), scoreOf(run.job, measure)];
  const result = measure === "ndcg" && last && value !== undefined ? [{ ...last, value }] : [];
  return { lines: run.lines(measure), result };
}

/**
 * @param {ReturnType<typeof traceOf>} trace
 * @param {Scale} x
 * @param {Scale} y
 */
function drawn({ lines, result }, x, y) {
  const path = (/** @type {Point[]} */ line) =>
    line.map(({ iteration, value }) => `${x.at(iteration)},${y.at(value)}`).join(" ");
  const points = lines.flat();
  return [
    ...lines.map((line) => svg("polyline", { class: "line", points: path(line) })),
    ...(points.length > MOST_DOTS ? [] : points).map(({ iteration, value }) =>
      svg("circle", { class: "dot", r: 2.5, cx: x.at(iteration), cy: y.at(value) })
    ),
    ...result.map((end) => {
      const [cx, cy] = [x.at(end.iteration), y.at(end.value)];
      const label = { x: Math.max(cx + 4, LEFT + 80), y: cy - 10 };
      return svg(
        "g",
        { class: "result" },
        svg("polyline", { class: "line", points: path([...points.slice(-1), end]) }),
        svg("circle", { r: 4.5, cx, cy }),
        svg("text", { ...label, "text-anchor": "end" }, `Result: ${figure(end.value)}`),
      );
    }),
  ];
}

/**
 * A value to hold the curve against. A curve leaves its baseline and nears its prediction, which frees other ends.
 * @param {"trivial" | "prediction"} kind
 * @param {string} label
 * @param {number} y
 * @param {number} right
 */
function level(kind, label, y, right) {
  const place = kind === "trivial" ? { x: right - 6, "text-anchor": "end" } : { x: LEFT + 6 };
  return svg(
    "g",
    { class: `level ${kind}` },
    svg("line", { x1: LEFT, x2: right, y1: y, y2: y }),
    svg("text", { ...place, y: y + 18 < HEIGHT - BOTTOM ? y + 14 : y - 6 }, label),
  );
}

/**
 * Logarithmic where errors span a wide range.
 * @param {number[]} values
 * @param {Measure} measure
 * @param {[number, number]} pixels
 */
function scaleFor(values, measure, pixels) {
  const [low, high] = [Math.min(...values), Math.max(...values)].map((value) => Math.max(value, LEAST_ERROR));
  if (!MEASURES[measure].isError) return linear([0, 1.15 * high], pixels, 7);
  if (high > 6 * low) return logarithmic([low / 1.3, high * 1.3], pixels, 6);
  // A difference of one per cent should not fill the chart.
  const margin = Math.max(0.1 * (high - low), 0.05 * high - (high - low) / 2);
  return linear([Math.max(0, low - margin), high + margin], pixels, 8);
}

/**
 * @param {Progress[]} points
 * @param {Scale} x
 */
function stageBands(points, x) {
  const starts = points.filter((point, at) => point.stage !== points[at - 1]?.stage);
  return starts.map(({ stage, iteration }, at) => {
    const end = starts[at + 1]?.iteration ?? points[points.length - 1].iteration + 1;
    const [left, right, name] = [x.at(iteration - 0.5), x.at(end - 0.5), STAGES[stage] ?? stage];
    const fitting = [name, stage].find((text) => 6.2 * text.length < right - left);
    return svg(
      "g",
      { class: `stage ${stage}` },
      svg("title", {}, name),
      svg("rect", { x: left, y: TOP, width: right - left, height: HEIGHT - TOP - BOTTOM }),
      svg("rect", { class: "cap", x: left, y: TOP - 2, width: right - left, height: 2 }),
      svg("text", { x: left + 2, y: TOP - 8 }, fitting),
    );
  });
}
