// The form for a new job.

import { submit } from "./api.js";
import { card, failure, fill, html, notice, outlet } from "./dom.js";
import { bytes, percent, rememberTitle } from "./format.js";
import { refreshList } from "./list.js";
import { formOf, gather, options } from "./options.js";
import { Previewer } from "./preview.js";
import { SAMPLES } from "./samples.js";

/** @typedef {import("./options.js").Submission} Submission */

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
    input.dispatchEvent(new Event("change", { bubbles: true }));
  }

  function showChoice() {
    const chosen = input.files?.[0];
    zone.classList.toggle("chosen", Boolean(chosen));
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
  const understood = outlet("preview");
  const controls = html(
    "fieldset",
    { class: "stack", disabled: !mayWrite },
    dropZone(),
    understood,
    ...options(),
    html("div", { class: "row" }, html("button", { class: "primary" }, "Fit")),
  );
  const form = html("form", { class: "stack" }, controls, state);
  const previewer = new Previewer(form, understood, signal);
  form.onsubmit = (event) => {
    event.preventDefault();
    const submission = gather(form);
    send(submission, previewer.suggestion(submission));
  };
  const samples = SAMPLES.map(({ label, about, make }) =>
    html("button", { class: "sample", click: () => send(make()) }, html("b", {}, label), html("small", {}, about))
  );
  const tries = html("fieldset", { class: "samples", disabled: !mayWrite }, ...samples);

  /**
   * @param {Submission} submission
   * @param {Promise<string | undefined>} [task] The one to use unless the submission has its own.
   */
  async function send({ files, spec }, task) {
    const size = Object.values(files).reduce((sum, content) => sum + content.size, 0);
    const [bar, label] = [
      html("progress", { "aria-label": "Upload" }),
      html("small", { "aria-hidden": "true" }, "Sending"),
    ];
    fill(state, bar, label);
    controls.disabled = tries.disabled = true;
    try {
      if (size > mostBytes) {
        throw new Error(`The upload is ${bytes(size)}, and this service's \`--max-upload\` is ${bytes(mostBytes)}.`);
      }
      const job = await submit(formOf({ files, spec: { task: await task, ...spec } }), (share) => {
        bar.value = share;
        fill(label, share < 1 ? `Sending, ${percent(share)}` : "Reading the file");
      });
      rememberTitle(job, files.data.name);
      if (signal.aborted) refreshList();
      else location.hash = `#/jobs/${job.id}`;
    } catch (error) {
      fill(state, failure(error));
      understood.querySelector(".error")?.remove();
      controls.disabled = tries.disabled = false;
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
    card("No file at hand?", tries),
  );
}
