//! From a job's files to its dataset.

use std::path::Path;

use serde_json::{Map, Value};

use super::features::Description;
use super::parse::{parse, parse_addition};
use super::source::Source;
use super::table::merge_categories;
use super::{
    DataReport, Dataset, Features, FeaturesReport, Format, Layout, Limits, ReadError, ReadOptions, Request, Sources,
    TargetsReport, Task,
};
use super::{codes, extension, features, graph, json, log};
use crate::matrix::{Duplicates, Observations, Targets};

/// Reads all the files of a job, on the current rayon pool, and adds them to the `earlier` dataset if there is one.
/// The task decides what a line without a value means.
pub(crate) fn read(
    sources: &Sources,
    options: &ReadOptions,
    task: Task,
    mut earlier: Option<Dataset>,
    limits: &Limits,
) -> Result<Dataset, ReadError> {
    let is_earlier_graph = earlier.as_ref().map(|earlier| earlier.report.layout == Some(Layout::Edges));
    let is_graph = options.layout.map(|layout| layout == Layout::Edges).or(is_earlier_graph);
    let is_log = task == Task::Recommendation && is_graph != Some(true);
    let keeps_latest = !is_log && options.duplicates_for(task) == Some(Duplicates::Last);
    if !is_log {
        log::check_unused(options, keeps_latest)?;
    }
    let may_lack_values = is_log || matches!(task, Task::Implicit | Task::Clustering) || is_graph == Some(true);
    let source = Source::open(&sources.data, options, limits)?;
    // A few new lines may be too few to tell their layout by.
    let like = earlier.as_ref().map(Dataset::report).filter(|earlier| earlier.format == Some(source.format));
    let layout = options.layout.or(like.and_then(|earlier| earlier.layout).filter(|&layout| layout == Layout::Triples));
    let options = &ReadOptions { layout, ..options.clone() };
    let request = Request { options, may_lack_values, is_log, orders_repeats: false, limits };
    let descriptions = earlier.as_mut().map(take_descriptions).unwrap_or_default();

    // Times slow the parser down and few files have repeats, so only those files are read again with their times.
    let with_times = Request { orders_repeats: keeps_latest, ..request };
    let first_try = if earlier.is_some() { with_times } else { request };
    let (mut dataset, has_unread_times) = read_entries(&source, first_try, task, is_graph, earlier)?;
    if keeps_latest && has_unread_times && dataset.report.duplicates > 0 {
        drop(dataset);
        (dataset, _) = read_entries(&source, with_times, task, is_graph, None)?;
    }

    // The other files get the memory that the entries leave.
    let max_memory = limits.max_memory.saturating_sub(2 * size_of_val(dataset.observations.values()) as u64);
    let limits = &Limits { max_memory, ..*limits };
    let categories = std::mem::take(&mut dataset.row_attributes);
    dataset = add_features(dataset, sources, descriptions, limits)?;
    merge_categories(categories, dataset.row_ids.len(), &mut dataset.row_attributes);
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

/// The dataset without its other files, and whether the lines have times that were passed over.
fn read_entries(
    source: &Source,
    request: Request<'_>,
    task: Task,
    is_graph: Option<bool>,
    earlier: Option<Dataset>,
) -> Result<(Dataset, bool), ReadError> {
    let Request { options, is_log, limits, .. } = request;
    let mut report = DataReport::default();
    let mut parsed = match earlier.as_ref().map(Dataset::report) {
        Some(earlier) => parse_addition(source, request, earlier, &mut report)?,
        None => parse(source, request, &mut report)?,
    };
    let has_unread_times = parsed.events.has_unread_times && earlier.is_none();
    if !is_log {
        log::sort_by_time(&mut parsed);
    }
    match task {
        Task::Implicit => codes::remove_unclicked(&mut parsed, &mut report),
        Task::Clustering => {}
        _ => codes::warn(&parsed, options, is_log, &mut report),
    }
    if is_graph.unwrap_or_else(|| task == Task::Clustering && graph::is_likely(&report)) {
        parsed = graph::undirected(parsed, limits, &mut report)?;
    }
    if task == Task::Recommendation {
        parsed = log::understand(parsed, options, earlier.as_ref().map(Dataset::feedback), limits, &mut report)?;
    }
    let (parsed, earlier) = match earlier {
        Some(earlier) => extension::aligned(earlier, parsed, limits, &mut report).map(|(new, old)| (new, Some(old)))?,
        None => (parsed, None),
    };
    let dataset = match (options.duplicates_for(task), earlier) {
        (Some(rule), earlier) if task != Task::Recommendation => {
            parsed.into_dataset_after(earlier.map(|earlier| earlier.entries), rule, report, limits)?
        }
        (rule, Some(earlier)) => log::into_dataset(earlier.before(parsed, limits)?, rule, report, limits)?,
        (rule, None) => log::into_dataset(parsed, rule, report, limits)?,
    };
    Ok((dataset, has_unread_times))
}

/// If a file is a JSON job, the fields beside its data. [`read`] takes the data from the same file.
pub(crate) fn envelope(path: &Path, limits: &Limits) -> Result<Option<Map<String, Value>>, ReadError> {
    // A file that is not recognised may yet be readable with its options.
    match Source::peek(path, limits) {
        Ok(source) if source.format == Format::Json => json::read_envelope(&source),
        Ok(_) | Err(ReadError::Invalid(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

/// A file's format, if its content tells.
pub(crate) fn format_of(path: &Path, limits: &Limits) -> Option<Format> {
    Source::peek(path, limits).ok().map(|source| source.format)
}

/// The rows' and the columns'.
fn take_descriptions(dataset: &mut Dataset) -> [Description; 2] {
    let Dataset { row_features, column_features, row_attributes, column_attributes, report, .. } = dataset;
    let rows = (row_features, row_attributes, &mut report.row_features);
    [rows, (column_features, column_attributes, &mut report.column_features)].map(|(features, attributes, report)| {
        Description { features: features.take(), attributes: std::mem::take(attributes), report: report.take() }
    })
}

fn add_features(
    mut dataset: Dataset,
    sources: &Sources,
    mut descriptions: [Description; 2],
    limits: &Limits,
) -> Result<Dataset, ReadError> {
    let report = &mut dataset.report;
    let sides = [
        ("`row_features`", &sources.row_features, &mut dataset.row_ids),
        ("`column_features`", &sources.column_features, &mut dataset.column_ids),
    ];
    for ((part, path, ids), description) in sides.into_iter().zip(&mut descriptions) {
        let mut warnings = Vec::new();
        if let Some(path) = path {
            let found = Source::open(path, &ReadOptions::default(), limits)
                .and_then(|source| features::read(&source, ids, description, limits, &mut warnings));
            *description = found.map_err(|error| error.at(part))?;
        }
        match (&mut description.features, &description.report) {
            (Some(Features { table, .. }), _) => table.offsets.resize(ids.len() + 1, table.values.len()),
            (None, Some(FeaturesReport { skipped, .. })) => {
                let fault =
                    format!("no field beside the ids holds numbers, dates or categories ({})", skipped.join("; "));
                // Items' titles are worth having alone, since lists show them.
                if part == "`row_features`" || description.attributes.is_empty() {
                    return Err(ReadError::Invalid(fault).at(part));
                }
                warnings.push(format!("{fault}, so they serve only as attributes"));
            }
            (None, None) => {}
        }
        report.warnings.extend(warnings.iter().map(|warning| format!("{part}: {warning}")));
    }
    let [rows, columns] = descriptions;
    (dataset.row_features, dataset.row_attributes, report.row_features) = (rows.features, rows.attributes, rows.report);
    (dataset.column_features, dataset.column_attributes, report.column_features) =
        (columns.features, columns.attributes, columns.report);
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
    let source = Source::open(path, &ReadOptions::default(), request.limits)?;
    let mut report = DataReport::default();
    let mut parse_with = |options: &ReadOptions| {
        report = DataReport::default();
        parse(&source, Request { options, ..request }, &mut report)
    };
    // The file may be saved like the data, or in its own way.
    let is_like_data = Some(source.format) == dataset.report.format;
    let own_way = ReadOptions { missing_values: request.options.missing_values.clone(), ..ReadOptions::default() };
    let mut like_data = if is_like_data { request.options.clone() } else { own_way.clone() };
    let mut outcome = parse_with(&like_data);
    if is_like_data && matches!(outcome, Err(ReadError::Invalid(_))) {
        (like_data.layout, like_data.weight_field, like_data.time_field) = (dataset.report.layout, None, None);
        outcome = outcome.or_else(|error| parse_with(&like_data).or_else(|_| parse_with(&own_way)).map_err(|_| error));
    }
    let mut parsed = outcome?;
    if let Some(feedback) = dataset.report.feedback {
        parsed = log::understand(parsed, request.options, Some(feedback), request.limits, &mut report)?;
    }
    let targets = parsed.into_targets(dataset, request.limits)?;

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
