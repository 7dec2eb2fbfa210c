//! Whole files, from their bytes to the dataset.

mod codes;
mod exports;
mod extension;
mod files;
mod frames;
mod fuzz;
mod json;
mod limits;
mod logs;
mod matrices;
mod parts;
mod ragged;
mod sheets;
mod shops;
mod side_files;
mod stored;
mod tables;

use serde_json::{Value, json};

use super::{Dataset, Limits, ReadError, ReadOptions, Sources, read};

/// A job's files and options. `task` may stand among the options.
fn read_parts(parts: &[(&str, &[u8])], options: Value, limits: &Limits) -> Result<Dataset, ReadError> {
    read_onto(None, parts, options, limits)
}

fn read_onto(
    earlier: Option<Dataset>,
    parts: &[(&str, &[u8])],
    mut options: Value,
    limits: &Limits,
) -> Result<Dataset, ReadError> {
    let folder = tempfile::tempdir().unwrap();
    let save = |wanted: &str| {
        let (name, bytes) = parts.iter().find(|(name, _)| *name == wanted)?;
        std::fs::write(folder.path().join(name), bytes).unwrap();
        Some(folder.path().join(name))
    };
    let sources = Sources {
        data: save("data").unwrap(),
        validation: save("validation"),
        truth: save("truth"),
        row_features: save("row_features"),
        column_features: save("column_features"),
    };
    let task = options.as_object_mut().unwrap().remove("task").map(|task| serde_json::from_value(task).unwrap());
    read(&sources, &serde_json::from_value::<ReadOptions>(options).unwrap(), task.unwrap_or_default(), earlier, limits)
}

fn try_read(bytes: impl AsRef<[u8]>, options: Value) -> Result<Dataset, ReadError> {
    read_parts(&[("data", bytes.as_ref())], options, &Limits::default())
}

#[track_caller]
fn dataset(bytes: impl AsRef<[u8]>) -> Dataset {
    try_read(bytes, json!({})).unwrap()
}

/// Every entry as `row/column=value`.
fn cells(data: &Dataset) -> String {
    let cell = |(row, column, value): (usize, usize, f32)| {
        format!("{}/{}={value}", data.row_ids.name(row as u32), data.column_ids.name(column as u32))
    };
    data.observations.clone().into_sparse().iter().map(cell).collect::<Vec<_>>().join(" ")
}

/// The entries, or else the message, so that a table of cases shows either when it fails.
fn outcome(bytes: impl AsRef<[u8]>, options: Value) -> String {
    try_read(bytes, options).map_or_else(|error| format!("refused: {error}"), |data| cells(&data))
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, options: Value, naming: &str) {
    let outcome = outcome(bytes, options);
    assert!(outcome.starts_with("refused") && outcome.contains(naming), "expected {naming:?} in: {outcome}");
}
