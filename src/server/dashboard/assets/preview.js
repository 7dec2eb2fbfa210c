// What the service understands of the chosen file, before a job is made of it.

import { post } from "./api.js";
import { html, notice, table } from "./dom.js";
import { reading } from "./facts.js";
import { bytes, count, counted, percent, plain } from "./format.js";
import { formOf, gather, TASKS } from "./options.js";
import { loader } from "./redraw.js";

/** @typedef {import("./options.js").Submission} Submission */

/** Of a longer text, only this much is sent for a look. */
const HEAD_BYTES = 4 << 20;
/** A file that cannot be cut is sent twice, up to this size. */
const WHOLE_BYTES = 64 << 20;

export class Previewer {
  /**
   * The latest question, and its answer. There is none for a file that is too large.
   * @type {{ key: string, answer: Promise<{ preview: Preview, isCut: boolean } | null> } | undefined}
   */
  #latest;
  #asking = new AbortController();

  /**
   * Keeps `element` current as the form changes.
   * @param {HTMLFormElement} form
   * @param {HTMLElement} element
   * @param {AbortSignal} leaving
   */
  constructor(form, element, leaving) {
    const task = /** @type {HTMLSelectElement} */ (form.elements.namedItem("task"));
    const usual = task.options[0].text;
    leaving.addEventListener("abort", () => this.#asking.abort());
    form.onchange = loader(element, async (signal) => {
      const submission = gather(form);
      if (!submission.files.data) return [];
      if (!element.hasChildNodes()) element.append(html("small", {}, "Reading the file…"));
      const asked = this.#ask(submission);
      const answer = await asked.catch(() => undefined);
      signal.throwIfAborted();
      task.required = answer === null;
      task.options[0].text = answer && !task.value ? TASKS[answer.preview.task] : usual;
      if (answer === undefined) await asked;
      if (answer) return shown(answer.preview, answer.isCut);
      return [notice("advice", "This file is too large to look at before it is sent, so choose the task yourself.")];
    });
  }

  /**
   * The task that was suggested for a submission. Where the preview fails, the job's own refusal will say why.
   * @param {Submission} submission
   */
  async suggestion(submission) {
    const answer = submission.spec.task ? null : await this.#ask(submission).catch(() => null);
    return answer?.preview.reason && answer.preview.task;
  }

  /** @param {Submission} submission */
  #ask({ files, spec: { publish_as: _, ...spec } }) {
    const marks = Object.entries(files).map(([part, file]) => [part, file.name, file.size, file.lastModified]);
    const key = JSON.stringify([spec, marks]);
    if (key !== this.#latest?.key) {
      this.#asking.abort();
      this.#asking = new AbortController();
      const answer = preview({ files, spec }, this.#asking.signal);
      // The service may only have been away.
      answer.catch(() => this.#latest?.answer === answer && (this.#latest.key = ""));
      this.#latest = { key, answer };
    }
    return this.#latest.answer;
  }
}

/**
 * @param {Submission} submission
 * @param {AbortSignal} signal
 */
async function preview({ files, spec }, signal) {
  const head = files.data.size > HEAD_BYTES ? await firstLines(files.data) : null;
  if (!head && files.data.size > WHOLE_BYTES) return null;
  // The other files may name ids that come later.
  const isWhole = !head && Object.values(files).every(({ size }) => size <= WHOLE_BYTES);
  const form = formOf({ files: isWhole ? files : { data: head ?? files.data }, spec });
  return { preview: await (await post("v1/jobs/preview", form, signal)).json(), isCut: head !== null };
}

/**
 * The start of a file, unpacked, if it is a text whose lines stand alone.
 * @param {File} file
 */
async function firstLines(file) {
  const [first, second] = new Uint8Array(await file.slice(0, 2).arrayBuffer());
  const isPacked = first === 0x1f && second === 0x8b;
  const reader = (isPacked ? file.stream().pipeThrough(new DecompressionStream("gzip")) : file.stream()).getReader();
  const pieces = [];
  for (let size = 0, piece; size < HEAD_BYTES && (piece = (await reader.read()).value); size += piece.length) {
    pieces.push(piece);
  }
  reader.cancel().catch(() => {});
  const head = new Uint8Array(await new Blob(pieces).slice(0, HEAD_BYTES).arrayBuffer());
  const [opening, end] = [new TextDecoder().decode(head.subarray(0, 4096)), head.lastIndexOf(0x0a)];
  // Binary formats have zeros. A JSON document or a Matrix Market file is wrong without its end.
  const isJsonLines = /^\s*\{.*\}\s*\n\s*\{/.test(opening);
  const canBeCut = end > 0 && !opening.includes("\0") && (isJsonLines || !/^\s*([[{]|%%|PAR1)/.test(opening));
  return canBeCut ? new File([head.subarray(0, end + 1)], file.name) : null;
}

/**
 * @param {Preview} preview
 * @param {boolean} isCut
 */
function shown({ task, reason, hint, data, sample }, isCut) {
  const [rows, columns] = ["recommendation", "implicit"].includes(task) ? ["user", "item"] : ["row", "column"];
  const size = `${count(data.entries)} entries of ${counted(data.rows, rows)} and ${counted(data.columns, columns)}`;
  const filled = `${percent(data.entries / data.rows / data.columns)} of the matrix`;
  const heads = [data.fields?.row ?? rows, data.fields?.column ?? columns, data.fields?.value ?? "value"];
  const entries = table({ class: "cells" }, heads, sample.map(({ row, column, value }) => [row, column, plain(value)]));
  const advice = reason && notice("advice", ` ${reason}`);
  if (advice) advice.prepend(html("b", {}, `Suggested: ${TASKS[task].toLowerCase()}.`));
  return [
    advice,
    hint && notice("advice", hint),
    ...data.warnings.map((warning) => notice("warning", warning)),
    html("h3", {}, `${isCut ? `The first ${bytes(HEAD_BYTES)}: ` : ""}${size}, ${filled}`),
    html("div", { class: "understood" }, reading(data), entries),
  ];
}
