//! What a file itself says about the ids of its rows, as pandas' Parquet does.

use super::{Cell, Profile, is_index_name};
use crate::ingest::parsed::Parsed;
use crate::ingest::{DataReport, Ids, ReadOptions};

#[derive(Debug, Clone)]
pub(crate) enum Index {
    Column(usize),
    /// Evenly spaced numbers, which no column holds.
    Range {
        name: Option<String>,
        start: i64,
        step: i64,
    },
}

impl Index {
    /// Marks the column, if it names the rows. Numbers without a name may only be what a filter left of the line numbers.
    pub(super) fn mark(&self, names: &[String], profiles: &mut [Profile]) {
        let Self::Column(at) = *self else { return };
        profiles[at].is_index = profiles[at].is_unique() && (!is_index_name(&names[at]) || profiles[at].is_text());
    }

    /// Gives a range's numbers to the rows of a grid that has no labels.
    pub(super) fn name_rows(&self, grid: &mut Parsed, options: &ReadOptions, report: &mut DataReport) {
        let is_default = matches!(self, Self::Column(_) | Self::Range { start: 0, step: 1, .. });
        if !is_default && report.row_labels == Some(false) && options.row_labels != Some(false) {
            let ids: Ids = self.cells(grid.row_ids.len()).map(|cell| cell.text().into_owned()).collect();
            if ids.len() == grid.row_ids.len() {
                (grid.row_ids, report.row_labels) = (ids, Some(true));
            }
        }
    }

    /// The first numbers of a range.
    pub fn cells(&self, count: usize) -> impl Iterator<Item = Cell<'static>> + use<> {
        let (first, step) = if let Self::Range { start, step, .. } = *self { (Some(start), step) } else { (None, 0) };
        std::iter::successors(first, move |number| number.checked_add(step)).take(count).map(Cell::Integer)
    }
}
