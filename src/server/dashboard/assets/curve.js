// The error at each iteration, with the stages behind it.

import { linear, logarithmic, tickText } from "./axes.js";
import { fill, html, onWidth, svg, throttled } from "./dom.js";
import { basis, duration, figure } from "./format.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [290, 48, 10, 22, 38];
/** Beyond this many points, every other one is dropped, except where a stage begins. */
const MOST_POINTS = 2000;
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
  baseline: "Baseline",
};

export class Curve {
  element = html("div", { class: "chart", id: "curve" });
  /** @type {Progress[]} */
  #points = [];
  #stride = 1;
  /** @type {number | null} */
  #prediction = null;
  #drawSoon = throttled(() => this.#draw(), 40);

  constructor() {
    onWidth(this.element, () => this.#draw());
  }

  /** @param {Progress} progress */
  add(progress) {
    const [before, last] = [this.#points.at(-2), this.#points.at(-1)];
    // A job that runs again counts from 1.
    if (last && progress.iteration <= last.iteration) [this.#points, this.#stride] = [[], 1];
    else if (last && last.stage === before?.stage && last.iteration - before.iteration < this.#stride) {
      this.#points.pop();
    }
    this.#points.push(progress);
    if (this.#points.length > MOST_POINTS) {
      this.#points = this.#points.filter((point, at, all) => at % 2 === 0 || point.stage !== all[at - 1].stage);
      this.#stride *= 2;
    }
    this.#drawSoon();
  }

  /**
   * Shows what state evolution predicts.
   * @param {number} nrmse
   */
  setPrediction(nrmse) {
    this.#prediction = nrmse;
    this.#drawSoon();
  }

  #draw() {
    const [points, prediction, width] = [this.#points, this.#prediction, this.element.clientWidth];
    const last = points.at(-1);
    if (!last || width === 0) {
      fill(this.element, html("p", { class: "empty" }, "No iteration has run."));
      return;
    }
    const [right, floor] = [width - RIGHT, HEIGHT - BOTTOM];
    const x = linear([0.5, last.iteration + 0.5], [LEFT, right], Math.min(last.iteration, width / 70));
    const y = errorScale([...points.map((point) => point.nrmse), prediction ?? last.nrmse], [floor, TOP]);

    const readout = svg("text", { class: "readout", x: right, y: HEIGHT - 4, "text-anchor": "end" });
    const marker = svg("circle", { class: "marker", r: 5 });
    /** @param {Progress} point */
    const mark = ({ iteration, nrmse, elapsed_seconds }) => {
      marker.setAttribute("transform", `translate(${x.at(iteration)} ${y.at(nrmse)})`);
      fill(readout, `${figure(nrmse, 4)} at iteration ${iteration}, ${duration(elapsed_seconds)}`);
    };
    mark(last);
    const label = `NRMSE ${basis(last.nrmse_basis)}: from ${figure(points[0].nrmse)} to ${
      figure(last.nrmse)
    } in ${last.iteration} iterations`;
    const chart = svg(
      "svg",
      { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label },
      ...stageBands(points, x),
      ...y.ticks.flatMap((tick) => [
        svg("line", { class: "grid", x1: LEFT, x2: right, y1: y.at(tick), y2: y.at(tick) }),
        svg("text", { x: LEFT - 8, y: y.at(tick) + 4, "text-anchor": "end" }, tickText(tick)),
      ]),
      ...x.ticks.map((tick) => svg("text", { x: x.at(tick), y: floor + 16, "text-anchor": "middle" }, tickText(tick))),
      width > NARROW && svg("text", { x: LEFT, y: HEIGHT - 4 }, "Iteration"),
      prediction !== null && predictionLine(prediction, y.at(prediction), right),
      svg("polyline", {
        class: "line",
        points: points.map((point) => `${x.at(point.iteration)},${y.at(point.nrmse)}`).join(" "),
      }),
      ...(points.length > MOST_DOTS ? [] : points).map((point) =>
        svg("circle", { class: "dot", r: 2.5, cx: x.at(point.iteration), cy: y.at(point.nrmse) })
      ),
      marker,
      readout,
    );
    chart.onpointerleave = () => mark(last);
    chart.onpointermove = ({ clientX }) => {
      const across = clientX - chart.getBoundingClientRect().left;
      mark(points.find((point) => x.at(point.iteration + 0.5) >= across) ?? last);
    };
    fill(this.element, chart);
  }
}

/**
 * @param {number} nrmse
 * @param {number} y
 * @param {number} right
 */
function predictionLine(nrmse, y, right) {
  // The curve comes from above, so the label goes below if there is room.
  const labelY = y + 18 < HEIGHT - BOTTOM ? y + 14 : y - 6;
  return svg(
    "g",
    { class: "prediction" },
    svg("line", { x1: LEFT, x2: right, y1: y, y2: y }),
    svg("text", { x: LEFT + 6, y: labelY }, `State evolution: ${figure(nrmse)}`),
  );
}

/**
 * Logarithmic where the errors span a wide range.
 * @param {number[]} errors
 * @param {[number, number]} pixels
 */
function errorScale(errors, pixels) {
  const [low, high] = [Math.min(...errors), Math.max(...errors)].map((error) => Math.max(error, LEAST_ERROR));
  if (high > 6 * low) return logarithmic([low / 1.3, high * 1.3], pixels, 6);
  // A difference of one per cent should not fill the chart.
  const margin = Math.max(0.1 * (high - low), 0.05 * high - (high - low) / 2);
  return linear([Math.max(0, low - margin), high + margin], pixels, 8);
}

/**
 * @param {Progress[]} points
 * @param {import("./axes.js").Scale} x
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
