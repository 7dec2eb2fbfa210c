// A model's contents as files.

import { post, save } from "./api.js";
import { card, failure, field, fill, html, notice, outlet } from "./dom.js";
import { counted } from "./format.js";
import { loader } from "./redraw.js";

/** How long a browser may take to begin saving a file that is in memory. */
const SAVING_MILLISECONDS = 60_000;

/**
 * @param {string} label
 * @param {string} path
 * @param {string} name The file's.
 * @param {string} [kind] The button's class.
 */
export function downloadButton(label, path, name, kind) {
  const button = html("button", { class: kind }, label);
  button.onclick = () => save(path, name).catch((error) => button.after(failure(error)));
  return button;
}

/**
 * @param {string} label
 * @param {string} model A name, or a job's id.
 * @param {string} [kind]
 */
export const modelFileButton = (label, model, kind) =>
  downloadButton(label, `v1/models/${model}/file`, `${model}.bigvamp`, kind);

/** @param {Job} job */
export function downloads(job) {
  const csv = (/** @type {string} */ label, /** @type {string} */ route) =>
    downloadButton(label, `v1/models/${job.id}/${route}?format=csv`, `${route.split("/").at(-1)}.csv`);
  const answers = job.spec.task === "clustering"
    ? csv("Groups", "labels")
    : !job.result?.table && csv("Everybody's top 10", "recommendations");
  const file = modelFileButton("Model file", job.id);
  const buttons = [file, answers, csv("Row factors", "factors/u"), csv("Column factors", "factors/v")];
  return card(
    "Downloads",
    html("div", { class: "downloads" }, ...buttons),
    html("small", {}, "The model file serves the command line, Python and other services. The rest are CSV."),
  );
}

/**
 * Sends a table, and saves it with its holes filled.
 * @param {Job} job
 */
export function filler(job) {
  const outcome = outlet("filled");
  const send = loader(outcome, async (signal) => {
    const file = input.files?.[0];
    if (!file) return [];
    fill(outcome, html("small", {}, "Filling…"));
    const reply = await post(`v1/models/${job.id}/fill`, file, signal);
    const href = URL.createObjectURL(await reply.blob());
    html("a", { href, download: `filled-${file.name.replace(/\.(gz|zip)$/, "")}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), SAVING_MILLISECONDS);
    const [filled, left] = ["filled", "unfilled"].map((name) => Number(reply.headers.get(`bigvamp-${name}`)));
    return [
      html("small", {}, `Filled ${counted(filled, "hole")}.`),
      left > 0 && notice("warning", `The model knows nothing of the columns of ${counted(left, "more hole")}.`),
    ];
  });
  const input = html("input", { type: "file", name: "unfilled", change: send });
  const label = "A table with these columns, of fitted rows or new ones. It comes back with only its holes changed.";
  return card("Fill a file", field(label, input), outcome);
}
