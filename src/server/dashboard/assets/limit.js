// What state evolution predicts for a finished job, in the terms of its curve.

import { ask } from "./api.js";

/**
 * Null where the theory does not describe the job: it covers Y = U Vᵀ + Gaussian noise, and the posterior mean.
 * @param {Job} job
 * @param {AbortSignal} signal
 */
export async function predictedError({ spec, data, result }, signal) {
  const applies = !spec.biases && spec.task !== "implicit" && spec.channel.type === "gaussian" &&
    spec.estimator === "mmse";
  if (!result || !applies || data.weighted) return null;
  const { rank, u_prior, v_prior, noise_variance: noise, nrmse_basis } = result;
  const target = (result.rmse / result.nrmse) ** 2;
  const power = nrmse_basis === "truth" ? target : target - noise;
  const [observed_fraction, snr_db] = [data.entries / data.rows / data.columns, 10 * Math.log10(power / noise)];
  if (!Number.isFinite(snr_db)) return null;
  const body = { rows: data.rows, columns: data.columns, rank, observed_fraction, snr_db, u_prior, v_prior };
  /** @type {Forecast | null} */
  const forecast = await ask("POST", "v1/state-evolution", { body, signal }).catch(() => null);
  if (!forecast || nrmse_basis === "truth") return forecast?.nrmse ?? null;

  // The forecast is the error over all of Z, e = ν − p ν² / (σ² + ν), where ν is that of an entry not seen.
  const error = forecast.nrmse ** 2 * power;
  const root = Math.sqrt((noise - error) ** 2 + 4 * (1 - observed_fraction) * error * noise);
  const unseen = (2 * error * noise) / (noise - error + root);
  const predicted = Math.sqrt((nrmse_basis === "training" ? noise ** 2 / (noise + unseen) : noise + unseen) / target);
  return Number.isFinite(predicted) ? predicted : null;
}
