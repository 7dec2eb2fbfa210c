// The form for a new job.

import { submit } from "./api.js";
import { card, failure, field, fill, html, notice, number, select } from "./dom.js";
import { bytes, CHANNELS, percent, PRIORS, rememberTitle } from "./format.js";
import { refreshList } from "./list.js";
import { sampleBinary, sampleShop } from "./samples.js";

const TASKS = {
  completion: "Predict ratings or missing values",
  recommendation: "Recommend items, from any log",
  implicit: "Rank items from clicks or counts",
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
const word = (name) => html("input", { name, placeholder: "Automatic", autocomplete: "off" });

/** @param {string} name */
const file = (name) => html("input", { name, type: "file" });

/**
 * @param {string} summary
 * @param {Node[]} fields
 */
const more = (summary, ...fields) =>
  html("details", {}, html("summary", {}, summary), html("div", { class: "fields" }, ...fields));

function options() {
  return [
    html(
      "div",
      { class: "fields" },
      field("Task", preset("task", TASKS)),
      field("Rank", number("rank", { min: 1, max: 512, placeholder: "Chosen from the data" })),
      field("Publish as", html("input", { name: "publish_as", placeholder: "No name", autocomplete: "off" })),
    ),
    more(
      "Priors and channel",
      field("Prior on U (rows)", preset("u_prior", PRIORS)),
      field("Prior on V (columns)", preset("v_prior", PRIORS)),
      field("Channel", preset("channel", { ...CHANNELS, ordinal: "Ordinal" })),
      field("Noise variance", number("noise_variance", { min: 0, step: "any", placeholder: "Learned" })),
    ),
    more(
      "Features and validation",
      field("Row (user) features", file("row_features")),
      field("Column (item) features", file("column_features")),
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
      field("Delimiter", word("delimiter")),
      field("Encoding", word("encoding")),
      field(
        "Duplicates",
        optional("duplicates", { last: "Keep the last", mean: "Average", sum: "Add up", reject: "Refuse" }),
      ),
    ),
  ];
}

/** @param {HTMLFormElement} form */
function gather(form) {
  /** @type {import("./samples.js").Submission} */
  const { files, spec } = { files: {}, spec: {} };
  for (const [name, value] of new FormData(form)) {
    if (value instanceof File) Object.assign(files, value.name && { [name]: value });
    else if (value && name === "rank") spec.rank = Number(value);
    else if (value && name === "noise_variance") spec.channel = { type: spec.channel ?? "gaussian", [name]: +value };
    else if (value) spec[name] = name === "header" ? value === "true" : value;
  }
  return { files, spec };
}

function dropZone() {
  const input = html("input", { type: "file", name: "data", required: true, change: showChoice });
  const [name, hint] = [html("b"), html("small")];
  const zone = html("label", { class: "drop", drop }, input, name, hint);
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");

  /** @param {DragEvent} event */
  function drop({ dataTransfer }) {
    zone.classList.remove("over");
    if (!dataTransfer?.files.length) return;
    const first = new DataTransfer();
    first.items.add(dataTransfer.files[0]);
    input.files = first.files;
    showChoice();
  }

  function showChoice() {
    const chosen = input.files?.[0];
    fill(name, chosen?.name ?? "Drop a file here, or choose one");
    fill(hint, chosen ? bytes(chosen.size) : "CSV, TSV, JSON, Parquet, NumPy, SciPy or Matrix Market, as you have it");
  }

  showChoice();
  return zone;
}

/**
 * @param {HTMLElement} view
 * @param {boolean} mayWrite
 * @param {number} mostBytes
 * @param {AbortSignal} signal
 */
export function showUpload(view, mayWrite, mostBytes, signal) {
  const state = html("div", { class: "stack", "aria-live": "polite" });
  const controls = html(
    "fieldset",
    { class: "stack", disabled: !mayWrite },
    dropZone(),
    ...options(),
    html(
      "div",
      { class: "row" },
      html("button", { class: "primary" }, "Fit"),
      html(
        "div",
        { class: "row push" },
        html("span", { class: "muted" }, "No file at hand?"),
        html("button", { type: "button", click: () => send(sampleShop()) }, "Try recommendations"),
        html("button", { type: "button", click: () => send(sampleBinary()) }, "Try binary factors"),
      ),
    ),
  );
  const form = html("form", { class: "stack" }, controls, state);
  form.onsubmit = (event) => {
    event.preventDefault();
    send(gather(form));
  };

  /** @param {import("./samples.js").Submission} submission */
  async function send({ files, spec }) {
    const body = new FormData();
    body.append("spec", JSON.stringify(spec));
    Object.entries(files).forEach(([name, content]) => body.append(name, content));
    const size = Object.values(files).reduce((sum, content) => sum + content.size, 0);
    const [bar, label] = [
      html("progress", { "aria-label": "Upload" }),
      html("small", { "aria-hidden": "true" }, "Sending"),
    ];
    fill(state, bar, label);
    controls.disabled = true;
    try {
      if (size > mostBytes) {
        throw new Error(`The upload is ${bytes(size)}, and this service's \`--max-upload\` is ${bytes(mostBytes)}.`);
      }
      const job = await submit(body, (share) => {
        bar.value = share;
        fill(label, share < 1 ? `Sending, ${percent(share)}` : "Reading the file");
      });
      rememberTitle(job, files.data.name);
      if (signal.aborted) refreshList();
      else location.hash = `#/jobs/${job.id}`;
    } catch (error) {
      fill(state, failure(error));
      controls.disabled = false;
      // The message names an option that the form may be hiding.
      const named = [...state.querySelectorAll("code")].map((code) => form.elements.namedItem(code.textContent ?? ""));
      const control = named.find((control) => control instanceof HTMLElement);
      if (control instanceof HTMLElement) {
        control.closest("details")?.setAttribute("open", "");
        control.focus();
      }
    }
  }

  fill(
    view,
    html("h1", {}, "New job"),
    html(
      "p",
      { class: "muted" },
      "Send ratings, clicks, a log of events or any matrix with gaps. Nothing needs tuning.",
    ),
    !mayWrite && notice("warning", "This key is read-only. It can look at jobs and models, but not submit any."),
    card("Data", form),
  );
}
