//! New entries on top of an earlier dataset.

use super::log::Events;
use super::parsed::{Cells, Parsed};
use super::table::category_of;
use super::{Attribute, DataReport, Dataset, Limits, ReadError, Times};
use crate::matrix::Sparse;

/// The entries that new ones are added to.
pub(super) struct Earlier {
    pub entries: Sparse,
    times: Option<Times>,
}

/// The earlier entries, and a list of the new ones among the ids of both. Every earlier id keeps its position.
pub(super) fn aligned(
    earlier: Dataset,
    new: Parsed,
    limits: &Limits,
    report: &mut DataReport,
) -> Result<(Parsed, Earlier), ReadError> {
    let Dataset { observations, times, mut row_ids, mut column_ids, report: earlier, .. } = earlier;
    report.earlier_entries = Some(earlier.entries);
    let new_categories = std::mem::replace(&mut report.categories, earlier.categories.clone());
    report.categories.extend(new_categories.into_iter().filter(|name| !earlier.categories.contains(name)));
    for (kind, weight) in earlier.event_weights.into_iter().flatten() {
        report.event_weights.get_or_insert_default().entry(kind).or_insert(weight);
    }
    if report.row_labels.map_or(matches!(new.cells, Cells::Grid(_)), |has_labels| !has_labels) {
        report
            .warnings
            .push("the file has no row labels, so its rows are the earlier rows 0, 1, …, not new ones".into());
    }
    let (entries, mut added) = (observations.into_sparse(), new.cells.into_list(limits)?);
    if added.values.is_empty() {
        return Err(ReadError::no_entries());
    }
    let total = entries.values.len() + added.values.len();
    limits.check_entries(total as u64, if times.is_some() { Events::LINE_BYTES * total } else { 0 })?;
    new.row_ids.translate(&mut added.rows, |id| row_ids.intern(id));
    new.column_ids.translate(&mut added.columns, |id| column_ids.intern(id));
    limits.check_shape(row_ids.len() as u64, column_ids.len() as u64)?;

    let sources = || row_ids.iter().map(|id| new.row_ids.find(&id));
    let moved = |category: Attribute| category_of(category.name.clone(), sources().map(|row| category.text(row?)));
    let categories = new.categories.into_iter().map(moved).collect();
    let events = Events { seconds: new.events.seconds, ..Events::default() };
    Ok((Parsed { cells: Cells::List(added), events, categories, row_ids, column_ids }, Earlier { entries, times }))
}

impl Earlier {
    /// Its entries and then the new ones as one log, in which the times decide.
    pub fn before(self, new: Parsed, limits: &Limits) -> Result<Parsed, ReadError> {
        let (Self { entries: old, times }, added) = (self, new.cells.into_list(limits)?);
        let (before, total) = (old.values.len(), old.values.len() + added.values.len());
        let lines = old.followed_by(added);

        // Where only one part has times, the new entries are the later ones.
        let seconds = (times.is_some() || new.events.seconds.is_some()).then(|| {
            let mut seconds: Vec<f64> =
                times.as_ref().map_or_else(|| vec![f64::NAN; before], |old| old.seconds().collect());
            let step = times.as_ref().map_or(1.0, |times| times.step.max(1.0));
            let latest = seconds.iter().copied().fold(f64::MIN, f64::max);
            seconds.extend(new.events.seconds.unwrap_or_default());
            seconds.resize(total, latest + step);
            seconds
        });
        Ok(Parsed { cells: Cells::List(lines), events: Events { seconds, ..Events::default() }, ..new })
    }
}
