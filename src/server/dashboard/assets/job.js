// One job, live.

import { ask, follow, patiently, pause } from "./api.js";
import { Convergence } from "./convergence.js";
import { badge, card, failure, fill, html, notice } from "./dom.js";
import { downloads } from "./downloads.js";
import { explorer } from "./explorer.js";
import { reading, strengths, tiles, warnings } from "./facts.js";
import { dotted, hasEnded, title, when } from "./format.js";
import { refreshList } from "./list.js";
import { predictedError } from "./prediction.js";
import { askForName } from "./publish.js";
import { throttled } from "./redraw.js";

/**
 * @param {HTMLElement} view
 * @param {[string, string | undefined]} ids The job's, and that of one to compare it with.
 * @param {boolean} mayWrite
 * @param {AbortSignal} signal
 */
export async function showJob(view, [id, rival], mayWrite, signal) {
  /** @type {Job} */
  let job = await patiently(() => ask("GET", `v1/jobs/${id}`, { signal }));
  const convergence = new Convergence(job, rival, signal);
  const [status, figures] = [html("span", { id: "status", role: "status" }), html("dl", { class: "tiles" })];
  const [notices, refusal, cards] = [html("div", { class: "stack" }), html("div"), html("div", { class: "cards" })];
  const names = html("span", { class: "row", id: "names" });
  const publish = html("button", { class: "primary", click: () => askForName(job) }, "Publish");
  const stop = html("button", { id: "stop", click: () => cancelOrDelete().catch(complain) });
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
    fill(figures, ...tiles(job));
    convergence.show(job);
  }

  async function showNames() {
    /** @type {{ names: string[] }} */
    const model = await ask("GET", `v1/models/${id}`, { signal });
    const link = (/** @type {string} */ name) =>
      html("a", { class: "badge running", href: `#/models/${name}` }, `serves ${name}`);
    fill(names, ...model.names.map(link));
  }

  function showAll() {
    const [{ data, result, error }, hasModel] = [job, job.status === "succeeded"];
    showFigures();
    fill(stop, hasEnded(job) ? "Delete" : "Cancel");
    publish.hidden = !hasModel;
    if (hasModel) showNames().catch(complain);
    fill(notices, error && notice("error", error.detail), ...warnings(job));
    fill(
      cards,
      convergence.element,
      card("How the file was read", reading(data, job.spec.duplicates)),
      hasModel && explorer(job, signal),
      !!result?.factor_strengths.length && card("Factor strengths", ...strengths(result.factor_strengths)),
      hasModel && downloads(job),
    );
  }

  document.title = `${title(job)} · bigvamp`;
  const actions = html("div", { class: "row push", hidden: !mayWrite }, stop, publish);
  const heading = html("div", { class: "row heading" }, html("h1", {}, title(job)), status, names, actions);
  fill(view, heading, html("p", { class: "muted" }, describe(job)), refusal, notices, figures, cards);
  showAll();

  let latest = 0;
  async function predict() {
    const turn = ++latest;
    const nrmse = await predictedError(job, signal);
    if (nrmse === null || turn !== latest) return;
    convergence.curve.prediction = nrmse;
    convergence.curve.drawSoon();
  }

  const hadEnded = hasEnded(job);
  const showFiguresSoon = throttled(showFigures, 100);
  /** @param {Progress} progress */
  function advance(progress) {
    convergence.curve.run.add(progress);
    convergence.curve.drawSoon();
    if (hadEnded) return;
    const hasNewBasis = progress.nrmse_basis !== job.progress?.nrmse_basis;
    // The lists are scored only now and then.
    job = { ...job, status: "running", progress: { ndcg: job.progress?.ndcg, ...progress } };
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
  return dotted(
    spec.task,
    ...unusual,
    spec.estimator === "map" && "MAP",
    spec.algorithm !== "big-vamp" && spec.algorithm,
    spec.warm_start && "warm start",
    spec.extends && `extends ${spec.extends}`,
    when(created_at),
    id,
  );
}
