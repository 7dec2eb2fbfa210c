// Controls for `where`, one for each attribute that items can be told apart by.

import { field, html } from "./dom.js";
import { count, plain } from "./format.js";

/** More filters than this are folded away. */
const MOST_SHOWN = 3;

/** @typedef {{ element: HTMLElement, condition: () => unknown }} Control */

/**
 * @param {Outline} outline
 * @param {HTMLElement | false} extra Another control for the same row.
 * @param {() => void} change
 */
export function filters({ title, attributes }, extra, change) {
  const controls = attributes.flatMap((facet) => {
    const control = facet.name !== title && controlFor(facet);
    return control ? [{ ...control, name: facet.name }] : [];
  });
  const elements = controls.map(({ element }) => element);
  const rest = html("div", { class: "filters" }, ...elements.slice(MOST_SHOWN));
  const element = html(
    "div",
    { class: "stack", id: "filters", change },
    (extra || elements.length > 0) && html("div", { class: "filters" }, ...elements.slice(0, MOST_SHOWN), extra),
    elements.length > MOST_SHOWN && html("details", {}, html("summary", {}, "More filters"), rest),
  );
  function where() {
    const given = controls.map(({ name, condition }) => [name, condition()]).filter((pair) => pair[1] !== undefined);
    return given.length ? Object.fromEntries(given) : undefined;
  }
  return { element, where };
}

/**
 * @param {Facet} facet
 * @returns {Control | undefined}
 */
function controlFor(facet) {
  if (facet.kind === "date") return range(facet.name, { type: "date" }, []);
  if (facet.kind === "number" && facet.min < facet.max) {
    return range(facet.name, { type: "number", step: "any" }, [facet.min, facet.max].map(plain));
  }
  if (facet.kind === "flag") return oneOf(facet.name, [["1", "Yes"], ["0", "No"]]);
  if (facet.kind !== "category" || facet.values.length < 2) return undefined;
  const values = [...facet.values].sort((a, b) => a.value.localeCompare(b.value));
  return oneOf(facet.name, values.map(({ value, items }) => [value, `${value} (${count(items)})`]));
}

/**
 * @param {string} name
 * @param {[string, string][]} choices Each value, with its label.
 * @returns {Control}
 */
function oneOf(name, choices) {
  const options = choices.map(([value, label]) => html("option", { value }, label));
  const choice = html("select", {}, html("option", { value: "" }, "Any"), ...options);
  return { element: field(name, choice), condition: () => choice.value || undefined };
}

/**
 * @param {string} name
 * @param {import("./dom.js").Attributes} kind
 * @param {string[]} ends What the catalogue has.
 * @returns {Control}
 */
function range(name, kind, ends) {
  const [min, max] = ["from", "to"].map((end, at) =>
    html("input", { ...kind, placeholder: ends[at], "aria-label": `${name} ${end}` })
  );
  // A date without a time is its midnight, which would leave the last day out.
  const last = () => max.value && (kind.type === "date" ? `${max.value}T23:59:59` : max.value);
  const condition = () =>
    min.value || max.value ? { min: min.value || undefined, max: last() || undefined } : undefined;
  return { element: field(name, html("span", { class: "range" }, min, "–", max)), condition };
}
