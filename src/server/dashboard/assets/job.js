// One job, live.

import { ask, follow, linkTo, patiently, pause } from "./api.js";
import { Curve } from "./curve.js";
import { badge, card, failure, fill, html, notice, throttled } from "./dom.js";
import { reading, strengths, tiles } from "./facts.js";
import { basis, hasEnded, title, when } from "./format.js";
import { refreshList } from "./list.js";
import { predictedError, unknowns } from "./prediction.js";
import { recommendations } from "./recommend.js";

/**
 * @param {HTMLElement} view
 * @param {string} id
 * @param {boolean} mayWrite
 * @param {AbortSignal} signal
 */
export async function showJob(view, id, mayWrite, signal) {
  /** @type {Job} */
  let job = await patiently(() => ask("GET", `v1/jobs/${id}`, { signal }));
  const curve = new Curve();
  const [status, figures] = [html("span", { id: "status", role: "status" }), html("dl", { class: "tiles" })];
  const [notices, refusal, cards] = [html("div", { class: "stack" }), html("div"), html("div", { class: "cards" })];
  const awaited = html("small", { id: "awaited" });
  const convergence = card("NRMSE", curve.element, awaited);
  const button = html("button", {
    class: "push",
    id: "stop",
    hidden: !mayWrite,
    click: () => cancelOrDelete().catch(complain),
  });
  const complain = (/** @type {unknown} */ error) => fill(refusal, failure(error));

  async function cancelOrDelete() {
    fill(refusal);
    if (!hasEnded(job)) return ask("POST", `v1/jobs/${id}/cancel`);
    if (!confirm(`Delete ${title(job)} and its model?`)) return;
    await ask("DELETE", `v1/jobs/${id}`);
    location.hash = "#/";
  }

  function showFigures() {
    if (status.textContent !== job.status) fill(status, badge(job.status));
    if (job.progress) fill(convergence.children[0], `NRMSE ${basis(job.progress.nrmse_basis)}`);
    fill(figures, ...tiles(job));
  }

  function showAll() {
    const { data, result, error } = job;
    showFigures();
    fill(button, hasEnded(job) ? "Delete" : "Cancel");
    const missing = new Intl.ListFormat("en-GB").format(hasEnded(job) ? [] : unknowns(job));
    fill(awaited, `State evolution needs ${missing}, so its prediction comes when the fit ends.`).hidden = !missing;
    const warnings = [...data.warnings, ...(result?.warnings ?? [])];
    fill(notices, error && notice("error", error.detail), ...warnings.map((warning) => notice("warning", warning)));
    fill(
      cards,
      convergence,
      result && recommendations(job, signal),
      card("How the file was read", reading(job)),
      result && card("Factor strengths", ...strengths(result.factor_strengths)),
      result && downloads(job, complain),
    );
  }

  document.title = `${title(job)} · bigvamp`;
  const heading = html("div", { class: "row heading" }, html("h1", {}, title(job)), status, button);
  fill(view, heading, html("p", { class: "muted" }, describe(job)), refusal, notices, figures, cards);
  showAll();

  let latest = 0;
  async function predict() {
    const turn = ++latest;
    const nrmse = await predictedError(job, signal);
    if (nrmse !== null && turn === latest) curve.setPrediction(nrmse);
  }

  const hadEnded = hasEnded(job);
  const showFiguresSoon = throttled(showFigures, 100);
  /** @param {Progress} progress */
  function advance(progress) {
    curve.add(progress);
    if (hadEnded) return;
    const hasNewBasis = progress.nrmse_basis !== job.progress?.nrmse_basis;
    job = { ...job, status: "running", progress };
    showFiguresSoon();
    if (hasNewBasis) predict();
  }

  // No event marks the start, and the first iteration of a large job is long.
  async function awaitStart() {
    while (job.status === "queued" && !signal.aborted) {
      await pause(1000);
      const now = await ask("GET", `v1/jobs/${id}`, { signal }).catch(() => null);
      if (job.status === "queued" && now?.status === "running") job.status = "running";
      showFigures();
    }
  }

  awaitStart();
  predict();
  job = await follow(id, advance, signal);
  if (hadEnded) return;
  showAll();
  refreshList();
  predict();
}

/** @param {Job} job */
function describe({ id, spec, created_at }) {
  const choices = { U: spec.u_prior.type, V: spec.v_prior.type, channel: spec.channel.type };
  const unusual = Object.entries(choices).flatMap((
    [what, type],
  ) => (type === "gaussian" ? [] : [`${type.replace("_", " ")} ${what}`]));
  const parts = [
    spec.task,
    ...unusual,
    spec.estimator === "map" && "MAP",
    spec.algorithm !== "big-vamp" && spec.algorithm,
  ];
  return [...parts, spec.warm_start && "warm start", when(created_at), id].filter(Boolean).join(" · ");
}

/**
 * @param {Job} job
 * @param {(error: unknown) => void} complain
 */
function downloads(job, complain) {
  const files = [
    ["Row factors", "u.csv", "factors/u?format=csv"],
    ["Column factors", "v.csv", "factors/v?format=csv"],
    job.spec.task === "clustering"
      ? ["Groups", "labels.csv", "labels?format=csv"]
      : ["Top 10 for every user", "recommendations.csv", "recommendations?format=csv"],
  ];
  const buttons = files.map(([label, download, route]) => {
    const save = (/** @type {string} */ href) => html("a", { href, download }).click();
    return html("button", { click: () => linkTo(`v1/models/${job.id}/${route}`).then(save, complain) }, label);
  });
  return html("div", { class: "row wide" }, html("span", { class: "muted" }, "Download as CSV"), ...buttons);
}
