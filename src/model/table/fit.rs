//! From a dataset to a table's model.

use std::time::Instant;

use ndarray::{Array2, s};

use super::{FittedTable, choice, factors};
use crate::ingest::{Attribute, Dataset, Ids, Timeline};
use crate::matrix::{Observations, Targets, padded};
use crate::model::fit::{targets, wild_values_warning};
use crate::model::posterior::{Model, Seen};
use crate::solver::{
    Axis, Category, ColumnKind, FitError, MOST_INDICATORS, Observer, Options, Reading, Summary, TableInput, WildValue,
    fit_table, most_factors,
};

/// An estimate from above of the peak memory of a fit that takes the data as a table, if it does.
pub(crate) fn table_bytes(data: &Dataset, options: &Options, earlier: Option<&Model>) -> Option<u64> {
    /// The entries, the records, their standardised copy, an estimate and a completion. A series adds the cavities of up
    /// to three chains, and the messages.
    const CELL_BYTES: (f64, f64) = (44.0, 120.0);
    /// The trial's folds and the partial sums.
    const FIXED_BYTES: f64 = (112 << 20) as f64;
    let reading = choice::reading(data, options, earlier)?;
    let (count, width) = (order(data, reading, options).0, ids(data, reading.variables).len());
    let width = width + categories(data, reading).iter().map(|(category, _)| category.levels.len()).sum::<usize>();
    let (rank, exported) =
        (most_factors(count, width) as f64 + 1.0, padded(factors::MOST.min(count).min(width) + 2) as f64);
    let (count, width) = (count as f64, width as f64);
    let cells =
        if options.ordered.is_some() { CELL_BYTES.1 * count * (width + rank) } else { CELL_BYTES.0 * count * width };
    let lines = (count + width) * (16.0 * exported + 160.0) + width * (16.0 * rank * rank + 48.0 * exported + 1000.0);
    Some((cells + lines + FIXED_BYTES.min(16.0 * (cells + lines))) as u64)
}

fn ids(data: &Dataset, side: Axis) -> &Ids {
    side.choose(&data.row_ids, &data.column_ids)
}

/// The number of records, the record of each id, and a series' timeline.
fn order(data: &Dataset, reading: Reading, options: &Options) -> (usize, Vec<u32>, Option<Timeline>) {
    let ids = ids(data, reading.variables.other());
    match options.ordered.and_then(|_| Timeline::of(&ids.iter().collect::<Vec<_>>(), None)) {
        Some((timeline, places)) => (timeline.times.len(), places, Some(timeline)),
        None => (ids.len(), (0..ids.len() as u32).collect(), None),
    }
}

/// Each category, with each row's level.
fn categories(data: &Dataset, reading: Reading) -> Vec<(Category, Vec<f32>)> {
    let is_category =
        |field: &&Attribute| reading.variables == Axis::Columns && data.report.categories.contains(&field.name);
    let category = |field: &Attribute| {
        let mut texts = Ids::default();
        let rows: Vec<_> =
            (0..data.row_ids.len() as u32).map(|row| field.text(row).map(|text| texts.intern(&text))).collect();
        let mut counts: Vec<(u32, f64)> = (0..texts.len() as u32).map(|level| (level, 0.0)).collect();
        rows.iter().flatten().for_each(|&level| counts[level as usize].1 += 1.0);
        counts.sort_by(|a, b| b.1.total_cmp(&a.1));
        counts.truncate(MOST_INDICATORS + 1);
        let total: f64 = counts.iter().map(|(_, count)| count).sum();
        let (levels, shares) =
            counts.iter().map(|&(level, count)| (texts.name(level).into_owned(), count / total)).unzip();
        let place = |level: u32| counts.iter().position(|other| other.0 == level).map_or(-1.0, |at| at as f32);
        let rows = rows.into_iter().map(|level| level.map_or(f32::NAN, place)).collect();
        (counts.len() > 1).then(|| (Category { name: field.name.clone(), levels, shares }, rows))
    };
    data.row_attributes.iter().filter(is_category).filter_map(category).collect()
}

pub(in crate::model) fn fit_records(
    data: Dataset,
    reading: Reading,
    options: &Options,
    started: Instant,
    observer: &mut dyn Observer,
) -> Result<(Model, Summary), FitError> {
    let ((count, places, timeline), side) = (order(&data, reading, options), reading.variables);
    let (categories, levels): (Vec<_>, Vec<_>) = categories(&data, reading).into_iter().unzip();
    let names = ids(&data, side);
    let cell = |row: usize, column: usize| {
        let (record, variable) = side.choose((column, row), (row, column));
        (places.get(record).map_or(Targets::UNSEEN, |&place| place) as usize, variable)
    };
    let mut records = Array2::from_elem((count, names.len() + categories.len()), f32::NAN);
    each_entry(&data.observations, |row, column, value| records[cell(row, column)] = value);
    for (mut column, levels) in records.slice_mut(s![.., names.len()..]).columns_mut().into_iter().zip(levels) {
        places.iter().zip(levels).for_each(|(&place, level)| column[place as usize] = level);
    }
    let targets = targets(&data.truth, &data.validation).map(|(basis, Targets { rows, columns, values })| {
        let cells = rows.iter().zip(columns).map(|(&row, &column)| cell(row as usize, column as usize));
        let (rows, columns) = cells.map(|(record, variable)| (record as u32, variable as u32)).unzip();
        (basis, Targets { rows, columns, values: values.clone() })
    });
    let input = TableInput {
        records: records.view(),
        categories,
        name: &|at| names.name(at as u32).into(),
        reading,
        targets,
        started,
    };
    let (imputer, completion, mut summary) = fit_table(input, options, observer)?;

    let (numbers, mut wild) = (&imputer.schema.numbers, Vec::new());
    each_entry(&data.observations, |row, column, value| {
        let is_wild = !numbers[side.choose(row, column)].trusts(value);
        wild.extend(is_wild.then_some(WildValue { row: row as u32, column: column as u32, value }));
    });
    let empty = numbers.iter().position(|number| number.kind == ColumnKind::Empty);
    let has_weights = matches!(&data.observations, Observations::Sparse(entries) if entries.weights.is_some());
    let warnings = [
        wild_values_warning(&wild, [&data.row_ids, &data.column_ids]),
        empty.map(|at| {
            format!("{:.60?} has no value, and the holes of such a variable stay empty.", names.name(at as u32))
        }),
        (has_weights || data.row_features.is_some() || data.column_features.is_some())
            .then(|| "A table learns nothing from weights or features; put what is known in its columns.".into()),
        (options.ordered.is_some() && timeline.is_none()).then(|| {
            "The ids of the steps are not all dates or numbers, so they were taken in the order given.".into()
        }),
    ];
    summary.warnings.splice(..0, warnings.into_iter().flatten());

    let seen = match data.observations {
        Observations::Sparse(entries) => Some(Seen { offsets: entries.offsets, columns: entries.indices }),
        Observations::Dense(_) => None,
    };
    let table = FittedTable { imputer, variables: side, records, completion, places, timeline };
    let (model, strengths) = factors::model(table, [data.row_ids, data.column_ids], options);
    Ok((Model { seen, ..model }, Summary { rank: strengths.len(), factor_strengths: strengths, ..summary }))
}

fn each_entry(observations: &Observations, mut visit: impl FnMut(usize, usize, f32)) {
    match observations {
        Observations::Dense(values) => {
            values.indexed_iter().for_each(|((row, column), &value)| visit(row, column, value))
        }
        Observations::Sparse(entries) => entries.iter().for_each(|(row, column, value)| visit(row, column, value)),
    }
}
