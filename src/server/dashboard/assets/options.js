// The fields of the form for a new job, and the submission that they come to.

import { field, html, number, select } from "./dom.js";
import { CHANNELS, PRIORS } from "./format.js";

/** @typedef {{ files: Record<string, File>, spec: Record<string, unknown> }} Submission */

/** @type {Record<string, string>} */
export const TASKS = {
  recommendation: "Recommend items",
  completion: "Predict missing values",
  implicit: "Learn vectors from clicks",
  factorization: "Recover the factors",
  clustering: "Sort the rows into groups",
};

/**
 * The first choice is the service's default. It is not sent, so that a JSON file can bring its own.
 * @param {string} name
 * @param {Record<string, string>} choices
 */
function preset(name, choices) {
  const control = select(name, choices);
  control.options[0].value = "";
  return control;
}

/**
 * A choice that is otherwise made from the file's content.
 * @param {string} name
 * @param {Record<string, string>} choices
 */
const optional = (name, choices) => preset(name, { automatic: "Automatic", ...choices });

/** @param {string} name */
const word = (name, placeholder = "Automatic") => html("input", { name, placeholder, autocomplete: "off" });

/** @param {string} name */
const file = (name) => html("input", { name, type: "file" });

/**
 * @param {string} summary
 * @param {Node[]} fields
 */
const more = (summary, ...fields) =>
  html("details", {}, html("summary", {}, summary), html("div", { class: "fields" }, ...fields));

export function options() {
  return [
    html(
      "div",
      { class: "fields" },
      field("Task", preset("task", { suggested: "As the file suggests", ...TASKS })),
      field("Item titles and attributes", file("column_features")),
      field("Publish as", word("publish_as", "No name")),
    ),
    more(
      "Tables and series",
      field("Each column has its own units", optional("table", { true: "Yes", false: "No" })),
      field("Ordered in time", preset("ordered", { none: "Neither side", rows: "Rows", columns: "Columns" })),
    ),
    more(
      "Rank, priors and channel",
      field("Rank", number("rank", { min: 1, max: 512, placeholder: "Chosen from the data" })),
      field("Prior on U (rows)", preset("u_prior", PRIORS)),
      field("Prior on V (columns)", preset("v_prior", PRIORS)),
      field("Channel", preset("channel", { ...CHANNELS, ordinal: "Ordinal" })),
      field("Noise variance", number("noise_variance", { min: 0, step: "any", placeholder: "Learned" })),
    ),
    more(
      "More data",
      field("Add the entries to those of", word("extends", "A model's name")),
      field("Row (user) features", file("row_features")),
      field("Validation entries", file("validation")),
      field("Truth: the noiseless matrix", file("truth")),
    ),
    more(
      "How to read the file",
      field(
        "Layout",
        optional("layout", {
          triples: "Triples: an entry on each line",
          grid: "Grid: a row on each line",
          edges: "Edges of a graph",
        }),
      ),
      field("Header", optional("header", { true: "Yes", false: "No" })),
      field("Decimal mark", optional("decimal", { ".": "Point", ",": "Comma" })),
      field("Row field", word("row_field")),
      field("Column field", word("column_field")),
      field("Value field", word("value_field")),
      field("Time field", word("time_field")),
      field("Event field", word("event_field")),
      field("Fields to leave out", word("ignore_fields", "Names, with commas between")),
      field("Values that mean “missing”", word("missing_values", "Such as 99, -1")),
      field("The values are", optional("feedback", { ratings: "Ratings", counts: "Counts", clicks: "Clicks" })),
      field("Delimiter", word("delimiter")),
      field("Encoding", word("encoding")),
      field(
        "Duplicates",
        optional("duplicates", { last: "Keep the last", mean: "Average", sum: "Add up", reject: "Refuse" }),
      ),
    ),
  ];
}

const listed = (/** @type {string} */ text) => text.split(",").map((part) => part.trim()).filter(Boolean);

/**
 * For the options that are not text. What is no number is sent as it is, for the service to refuse.
 * @type {Record<string, ((text: string) => unknown) | undefined>}
 */
const PARSERS = {
  rank: Number,
  header: (text) => text === "true",
  table: (text) => text === "true",
  ignore_fields: listed,
  missing_values: (text) => listed(text).map((code) => Number.isFinite(+code) ? +code : code),
};

/** @param {HTMLFormElement} form */
export function gather(form) {
  /** @type {Submission} */
  const { files, spec } = { files: {}, spec: {} };
  for (const [name, value] of new FormData(form)) {
    if (value instanceof File) Object.assign(files, value.name && { [name]: value });
    else if (value && name === "noise_variance") spec.channel = { type: spec.channel ?? "gaussian", [name]: +value };
    else if (value) spec[name] = PARSERS[name]?.(value) ?? value;
  }
  return { files, spec };
}

/** @param {Submission} submission */
export function formOf({ files, spec }) {
  const form = new FormData();
  form.append("spec", JSON.stringify(spec));
  Object.entries(files).forEach(([name, content]) => form.append(name, content));
  return form;
}
