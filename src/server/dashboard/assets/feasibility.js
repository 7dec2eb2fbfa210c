// What error a problem allows, before any data is sent.

import { ask } from "./api.js";
import { AXES, drawDiagram } from "./diagram.js";
import { card, failure, field, fill, html, notice, number, select, tile } from "./dom.js";
import { CHANNELS, figure, percent, PRIORS } from "./format.js";
import { onWidth } from "./redraw.js";

/** @typedef {Record<string, string | number>} Question */

const STEPS = 40;

/** @type {Record<string, string>} */
const PHASES = {
  easy: "message passing reaches the target",
  hard: "only a far slower method could reach the target",
  impossible: "no method reaches the target",
};

/** @param {HTMLElement} view */
export function showFeasibility(view) {
  const inputs = {
    rows: number("rows", { value: 1000, required: true, min: 1 }),
    columns: number("columns", { value: 500, required: true, min: 1 }),
    rank: number("rank", { value: 30, required: true, min: 1 }),
    observed_fraction: number("observed_fraction", { value: 0.2, required: true, min: 0, max: 1, step: "any" }),
    snr_db: number("snr_db", { value: 10, required: true, step: "any" }),
    target_nrmse: number("target_nrmse", { value: 0.15, required: true, min: 0, max: 1, step: "any" }),
  };
  const uPrior = Object.assign(select("u_prior", PRIORS), { value: "binary" });
  const plane = select("plane", {
    "rank snr_db": "Rank, SNR",
    "rank observed_fraction": "Rank, observed",
    "observed_fraction snr_db": "Observed, SNR",
  });
  const form = html(
    "form",
    { class: "fields", change: update },
    ...Object.entries(inputs).map(([name, input]) => field(AXES[name] ?? "Target NRMSE", input)),
    field("Prior on U", uPrior),
    field("Prior on V", select("v_prior", PRIORS)),
    field("Channel", select("channel", CHANNELS)),
    field("Diagram of", plane),
  );
  const forecast = html("div", { class: "stack", id: "forecast", "aria-live": "polite" });
  const [chart, legend] = [html("div", { class: "chart", id: "diagram" }), html("small")];
  const caveats = html("div", { class: "stack" });
  let [asking, draw] = [new AbortController(), () => {}];
  onWidth(chart, () => draw());

  /** @param {Record<string, number>} values */
  function pick(values) {
    for (const [name, input] of Object.entries(inputs)) {
      if (name in values) input.value = String(Number(values[name].toPrecision(3)));
    }
    update();
  }

  async function update() {
    if (!form.reportValidity()) return;
    asking.abort();
    const { signal } = (asking = new AbortController());
    const given = [...new FormData(form)].filter(([name]) => name !== "plane");
    /** @type {Question} */
    const question = Object.fromEntries(
      given.map(([name, value]) => [name, name in inputs ? Number(value) : String(value)]),
    );
    // Some priors take seconds, during which the old diagram must not pass for the new one.
    chart.ariaBusy = "true";
    try {
      /** @type {Forecast} */
      const answer = await ask("POST", "v1/state-evolution", { body: question, signal });
      fill(forecast, tiles(answer));
      fill(caveats, ...answer.caveats.map((caveat) => notice("warning", caveat)));
      const [x, y] = plane.value.split(" ").map((name) => span(name, Number(question[name])));
      const sweep = await ask("POST", "v1/state-evolution/phase-diagram", { body: { ...question, x, y }, signal });
      draw = () => drawDiagram(chart, sweep, question, pick);
      draw();
      fill(
        legend,
        "The dot is your problem; click to move it. The lines part the phases, which depend on the target.",
      );
    } catch (error) {
      if (signal.aborted) return;
      draw = () => {};
      fill(forecast, failure(error));
      [chart, legend, caveats].forEach((element) => fill(element));
    }
    chart.ariaBusy = null;
  }

  document.title = "Feasibility · bigvamp";
  fill(
    view,
    html("h1", {}, "Feasibility"),
    html("p", { class: "muted" }, "State evolution predicts the error of a fit from the size of the problem alone."),
    html(
      "div",
      { class: "study" },
      html("div", { class: "stack" }, card("Problem", form), caveats),
      html("div", { class: "stack" }, forecast, card("Phase diagram", chart, legend)),
    ),
  );
  update();
}

/**
 * A range that holds the value, and stays as it is while the value moves within it.
 * @param {string} field
 * @param {number} value
 */
function span(field, value) {
  if (field === "snr_db") return { field, from: Math.min(-5, value), to: Math.max(34, value), steps: STEPS };
  const to = field === "rank" ? 120 * Math.ceil(value / 120) : 1;
  return { field, from: Math.min(to / STEPS, value), to, steps: STEPS };
}

/** @param {Forecast} forecast */
function tiles({ nrmse, nrmse_gaussian, phase, feasible, required }) {
  const { observed_fraction: fraction = null, snr_db: snr = null } = required ?? {};
  const needs = [fraction !== null && `${percent(fraction)} observed`, snr !== null && `${snr.toFixed(1)}\u00a0dB`]
    .filter(
      Boolean,
    );
  return html(
    "dl",
    { class: "tiles" },
    tile("NRMSE", figure(nrmse), "predicted"),
    tile("Without structure", figure(nrmse_gaussian), "with Gaussian priors"),
    tile("Phase", phase, PHASES[phase] ?? ""),
    tile(
      "Target",
      feasible ? "met" : "not met",
      needs.length ? `needs ${needs.join(" or ")}` : "out of reach at this rank",
    ),
  );
}
