// What state evolution predicts for a job, in the terms of its curve.

import { ask, patiently } from "./api.js";

/**
 * The theory covers Y = U Vᵀ + Gaussian noise, and the posterior mean.
 * @param {Job} job
 */
const applies = ({ spec, data }) =>
  !spec.biases && !["implicit", "recommendation"].includes(spec.task) &&
  spec.channel.type === "gaussian" && spec.estimator === "mmse" &&
  !data.weighted;

/**
 * The noise as measured against the truth, else as given, else as learned.
 * @param {Job} job
 */
const noiseOf = ({ spec, data, result }) =>
  data.noise_variance || spec.channel.noise_variance || result?.noise_variance;

/**
 * What the prediction waits for the fit to learn.
 * @param {Job} job
 */
export function unknowns(job) {
  if (job.result || !applies(job)) return [];
  const priors = [job.spec.u_prior, job.spec.v_prior];
  const isUnknown = {
    "the rank": !job.spec.rank,
    "the noise variance": !noiseOf(job),
    "the prior's density": priors.some(({ type, density }) => type === "bernoulli_gaussian" && !density),
    "the prior's probabilities": priors.some(({ type, probabilities }) => type === "alphabet" && !probabilities),
  };
  return Object.entries(isUnknown).flatMap(([name, is]) => (is ? [name] : []));
}

/**
 * Null where the theory does not describe the job, or lacks an input.
 * @param {Job} job
 * @param {AbortSignal} signal
 */
export async function predictedError(job, signal) {
  const { spec, data, progress, result } = job;
  const [noise, basis] = [noiseOf(job), (result ?? progress)?.nrmse_basis];
  if (!applies(job) || unknowns(job).length || !noise || !basis) return null;

  // The mean square of the curve's target is the power of Z, plus the noise unless the target is the truth.
  const meanSquare = result ? (result.rmse / result.nrmse) ** 2 : Number(data.mean_square);
  const power = result && basis === "truth" ? meanSquare : meanSquare - noise;
  const [observed_fraction, snr_db] = [data.entries / data.rows / data.columns, 10 * Math.log10(power / noise)];
  if (!Number.isFinite(snr_db)) return null;
  const { rank, u_prior, v_prior } = result ?? spec;
  const body = { rows: data.rows, columns: data.columns, rank, observed_fraction, snr_db, u_prior, v_prior };
  /** @type {Forecast | null} */
  const forecast = await patiently(() => ask("POST", "v1/state-evolution", { body, signal })).catch(() => null);
  if (!forecast || basis === "truth") return forecast?.nrmse ?? null;

  // The forecast is the error over all of Z, e = ν − p ν² / (σ² + ν), where ν is that of an entry not seen.
  const error = forecast.nrmse ** 2 * power;
  const root = Math.sqrt((noise - error) ** 2 + 4 * (1 - observed_fraction) * error * noise);
  const unseen = (2 * error * noise) / (noise - error + root);
  const predicted = Math.sqrt((basis === "training" ? noise ** 2 / (noise + unseen) : noise + unseen) / meanSquare);
  return Number.isFinite(predicted) ? predicted : null;
}
