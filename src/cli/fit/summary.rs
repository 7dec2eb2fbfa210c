//! A finished job in a few lines. It is read as JSON, so that a server of a later release can add to it.

use serde_json::Value;

use crate::cli::failure::printable;

/// Fields and their labels, the most telling first.
const SCORES: [(&str, &str); 4] = [("ndcg", "NDCG@10"), ("recall", "recall@10"), ("rmse", "RMSE"), ("nrmse", "NRMSE")];

pub(super) fn describe(job: &Value) -> String {
    let (data, result) = (&job["data"], &job["result"]);
    let [rows, columns, entries] = ["rows", "columns", "entries"].map(|name| count(&data[name]));
    let mut lines =
        vec![("Data", format!("{rows} rows × {columns} columns, {entries} entries")), ("Read as", reading(data))];

    let changes = [("duplicates", "repeats merged"), ("missing", "missing values"), ("skipped_lines", "lines skipped")];
    let changes = changes
        .iter()
        .filter(|(name, _)| data[name] != 0)
        .map(|(name, what)| format!("{what}: {}", count(&data[name])));
    lines.push(("", changes.collect::<Vec<_>>().join(", ")));
    for (part, side) in [("row_features", "rows"), ("column_features", "columns")] {
        if data[part].is_object() {
            let [features, matched, added] = ["features", "matched", "added"].map(|name| count(&data[part][name]));
            lines.push(("Features", format!("{features} for {matched} {side}, and for {added} without entries")));
        }
    }

    let ending = if result["converged"] == true {
        "converged".into()
    } else {
        format!("not converged ({})", text(&result["stop_reason"]))
    };
    let seconds = result["fit_seconds"].as_f64().unwrap_or_default();
    lines.push((
        "Model",
        format!("rank {}, {ending} after {} iterations, {seconds:.2} s", result["rank"], result["iterations"]),
    ));
    let scores = SCORES.iter().filter(|(name, _)| result[name].is_number()).take(2);
    let scores: Vec<_> = scores.map(|(name, label)| format!("{label} {}", figure(&result[name]))).collect();
    let basis = match ["truth", "validation"].into_iter().find(|part| data[part].is_object()) {
        _ if result["ndcg"].is_null() => text(&result["nrmse_basis"]),
        given => given.unwrap_or("holdout").into(),
    };
    lines.push(("Score", format!("{} ({basis})", scores.join(", "))));
    let (baseline, name) = (&result["baseline"], text(&result["baseline"]["name"]));
    let score = SCORES.iter().find(|(field, _)| baseline[field].is_number());
    lines.extend(score.map(|(field, label)| ("Baseline", format!("{label} {} ({name})", figure(&baseline[field])))));
    lines.push(("Job", text(&job["id"])));
    lines.push(("Name", text(&job["spec"]["publish_as"])));
    lines.push(("Wrote", list(&job["files"]).collect::<Vec<_>>().join(" ")));
    let lines = lines.iter().filter(|(_, line)| !line.is_empty());
    lines.map(|(label, line)| format!("{label:9}{line}")).collect::<Vec<_>>().join("\n")
}

fn reading(data: &Value) -> String {
    let mut parts = vec![format!("{} {}", text(&data["format"]), text(&data["layout"]))];
    for role in ["row", "column", "value", "weight", "time", "event"] {
        if data["fields"][role].is_string() {
            parts.push(format!("{role} \"{}\"", text(&data["fields"][role])));
        }
    }
    parts.extend(data["feedback"].is_string().then(|| format!("holding {}", text(&data["feedback"]))));
    parts.join(", ")
}

pub(super) fn warnings(job: &Value) -> impl Iterator<Item = String> {
    list(&job["data"]["warnings"]).chain(list(&job["result"]["warnings"]))
}

fn list(items: &Value) -> impl Iterator<Item = String> {
    items.as_array().into_iter().flatten().map(text)
}

pub(super) fn text(value: &Value) -> String {
    printable(value.as_str().unwrap_or_default())
}

/// A number with about four digits.
pub(super) fn figure(value: &Value) -> String {
    match value.as_f64().unwrap_or_default() {
        number if number == 0.0 || (0.01..1e4).contains(&number) => format!("{number:.4}"),
        number => format!("{number:.3e}"),
    }
}

fn count(value: &Value) -> String {
    indicatif::HumanCount(value.as_u64().unwrap_or_default()).to_string()
}
