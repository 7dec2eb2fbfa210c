// What a job's record says: its figures, how its file was read, and its factors.

import { html, notice, tile } from "./dom.js";
import { basis, count, counted, duration, figure, hasEnded, percent, shape } from "./format.js";
import { gain, MEASURES, measuresOf, standing } from "./measures.js";

/** @param {Job} job */
export function tiles(job) {
  const { data, progress, result } = job;
  const filled = `${percent(data.entries / data.rows / data.columns)} of ${shape(job)}`;
  const size = tile("Entries", count(data.entries), filled);
  if (result) return [...scores(job, result), size];
  if (job.status === "succeeded") return [size];
  const [measure] = measuresOf(job);
  const value = progress?.[measure];
  const target = measure === "ndcg" ? "on a sample of users" : basis(progress?.nrmse_basis ?? "");
  return [
    tile(MEASURES[measure].label, value ? figure(value, 4) : "–", value ? target : "not yet known"),
    progress ? tile("Iteration", count(progress.iteration), `${progress.stage} stage`) : tile("Iteration", "–", ""),
    tile("Time", progress ? duration(progress.elapsed_seconds) : "–", hasEnded(job) ? "until it stopped" : "so far"),
    size,
  ];
}

/**
 * @param {Job} job
 * @param {Summary} result
 */
function scores(job, result) {
  const [measure, second] = measuresOf(job);
  const { label, score, baseline, isScaled } = standing(job);
  const target = measure === "ndcg"
    ? (score === undefined ? "too few users to score" : `recall@10 is ${figure(result.recall ?? 0)}`)
    : isScaled ? "in standard deviations" : basis(result.nrmse_basis);
  const ending = result.converged ? "converged" : `not converged: ${result.stop_reason.replace("_", " ")}`;
  const noise = `noise σ = ${figure(Math.sqrt(result.noise_variance))}`;
  return [
    tile(label, score === undefined ? "–" : figure(score, 4), target),
    baseline !== undefined && tile(`Baseline: ${result.baseline?.name}`, figure(baseline, 4), gain(job)),
    second
      ? tile("RMSE of ratings", figure(result.rmse, 4), basis(result.nrmse_basis))
      : result.table
      ? tile("Holes filled", count(holes(result.table)), `in ${counted(result.table.columns.length, "column")}`)
      : tile("Rank", count(result.rank), measure === "ndcg" ? "factors" : noise),
    tile("Time", duration(result.fit_seconds), `${counted(result.iterations, "iteration")}, ${ending}`),
  ];
}

/** @param {Job} job */
export const warnings = ({ data, result }) =>
  [...data.warnings, ...(result?.warnings ?? [])].map((warning) => notice("warning", warning));

/** @param {TableSummary} table */
const holes = ({ columns }) => columns.reduce((sum, { kind, holes }) => sum + (kind === "empty" ? 0 : holes), 0);

/**
 * @param {DataOverview} data
 * @param {string | null} [duplicates] The rule that was asked for.
 */
export function reading(data, duplicates) {
  const { fields } = data;
  /** @param {unknown[]} parts */
  const joined = (...parts) => parts.filter(Boolean).join(", ");
  /** @param {DataOverview["truth"]} part */
  const targets = (part) =>
    part && joined(`${count(part.entries)} entries`, part.unseen && `${count(part.unseen)} with an unseen id`);
  /** @param {FeaturesReport | undefined} part */
  const features = (part) =>
    part &&
    joined(
      `${count(part.features)} for ${count(part.matched)} ids`,
      part.added && `${count(part.added)} ids added`,
      // Each is a field's name, a colon and a reason.
      part.skipped.length && `none from ${part.skipped.map((why) => why.replace(/: [^:]*$/, "")).join(", ")}`,
    );
  const usualRule = data.feedback && data.feedback !== "ratings" ? "sum" : "last";
  const facts = {
    Format: data.format && joined(`${data.format} ${data.layout}`, data.compression, data.encoding),
    Text: data.delimiter &&
      joined(
        `delimiter “${data.delimiter}”`,
        data.decimal && `decimal “${data.decimal}”`,
        data.header ? "a header" : "no header",
      ),
    "Row ids": fields?.row,
    "Column ids": fields?.column,
    Values: fields && (fields.value ?? "1 for each line"),
    Weights: fields?.weight,
    Times: fields?.time,
    "Kinds of event": fields?.event,
    "Read as": data.feedback,
    "Weights of kinds": Object.entries(data.event_weights ?? {}).map((pair) => pair.join(" ")).join(", "),
    "Earlier entries": data.earlier_entries && count(data.earlier_entries),
    Categories: data.categories?.join(", "),
    "Carried along": data.carried?.join(", "),
    Ignored: fields?.ignored.join(", "),
    Duplicates: data.duplicates ? `${count(data.duplicates)} merged (${duplicates ?? usualRule})` : "none",
    "Missing values": data.missing && count(data.missing),
    "Skipped lines": data.skipped_lines && count(data.skipped_lines),
    Validation: targets(data.validation),
    Truth: targets(data.truth),
    "Row features": features(data.row_features),
    "Column features": features(data.column_features),
  };
  const pairs = Object.entries(facts).flatMap((
    [name, text],
  ) => (text ? [html("dt", {}, name), html("dd", {}, text)] : []));
  return html("dl", { class: "facts", id: "reading" }, ...pairs);
}

/**
 * A column for each factor.
 * @param {number[]} values
 */
export function strengths(values) {
  const greatest = Math.max(...values, Number.MIN_VALUE);
  const columns = values.map((value, at) => {
    const label = `Factor ${at + 1}: ${figure(value)}`;
    const bar = html("span");
    bar.style.height = `${(100 * value) / greatest}%`;
    return html("li", { title: label, "aria-label": label }, bar);
  });
  const caption = `What each adds to a typical entry, up to ${figure(greatest, 2)}.`;
  return [html("ol", { class: "strengths" }, ...columns), html("small", {}, caption)];
}
