// What a job's record says: its figures, how its file was read, and its factors.

import { html, tile } from "./dom.js";
import { basis, count, duration, figure, hasEnded, percent, shape } from "./format.js";

/** @param {Job} job */
export function tiles(job) {
  const { data, progress, result } = job;
  const size = tile(
    "Entries",
    count(data.entries),
    `${percent(data.entries / data.rows / data.columns)} of ${shape(job)}`,
  );
  if (!result) {
    const span = hasEnded(job) ? "until it stopped" : "so far";
    return [
      tile(
        "NRMSE",
        progress ? figure(progress.nrmse, 4) : "–",
        progress ? basis(progress.nrmse_basis) : "not yet known",
      ),
      tile(
        "Iteration",
        progress ? count(progress.iteration) : "–",
        progress ? `${progress.stage} stage` : "not started",
      ),
      tile("Time", progress ? duration(progress.elapsed_seconds) : "–", span),
      size,
    ];
  }
  const ending = result.converged ? "converged" : `not converged: ${result.stop_reason.replace("_", " ")}`;
  const { baseline } = result;
  const trivial = baseline ? `; baseline ${figure(baseline.ndcg ?? baseline.rmse ?? 0, 4)} (${baseline.name})` : "";
  return [
    result.ndcg === undefined
      ? tile("RMSE", figure(result.rmse, 4), basis(result.nrmse_basis) + trivial)
      : tile("NDCG@10", figure(result.ndcg, 4), `recall@10 ${figure(result.recall ?? 0)}${trivial}`),
    tile("Rank", count(result.rank), `noise σ = ${figure(Math.sqrt(result.noise_variance))}`),
    tile("Time", duration(result.fit_seconds), `${count(result.iterations)} iterations, ${ending}`),
    size,
  ];
}

/** @param {Job} job */
export function reading({ data, spec }) {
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
      ...part.skipped.map((why) => `skipped ${why}`),
    );
  const usualRule = data.feedback === "ratings" ? "last" : "sum";
  const facts = {
    Format: joined(`${data.format} ${data.layout}`, data.compression, data.encoding),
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
    Ignored: fields?.ignored.join(", "),
    Duplicates: data.duplicates ? `${count(data.duplicates)} merged (${spec.duplicates ?? usualRule})` : "none",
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
