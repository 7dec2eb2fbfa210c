// Scales and ticks for the charts.

import { svg } from "./dom.js";

/** @typedef {{ at: (value: number) => number, ticks: number[] }} Scale */

/**
 * Maps values to pixels, with about `wanted` round ticks.
 * @param {[number, number]} values
 * @param {[number, number]} pixels
 * @param {number} wanted
 * @returns {Scale}
 */
export function linear([low, high], [start, end], wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
  return { at: (value) => start + ((value - low) / (high - low)) * (end - start), ticks };
}

/**
 * @param {[number, number]} values
 * @param {[number, number]} pixels
 * @param {number} wanted
 * @returns {Scale}
 */
export function logarithmic([low, high], pixels, wanted) {
  const [first, last] = [Math.log10(low), Math.log10(high)];
  const exponents = linear([first, last], pixels, wanted);
  const near = [0, 1, 2, 3].flatMap((up) => [1, 2, 5].map((factor) => factor * 10 ** (Math.floor(first) + up)));
  const ticks = last - first < 2.5
    ? near.filter((tick) => low <= tick && tick <= high)
    : exponents.ticks.filter(Number.isInteger).map((exponent) => 10 ** exponent);
  return { at: (value) => exponents.at(Math.log10(Math.max(value, low))), ticks };
}

/**
 * A level line at each tick, with its value on the left.
 * @param {Scale} y
 * @param {number} left
 * @param {number} right
 */
export const gridLines = (y, left, right) =>
  y.ticks.flatMap((tick) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: y.at(tick), y2: y.at(tick) }),
    svg("text", { x: left - 8, y: y.at(tick) + 4, "text-anchor": "end" }, tickText(tick)),
  ]);

/**
 * A tick without the noise of binary fractions.
 * @param {number} value
 */
export function tickText(value) {
  const rounded = Number(value.toPrecision(6));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}
