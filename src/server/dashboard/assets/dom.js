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
 * A card with controls beside its title.
 * @param {string | Node} title
 * @param {Child[]} controls
 * @param {Child[]} children
 */
export const panel = (title, controls, ...children) =>
  html(
    "section",
    { class: "card" },
    html("div", { class: "row" }, html("h2", {}, title), html("div", { class: "row push" }, ...controls)),
    ...children,
  );

/**
 * A table that scrolls where it does not fit. Each row's first cell heads it.
 * @param {Attributes} attributes
 * @param {Child[]} heads
 * @param {Child[][]} rows A cell that is a `td` stays as it is.
 */
export function table(attributes, heads, rows) {
  const cell = (/** @type {Child} */ content) =>
    content instanceof HTMLTableCellElement ? content : html("td", {}, content);
  const lines = rows.map(([first, ...rest]) => html("tr", {}, html("th", { scope: "row" }, first), ...rest.map(cell)));
  const head = html("thead", {}, html("tr", {}, ...heads.map((name) => html("th", { scope: "col" }, name))));
  return html("div", { class: "scroll" }, html("table", attributes, head, html("tbody", {}, ...lines)));
}

/**
 * Buttons of which one is pressed, at first the first.
 * @template {string} Key
 * @param {[Key, string][]} choices Each key, with its label.
 * @param {(key: Key) => void} choose
 */
export function toggle(choices, choose) {
  const buttons = choices.map(([key, label], at) => {
    function click() {
      buttons.forEach((button, other) => button.ariaPressed = String(other === at));
      choose(key);
    }
    return html("button", { type: "button", "aria-pressed": String(at === 0), "data-key": key, click }, label);
  });
  return html("div", { class: "toggle", role: "group" }, ...buttons);
}

/**
 * A track with a bar over some of it.
 * @param {number} from A share of the track, as are the others.
 * @param {number} to
 * @param {number} [mark] Where to put a dot.
 */
export function gauge(from, to, mark) {
  const place = (/** @type {number} */ share) => `${100 * Math.min(1, Math.max(0, share))}%`;
  const [bar, dot] = [html("i"), mark !== undefined && html("b")];
  Object.assign(bar.style, { left: place(from), right: place(1 - to) });
  if (dot) dot.style.left = place(mark ?? 0);
  return html("span", { class: "gauge", "aria-hidden": "true" }, bar, dot);
}

/**
 * A place for answers, which a screen reader announces.
 * @param {string} id
 */
export const outlet = (id) => html("div", { class: "stack", id, "aria-live": "polite" });

/** @param {string} text */
export const empty = (text) => html("p", { class: "empty" }, text);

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
 * @param {string} text
 */
export const message = (text) => text.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));

/**
 * @param {"advice" | "warning" | "error"} kind
 * @param {string} text
 */
export const notice = (kind, text) =>
  html("p", { class: `notice ${kind}`, role: kind === "error" ? "alert" : null }, ...message(text));

/** @param {unknown} error */
export const failure = (error) => notice("error", error instanceof Error ? error.message : String(error));
