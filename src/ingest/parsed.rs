//! A matrix as a file gave it, and its way to observations or targets.

use std::time::Instant;

use ndarray::Array2;
use rayon::prelude::*;

use super::log::Events;
use super::{Attribute, DataReport, Dataset, Format, Ids, Limits, ReadError};
use crate::matrix::{Duplicates, Observations, Sparse, Targets, Triples};

#[derive(Debug)]
pub(super) enum Cells {
    /// Row-major, with NaN where a value is missing.
    Grid(Array2<f32>),
    List(Triples),
}

impl Cells {
    pub fn values(&self) -> &[f32] {
        match self {
            Self::Grid(values) => values.as_slice().expect("row-major"),
            Self::List(triples) => &triples.values,
        }
    }

    pub fn values_mut(&mut self) -> &mut [f32] {
        match self {
            Self::Grid(values) => values.as_slice_mut().expect("row-major"),
            Self::List(triples) => &mut triples.values,
        }
    }

    /// The cells that are not missing.
    pub fn into_list(self, limits: &Limits) -> Result<Triples, ReadError> {
        let values = match self {
            Self::List(triples) => return Ok(triples),
            Self::Grid(values) => values,
        };
        limits.check_entries(values.iter().filter(|value| !value.is_nan()).count() as u64, 0)?;
        let observed = values.indexed_iter().filter(|(_, value)| !value.is_nan());
        let (rows, columns, values) =
            observed.map(|((row, column), &value)| (row as u32, column as u32, value)).collect();
        Ok(Triples { rows, columns, values, weights: None })
    }
}

#[derive(Debug)]
pub(super) struct Parsed {
    pub cells: Cells,
    pub events: Events,
    /// Of a grid's rows.
    pub categories: Vec<Attribute>,
    pub row_ids: Ids,
    pub column_ids: Ids,
}

impl Parsed {
    /// Cells whose ids are their positions.
    pub fn numbered(cells: Cells, (rows, columns): (usize, usize)) -> Self {
        Self {
            cells,
            events: Events::default(),
            categories: Vec::new(),
            row_ids: Ids::numbered(rows),
            column_ids: Ids::numbered(columns),
        }
    }

    /// Drops the lines of a list whose value is void, and returns how many there were.
    pub fn drop_lines(&mut self, is_void: impl Fn(f32) -> bool) -> usize {
        fn keep<T>(items: &mut Vec<T>, are_kept: &[bool]) {
            let mut are_kept = are_kept.iter();
            items.retain(|_| are_kept.next() == Some(&true));
        }
        let Cells::List(lines) = &mut self.cells else { return 0 };
        let are_kept: Vec<bool> = lines.values.iter().map(|&value| !is_void(value)).collect();
        if are_kept.contains(&false) {
            [&mut lines.rows, &mut lines.columns].into_iter().for_each(|positions| keep(positions, &are_kept));
            [&mut lines.values].into_iter().chain(&mut lines.weights).for_each(|numbers| keep(numbers, &are_kept));
            self.events.seconds.iter_mut().for_each(|seconds| keep(seconds, &are_kept));
        }
        are_kept.len() - lines.values.len()
    }

    /// Numbers a list's ids as if the lines that were dropped had never been there.
    pub fn drop_unused_ids(&mut self) {
        let Cells::List(lines) = &mut self.cells else { return };
        for (positions, ids) in [(&mut lines.rows, &mut self.row_ids), (&mut lines.columns, &mut self.column_ids)] {
            let (mut used, mut renumbered) = (Ids::default(), vec![None; ids.len()]);
            for position in positions {
                *position = *renumbered[*position as usize].get_or_insert_with(|| used.intern(&ids.name(*position)));
            }
            *ids = used;
        }
    }

    pub fn into_dataset(self, rule: Duplicates, report: DataReport, limits: &Limits) -> Result<Dataset, ReadError> {
        self.into_dataset_after(None, rule, report, limits)
    }

    /// The same for a list that adds to `earlier` entries, whose ids come first among its own.
    pub fn into_dataset_after(
        self,
        earlier: Option<Sparse>,
        rule: Duplicates,
        mut report: DataReport,
        limits: &Limits,
    ) -> Result<Dataset, ReadError> {
        let began = Instant::now();
        let Self { cells, categories, row_ids, column_ids, .. } = self;
        let observations = match cells {
            Cells::Grid(values) => {
                let count = |part: &[f32]| part.iter().map(|value| u32::from(value.is_nan())).sum::<u32>() as usize;
                let missing = values.as_slice().expect("row-major").par_chunks(1 << 16).map(count).sum::<usize>();
                report.missing += missing;
                if missing == 0 {
                    Observations::Dense(values)
                } else {
                    limits.check_memory((4 * values.len() + 4 * (values.len() - missing)) as u64)?;
                    Observations::Sparse(observed_cells(values, missing))
                }
            }
            Cells::List(triples) => {
                let shape = (row_ids.len(), column_ids.len());
                let assembled = match earlier {
                    Some(earlier) => earlier.merged(triples, shape, rule),
                    None => triples.assemble(shape, rule),
                };
                let (entries, merged) = assembled.map_err(|cell| {
                    ReadError::repeated(&row_ids.name(cell.row as u32), &column_ids.name(cell.column as u32))
                })?;
                (report.weighted, report.duplicates) = (entries.weights.is_some(), merged);
                if merged > 0 && rule == Duplicates::Last && matches!(report.format, Some(Format::Npz | Format::Mtx)) {
                    report.warnings.push(
                        "of repeated cells the last was kept; set `duplicates` to `sum` to add them as SciPy does"
                            .into(),
                    );
                }
                entries.into()
            }
        };
        Ok(Dataset {
            row_attributes: categories,
            ..Dataset::checked(observations, [row_ids, column_ids], report, began)?
        })
    }

    /// The entries, at the positions that their ids have in a dataset.
    pub fn into_targets(self, dataset: &Dataset, limits: &Limits) -> Result<Targets, ReadError> {
        let Triples { rows, columns, values, .. } = self.cells.into_list(limits)?;
        let mut targets = Targets { rows, columns, values };
        self.row_ids.translate(&mut targets.rows, |id| dataset.row_ids.find(id).unwrap_or(Targets::UNSEEN));
        self.column_ids.translate(&mut targets.columns, |id| dataset.column_ids.find(id).unwrap_or(Targets::UNSEEN));
        Ok(targets)
    }
}

/// Closes up the values where they are.
fn observed_cells(grid: Array2<f32>, missing: usize) -> Sparse {
    let (mut offsets, mut indices, columns) = (vec![0], Vec::with_capacity(grid.len() - missing), grid.ncols());
    for row in grid.rows() {
        indices.extend((0..).zip(row).filter(|(_, value)| !value.is_nan()).map(|(column, _): (u32, _)| column));
        offsets.push(indices.len());
    }
    let (mut values, _) = grid.into_raw_vec_and_offset();
    values.retain(|value| !value.is_nan());
    values.shrink_to_fit();
    Sparse { columns, offsets, indices, values, weights: None }
}
