// Builds elements. A string is always a text node, so nothing from a file can become markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => void)>} Attributes */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes A function is a listener for the event of that name.
 * @param {Child[]} children
 */
function dress(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  return fill(element, ...children);
}

/**
 * Replaces an element's children.
 * @template {Element} T
 * @param {T} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export const html = (tag, attributes = {}, ...children) => dress(document.createElement(tag), attributes, children);

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export const svg = (tag, attributes = {}, ...children) =>
  dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} title
 * @param {Child[]} children
 */
export const card = (title, ...children) => html("section", { class: "card" }, html("h2", {}, title), ...children);

/**
 * @param {string} label
 * @param {Node} control
 */
export const field = (label, control) => html("label", { class: "field" }, html("span", {}, label), control);

/**
 * @param {string} name
 * @param {Attributes} attributes
 */
export const number = (name, attributes) => html("input", { name, type: "number", ...attributes });

/**
 * @param {string} name
 * @param {Record<string, string>} choices Each value, with its label.
 */
export const select = (name, choices) =>
  html("select", { name }, ...Object.entries(choices).map(([value, label]) => html("option", { value }, label)));

/**
 * @param {string} label
 * @param {string} value
 * @param {string} note
 */
export const tile = (label, value, note) =>
  html("div", { class: "tile" }, html("dt", {}, label), html("dd", {}, html("b", {}, value), html("small", {}, note)));

/** @param {string} status */
export const badge = (status) => html("span", { class: `badge ${status}` }, status);

/**
 * A message of the API, in which backticks mark the names of options.
 * @param {"warning" | "error"} kind
 * @param {string} text
 */
export function notice(kind, text) {
  const parts = text.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));
  return html("p", { class: `notice ${kind}`, role: kind === "error" ? "alert" : null }, ...parts);
}

/** @param {unknown} error */
export const failure = (error) => notice("error", error instanceof Error ? error.message : String(error));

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
