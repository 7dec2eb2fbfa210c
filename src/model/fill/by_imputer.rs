//! Holes filled by a table's model.

use ndarray::Array2;

use super::Answers;
use crate::ingest::{Limits, Placed, ReadError, Timeline};
use crate::model::posterior::Model;
use crate::model::table::FittedTable;

/// What a standardised cell costs while it is completed or drawn: in a table, and in a series.
const CELL_BYTES: (u64, u64) = (48, 160);

pub(super) fn answers<'a>(
    model: &Model,
    table: &'a FittedTable,
    placed: &Placed,
    seed: Option<u64>,
    limits: &Limits,
) -> Result<Answers<'a>, ReadError> {
    let (imputer, ids) = (&table.imputer, placed.ids.as_deref().unwrap_or_default());
    let is_series = imputer.dynamics.is_some();
    // A grid's labels may only count its lines. A date, or the id of a lone entry, does mean a fitted record.
    let has_dates = table.timeline.as_ref().is_some_and(|timeline| timeline.clock.reads_dates());
    let fitted: Vec<_> =
        ids.iter().map(|id| model.record_of(table, id).filter(|_| placed.is_long || has_dates)).collect();
    let within = fitted.iter().copied().collect::<Option<Vec<usize>>>().filter(|steps| is_series && !steps.is_empty());
    let is_within = within.is_some();
    let own_timeline = || Timeline::of(ids, table.timeline.as_ref()).filter(|_| is_series);
    let (count, places): (usize, Vec<usize>) = match (within, own_timeline()) {
        (Some(steps), _) => (table.records.nrows(), steps),
        (None, Some((timeline, steps))) => {
            (timeline.times.len(), steps.into_iter().map(|step| step as usize).collect())
        }
        (None, None) => (placed.records, (0..placed.records).collect()),
    };
    let cell_bytes = if is_series { CELL_BYTES.1 } else { CELL_BYTES.0 };
    limits.check_memory(cell_bytes * count as u64 * imputer.schema.standard_width() as u64)?;

    let mut records =
        if is_within { table.records.clone() } else { Array2::from_elem((count, table.records.ncols()), f32::NAN) };
    for (&place, fitted) in places.iter().zip(&fitted).filter(|_| !is_within) {
        fitted.iter().for_each(|&fitted| records.row_mut(place).assign(&table.records.row(fitted)));
    }
    let cell = |record: u32, variable: u32| (places[record as usize], variable as usize);
    placed.entries.iter().for_each(|entry| records[cell(entry.record, entry.variable)] = entry.value);
    let (values, stds) = match seed {
        Some(seed) => (imputer.draw(records.view(), seed), None),
        None => {
            let completion = imputer.complete(records.view());
            (completion.value, Some(completion.std))
        }
    };
    let holes = placed.entries.iter().filter(|entry| entry.value.is_nan()).map(|hole| cell(hole.record, hole.variable));
    Ok(holes
        .map(|cell| Some((table.filling(cell.1, values[cell])?, stds.as_ref().map_or(0.0, |stds| stds[cell]))))
        .collect())
}
