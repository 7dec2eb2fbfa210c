// The card with a job's curve: which measure it shows, and which other job lies under it.

import { ask, follow } from "./api.js";
import { Curve } from "./curve.js";
import { failure, fill, html, notice, panel, table, toggle } from "./dom.js";
import { basis, count, dotted, duration, figure, hasEnded, shortId, title, when } from "./format.js";
import { baselineOf, makesLists, MEASURES, measuresOf, scoreOf } from "./measures.js";
import { unknowns } from "./prediction.js";
import { Run } from "./run.js";

/** How many of the latest jobs are offered for comparison. */
const CANDIDATES = 100;

export class Convergence {
  #heading = html("span");
  #caption = html("small", { id: "awaited" });
  #comparison = html("div", { class: "stack", id: "comparison" });
  #rivals = html("select", { name: "against", "aria-label": "Compare with", hidden: true });
  #comparing = new AbortController();

  /**
   * @param {Job} job
   * @param {string | undefined} rival
   * @param {AbortSignal} signal
   */
  constructor(job, rival, signal) {
    const measures = measuresOf(job);
    this.curve = new Curve(new Run(job), measures[0]);
    const choice = toggle(measures.map((key) => [key, key === "ndcg" ? "Lists" : "Ratings"]), (measure) => {
      this.curve.measure = measure;
      this.show(this.curve.run.job);
    });
    const controls = [measures.length > 1 && choice, this.#rivals];
    this.element = panel(this.#heading, controls, this.curve.element, this.#caption, this.#comparison);
    this.#rivals.onchange = () => this.#compare(this.#rivals.value);
    signal.addEventListener("abort", () => this.#comparing.abort());
    this.#offer(job, rival, signal).catch(() => {});
    if (rival) this.#compare(rival);
  }

  /** @param {Job} job */
  show(job) {
    const { curve } = this;
    curve.run.job = job;
    if (!measuresOf(job).includes(curve.measure)) [curve.measure] = measuresOf(job);
    const target = curve.measure === "ndcg" ? "of the lists" : basis((job.result ?? job.progress)?.nrmse_basis ?? "");
    fill(this.#heading, `${MEASURES[curve.measure].label} ${target}`);
    const text = caption(job, curve.measure);
    fill(this.#caption, text).hidden = !text;
    if (curve.rival) fill(this.#comparison, ...sideBySide(job, curve.rival.job, curve.measure));
    curve.drawSoon();
  }

  /**
   * @param {Job} job
   * @param {string | undefined} chosen
   * @param {AbortSignal} signal
   */
  async #offer(job, chosen, signal) {
    /** @type {{ jobs: Job[] }} */
    const { jobs } = await ask("GET", `v1/jobs?limit=${CANDIDATES}`, { signal });
    if (chosen && !jobs.some(({ id }) => id === chosen)) jobs.push(await ask("GET", `v1/jobs/${chosen}`, { signal }));
    const isAlike = (/** @type {Job} */ other) =>
      other.id !== job.id && other.progress && measuresOf(other).some((measure) => measuresOf(job).includes(measure));
    const others = jobs.filter((other) => other.id === chosen || isAlike(other));
    const options = others.map((other) =>
      html("option", { value: other.id, selected: other.id === chosen }, dotted(nameOf(other), when(other.created_at)))
    );
    fill(this.#rivals, html("option", { value: "" }, "Compare with…"), ...options).hidden = others.length === 0;
  }

  /** @param {string} id Empty for none. */
  async #compare(id) {
    this.#comparing.abort();
    const [{ signal }, { curve }] = [this.#comparing = new AbortController(), this];
    history.replaceState(null, "", `#/jobs/${curve.run.job.id}${id && `/against/${id}`}`);
    curve.rival = null;
    fill(this.#comparison);
    curve.drawSoon();
    if (!id) return;
    try {
      const rival = (curve.rival = new Run(await ask("GET", `v1/jobs/${id}`, { signal })));
      this.show(curve.run.job);
      rival.job = await follow(id, (progress) => {
        rival.add(progress);
        curve.drawSoon();
      }, signal);
      this.show(curve.run.job);
    } catch (error) {
      if (!signal.aborted) fill(this.#comparison, failure(error));
    }
  }
}

/**
 * Versions share their title.
 * @param {Job} job
 */
const nameOf = (job) => title(job).endsWith(shortId(job)) ? title(job) : `${title(job)} ${shortId(job)}`;

/**
 * @param {Job} job
 * @param {Measure} measure
 */
function caption(job, measure) {
  if (measure === "ndcg") {
    const result = job.spec.task === "recommendation" ? "the whole blend" : "the fit that was kept";
    return `The line is the factors alone, on a sample of users. The result is ${result}.`;
  }
  if (makesLists(job)) return "Each line is one fit of the ratings: a trial, and then one with the whole log.";
  if (job.result?.table) return "All the numbers together, in the data's units, so large ones count for more.";
  const missing = new Intl.ListFormat("en-GB").format(hasEnded(job) ? [] : unknowns(job));
  return missing && `State evolution needs ${missing}, so its prediction comes when the fit ends.`;
}

/**
 * The two jobs' figures, and the options in which they differ.
 * @param {Job} own
 * @param {Job} rival
 * @param {Measure} measure
 */
function sideBySide(own, rival, measure) {
  const jobs = [own, rival];
  const shown = (/** @type {number | undefined} */ value) => value === undefined ? "–" : figure(value, 4);
  const has = (/** @type {Job} */ job) => measuresOf(job).includes(measure) || undefined;
  const rows = [
    [MEASURES[measure].label, ...jobs.map((job) => shown(has(job) && scoreOf(job, measure)))],
    ["Baseline", ...jobs.map((job) => shown(has(job) && baselineOf(job, measure)))],
    ["Time", ...jobs.map(({ result }) => result ? duration(result.fit_seconds) : "–")],
    ["Entries", ...jobs.map(({ data }) => count(data.entries))],
  ];
  const specs = jobs.map(({ spec }) => new Map(Object.entries(spec)));
  const options = [...new Set(specs.flatMap((spec) => [...spec.keys()]))].flatMap((name) => {
    const texts = specs.map((spec) => JSON.stringify(spec.get(name) ?? "default").replaceAll('"', ""));
    return texts[0] === texts[1] ? [] : [[html("code", {}, name), ...texts]];
  });
  const heads = jobs.map((job, at) =>
    html("a", { class: `key ${at ? "rival" : "own"}`, href: `#/jobs/${job.id}` }, nameOf(job))
  );
  const [first, second] = jobs.map((job) => baselineOf(job, measure));
  const differ = own.data.entries !== rival.data.entries || first && second && Math.abs(first / second - 1) > 1e-6;
  return [
    table({}, ["", ...heads], [...rows.filter(([, ...cells]) => cells.some((cell) => cell !== "–")), ...options]),
    !!differ && notice("warning", "These jobs were scored on different entries, so hold each against its baseline."),
  ];
}
