// The phase diagram: a heat map of the predicted error, with the borders between phases.

import { linear, tickText } from "./axes.js";
import { fill, svg } from "./dom.js";
import { figure } from "./format.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [400, 50, 58, 22, 38];
/** The colours span this many powers of ten below an error of 1. */
const DECADES = 2.5;

/** @type {Record<string, string>} */
export const AXES = {
  rows: "Rows",
  columns: "Columns",
  rank: "Rank",
  observed_fraction: "Observed fraction",
  snr_db: "SNR (dB)",
};

/**
 * From deep indigo at an error of 1 to pale green at none, with lightness rising evenly.
 * @param {number} nrmse
 */
function colour(nrmse) {
  const quality = Math.min(1, Math.max(0, -Math.log10(nrmse) / DECADES));
  return `oklch(${0.3 + 0.62 * quality} ${0.12 + 0.02 * quality} ${295 - 175 * quality})`;
}

/**
 * Where each cell begins, and where the last ends.
 * @param {number[]} values
 */
function edges(values) {
  const half = (values[values.length - 1] - values[0]) / (values.length - 1) / 2;
  return [values[0] - half, ...values.map((value, at) => (value + (values[at + 1] ?? value + 2 * half)) / 2)];
}

/**
 * A path along every edge between two cells of different kinds.
 * @param {string[][]} kinds
 * @param {number[]} xs
 * @param {number[]} ys
 */
function borders(kinds, xs, ys) {
  const pieces = kinds.flatMap((line, row) =>
    line.flatMap((kind, column) => [
      column > 0 && kind !== line[column - 1] ? `M${xs[column]} ${ys[row]}V${ys[row + 1]}` : "",
      row > 0 && kind !== kinds[row - 1][column] ? `M${xs[column]} ${ys[row]}H${xs[column + 1]}` : "",
    ])
  );
  return pieces.join("");
}

/**
 * The name of each phase that has room for it, in the middle of its cells.
 * @param {string[][]} phases
 * @param {number[]} xs
 * @param {number[]} ys
 */
function phaseNames(phases, xs, ys) {
  const cells = phases.flatMap((line, row) => line.map((phase, column) => ({ phase, row, column })));
  return [...new Set(phases.flat())].map((phase) => {
    const own = cells.filter((cell) => cell.phase === phase);
    const { row } = own[own.length >> 1];
    const line = own.filter((cell) => cell.row === row);
    const margin = 4 * phase.length;
    const x = Math.min(Math.max(xs[line[line.length >> 1].column], xs[0] + margin), xs[xs.length - 1] - margin);
    return own.length > cells.length / 50 &&
      svg("text", { class: "phase", x, y: ys[row] - 2, "text-anchor": "middle" }, phase);
  });
}

/** @param {number} left */
function colourBar(left) {
  const [shades, height] = [50, HEIGHT - TOP - BOTTOM];
  const shade = (/** @type {number} */ at) =>
    svg("rect", {
      x: left,
      y: TOP + (at * height) / shades,
      width: 10,
      height: height / shades + 0.5,
      fill: colour(10 ** ((-DECADES * at) / shades)),
    });
  return [
    ...Array.from({ length: shades }, (_, at) => shade(at)),
    ...[1, 0.3, 0.1, 0.03, 0.01].map((tick) =>
      svg("text", { x: left + 15, y: TOP + 8 - (height * Math.log10(tick)) / DECADES }, String(tick))
    ),
    svg("text", { x: left, y: TOP - 8 }, "NRMSE"),
  ];
}

/**
 * @param {HTMLElement} chart
 * @param {Sweep} sweep
 * @param {import("./feasibility.js").Question} question
 * @param {(values: Record<string, number>) => void} pick Takes the fields of a cell that was clicked.
 */
export function drawDiagram(chart, sweep, question, pick) {
  const width = chart.clientWidth;
  // The page was left before the answer came.
  if (width === 0) return;
  const [right, floor, xEdges, yEdges] = [width - RIGHT, HEIGHT - BOTTOM, edges(sweep.x.values), edges(sweep.y.values)];
  const x = linear([xEdges[0], xEdges[xEdges.length - 1]], [LEFT, right], width / 80);
  const y = linear([yEdges[0], yEdges[yEdges.length - 1]], [floor, TOP], 8);
  const [xs, ys, xName, yName] = [xEdges.map(x.at), yEdges.map(y.at), AXES[sweep.x.field], AXES[sweep.y.field]];

  const cells = sweep.nrmse.flatMap((line, row) =>
    line.map((nrmse, column) => {
      const [across, up] = [sweep.x.values[column], sweep.y.values[row]];
      const box = { x: xs[column], y: ys[row + 1], width: xs[column + 1] - xs[column], height: ys[row] - ys[row + 1] };
      const click = () => pick({ [sweep.x.field]: across, [sweep.y.field]: up });
      const label = `${xName} ${tickText(across)}, ${yName} ${tickText(up)}: NRMSE ${figure(nrmse)}, ${
        sweep.phase[row][column]
      }`;
      return svg("rect", { class: "cell", ...box, fill: colour(nrmse), click }, svg("title", {}, label));
    })
  );
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": `Predicted NRMSE by ${xName} and ${yName}` },
    ...cells,
    svg("path", { class: "border", d: borders(sweep.phase, xs, ys) }),
    ...phaseNames(sweep.phase, xs, ys),
    svg("circle", {
      class: "here",
      r: 6,
      cx: x.at(Number(question[sweep.x.field])),
      cy: y.at(Number(question[sweep.y.field])),
    }),
    ...x.ticks.map((tick) => svg("text", { x: x.at(tick), y: floor + 16, "text-anchor": "middle" }, tickText(tick))),
    ...y.ticks.map((tick) => svg("text", { x: LEFT - 8, y: y.at(tick) + 4, "text-anchor": "end" }, tickText(tick))),
    svg("text", { x: (LEFT + right) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, xName),
    svg("text", { transform: `translate(11 ${(TOP + floor) / 2}) rotate(-90)`, "text-anchor": "middle" }, yName),
    ...colourBar(right + 12),
  );
  fill(chart, picture);
}
