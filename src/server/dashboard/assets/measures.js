// What a job is judged by, and how it stands against its baseline.

import { figure, wholePercent } from "./format.js";

export const MEASURES = {
  ndcg: { label: "NDCG@10", isError: false },
  rmse: { label: "RMSE", isError: true },
  nrmse: { label: "NRMSE", isError: true },
};

/** @param {Job} job */
export const makesLists = ({ spec }) => ["implicit", "recommendation"].includes(spec.task);

/**
 * Its own first. A plain product of factors is judged by NRMSE, which state evolution predicts.
 * @param {Job} job
 * @returns {Measure[]}
 */
export function measuresOf(job) {
  if (makesLists(job)) return job.data.feedback === "ratings" ? ["ndcg", "rmse"] : ["ndcg"];
  return [job.spec.biases || job.spec.ordered || job.result?.table ? "rmse" : "nrmse"];
}

/**
 * @param {Job} job
 * @param {Measure} measure
 */
export const scoreOf = (job, measure) => job.result?.[measure];

/**
 * @param {Job} job
 * @param {Measure} measure
 */
export function baselineOf({ result }, measure) {
  if (measure === "ndcg") return result?.baseline?.ndcg;
  const rmse = (result?.rmse_baseline ?? result?.baseline)?.rmse;
  if (measure === "rmse") return rmse;
  return result?.rmse && rmse !== undefined ? (rmse * result.nrmse) / result.rmse : undefined;
}

/**
 * An iteration's value, if it has one.
 * @param {Job} job
 * @param {Measure} measure
 * @param {Progress} progress
 */
export function valueAt(job, measure, progress) {
  const { result } = job;
  // The events of earlier releases have only the NRMSE, which is in proportion.
  const isImplied = measure === "rmse" && !makesLists(job) && result?.nrmse;
  return progress[measure] ?? (isImplied ? (progress.nrmse * result.rmse) / result.nrmse : undefined);
}

/**
 * The score that sums a job up. A table's columns have units of their own, so its error is in standard deviations.
 * @param {Job} job
 */
export function standing(job) {
  const [[measure], table] = [measuresOf(job), job.result?.table];
  if (table?.error != null) {
    return { label: "Error", isError: true, score: table.error, baseline: table.baseline ?? undefined, isScaled: true };
  }
  return { ...MEASURES[measure], score: scoreOf(job, measure), baseline: baselineOf(job, measure), isScaled: false };
}

/**
 * Such as “RMSE 0.874”.
 * @param {Job} job
 */
export function verdict(job) {
  const { label, score } = standing(job);
  return score === undefined ? "not scored" : `${label} ${figure(score)}`;
}

/**
 * How far the model is from its baseline, in words.
 * @param {Job} job
 */
export function gain(job) {
  const { score, baseline, isError } = standing(job);
  if (score === undefined || !baseline) return "";
  const change = score / baseline - 1;
  if (Math.abs(change) < 0.005) return "the model is no better";
  if (change >= 1) return `the model has ${(score / baseline).toFixed(1)}× this`;
  return `the model is ${wholePercent(Math.abs(change))} ${change < 0 === isError ? "better" : "worse"}`;
}
