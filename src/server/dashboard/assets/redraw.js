// When to draw again: after an answer, a change of width, or a burst of events.

import { failure, fill } from "./dom.js";

/**
 * A function that fills `element` with what `load` gives, or with its error. Only the latest call counts.
 * @param {HTMLElement} element
 * @param {(signal: AbortSignal) => Promise<import("./dom.js").Child[]>} load
 */
export function loader(element, load) {
  let latest = new AbortController();
  return async () => {
    latest.abort();
    const { signal } = (latest = new AbortController());
    element.ariaBusy = "true";
    const children = await load(signal).catch((error) => [failure(error)]);
    if (!signal.aborted) fill(element, ...children).ariaBusy = null;
  };
}

/**
 * Calls `draw` with the element's width whenever that changes.
 * @param {HTMLElement} element
 * @param {(width: number) => void} draw
 */
export function onWidth(element, draw) {
  let drawn = 0;
  new ResizeObserver(() => {
    const width = element.clientWidth;
    if (width > 0 && width !== drawn) requestAnimationFrame(() => draw(drawn = width));
  }).observe(element);
}

/**
 * A function whose calls all lead to one call of `draw`, that many milliseconds after the first.
 * @param {() => void} draw
 * @param {number} milliseconds
 */
export function throttled(draw, milliseconds) {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    setTimeout(() => {
      isDue = false;
      draw();
    }, milliseconds);
  };
}
