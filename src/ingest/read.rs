//! From a job's files to its dataset.

use std::path::Path;

use serde_json::{Map, Value};

use super::npy::Npy;
use super::parsed::Parsed;
use super::source::Source;
use super::table::MatrixSink;
use super::{
    DataReport, Dataset, Format, Layout, Limits, ReadError, ReadOptions, Request, Sources, TargetsReport, Task,
};
use super::{features, graph, json, market, npz, parquet, text};
use crate::matrix::{Observations, Targets};

/// Reads all the files of a job, on the current rayon pool. The task decides what a line without a value means.
pub(crate) fn read(
    sources: &Sources,
    options: &ReadOptions,
    task: Task,
    limits: &Limits,
) -> Result<Dataset, ReadError> {
    let may_lack_values = matches!(task, Task::Implicit | Task::Clustering) || options.layout == Some(Layout::Edges);
    let request = Request { options, may_lack_values, limits };
    let mut report = DataReport::default();
    let mut parsed = parse(&Source::open(&sources.data, options.format, limits)?, request, &mut report)?;
    if options.layout.map_or(task == Task::Clustering && graph::is_likely(&report), |layout| layout == Layout::Edges) {
        parsed = graph::undirected(parsed, limits, &mut report)?;
    }
    let mut dataset = parsed.into_dataset(options.duplicates_for(task), report, limits)?;

    // The other files get the memory that the entries leave.
    let max_memory = limits.max_memory.saturating_sub(2 * size_of_val(dataset.observations.values()) as u64);
    let limits = &Limits { max_memory, ..*limits };
    dataset = add_features(dataset, sources, limits)?;
    let request = Request { limits, ..request };
    if let Some(path) = &sources.validation {
        let (targets, report) =
            read_targets(path, "validation", &mut dataset, request).map_err(|error| error.at("`validation`"))?;
        (dataset.validation, dataset.report.validation) = (Some(targets), Some(report));
    }
    if let Some(path) = &sources.truth {
        let (targets, report) =
            read_targets(path, "truth", &mut dataset, request).map_err(|error| error.at("`truth`"))?;
        (dataset.truth, dataset.report.truth) = (Some(targets), Some(report));
    }
    Ok(dataset)
}

/// If a file is a JSON job, the fields beside its data. [`read`] takes the data from the same file.
pub(crate) fn envelope(path: &Path, limits: &Limits) -> Result<Option<Map<String, Value>>, ReadError> {
    // A file that is not recognised may yet be readable with its options.
    match Source::open(path, None, limits) {
        Ok(source) if source.format == Format::Json => json::read_envelope(&source),
        Ok(_) | Err(ReadError::Invalid(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

fn parse(source: &Source, request: Request<'_>, report: &mut DataReport) -> Result<Parsed, ReadError> {
    let Request { options, limits, .. } = request;
    report.format = Some(source.format);
    report.compression = source.compression.map(String::from);
    match source.format {
        Format::Csv => {
            text::with_text(source, options, report, |decoder, report| text::read_matrix(decoder, request, report))
        }
        Format::Mtx => {
            text::with_text(source, options, report, |decoder, report| market::read(decoder, limits, report))
        }
        Format::Npz => npz::read(source.file()?, limits, report),
        Format::Npy if !options.lists_entries() => Npy::open(source.stream()?)?.into_matrix(limits, report),
        Format::Npy => {
            MatrixSink::fill(request, report, |sink| Npy::open(source.stream()?)?.into_lines(false, limits, sink))
        }
        Format::Parquet => MatrixSink::fill(request, report, |sink| parquet::read_lines(source.file()?, limits, sink)),
        Format::Json => text::with_text(source, options, report, |decoder, report| {
            MatrixSink::fill(request, report, |sink| json::read_lines(source, decoder, options, sink))
        }),
    }
}

fn add_features(mut dataset: Dataset, sources: &Sources, limits: &Limits) -> Result<Dataset, ReadError> {
    let report = &mut dataset.report;
    let sides = [
        (
            "`row_features`",
            &sources.row_features,
            &mut dataset.row_ids,
            &mut dataset.row_features,
            &mut report.row_features,
        ),
        (
            "`column_features`",
            &sources.column_features,
            &mut dataset.column_ids,
            &mut dataset.column_features,
            &mut report.column_features,
        ),
    ];
    for (part, path, ids, features, features_report) in sides {
        let Some(path) = path else { continue };
        let mut warnings = Vec::new();
        let found =
            Source::open(path, None, limits).and_then(|source| features::read(&source, ids, limits, &mut warnings));
        (*features, *features_report) = Some(found.map_err(|error| error.at(part))?).unzip();
        report.warnings.extend(warnings.iter().map(|warning| format!("{part}: {warning}")));
    }
    let (rows, columns) = (dataset.row_ids.len(), dataset.column_ids.len());
    (report.rows, report.columns) = (rows, columns);
    if (rows, columns) != dataset.observations.shape() {
        let mut entries = dataset.observations.into_sparse();
        entries.columns = columns;
        entries.offsets.resize(rows + 1, entries.values.len());
        dataset.observations = Observations::Sparse(entries);
    }
    Ok(dataset)
}

fn read_targets(
    path: &Path,
    part: &str,
    dataset: &mut Dataset,
    request: Request<'_>,
) -> Result<(Targets, TargetsReport), ReadError> {
    let source = Source::open(path, None, request.limits)?;
    let mut report = DataReport::default();
    let mut parse_with = |options: &ReadOptions| {
        report = DataReport::default();
        parse(&source, Request { options, ..request }, &mut report)
    };
    // The file may be saved like the data, or in its own way.
    let is_like_data = Some(source.format) == dataset.report.format;
    let mut like_data = if is_like_data { request.options.clone() } else { ReadOptions::default() };
    let mut outcome = parse_with(&like_data);
    if is_like_data && matches!(outcome, Err(ReadError::Invalid(_))) {
        (like_data.layout, like_data.weight_field) = (dataset.report.layout, None);
        outcome = outcome.or_else(|error| {
            parse_with(&like_data).or_else(|_| parse_with(&ReadOptions::default())).map_err(|_| error)
        });
    }
    let targets = outcome?.into_targets(dataset, request.limits)?;

    let entries = targets.values.len();
    let unseen = targets
        .rows
        .iter()
        .zip(&targets.columns)
        .filter(|(row, column)| [**row, **column].contains(&Targets::UNSEEN))
        .count();
    if entries == 0 {
        return Err(ReadError::no_entries());
    }
    if targets.rows.iter().chain(&targets.columns).all(|&position| position == Targets::UNSEEN) {
        return Err(ReadError::Invalid(
            "none of its ids is in the data; use the same ids (a matrix without labels has 0, 1, …)".into(),
        ));
    }
    dataset.report.warnings.extend(report.warnings.iter().map(|warning| format!("`{part}`: {warning}")));
    Ok((targets, TargetsReport { entries, unseen }))
}
