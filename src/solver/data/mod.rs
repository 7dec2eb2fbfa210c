//! The observations, standardised and arranged for sweeping over rows and over columns.

mod degrees;
mod holdout;
mod lines;
mod units;

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;

pub(super) use degrees::{Degrees, GROUPS};
pub(super) use holdout::Sample;
pub(super) use lines::{Entries, Lines};
pub(crate) use units::Units;
pub(super) use units::{mean_and_deviation, rating_range};

use super::Axis;
use crate::matrix::{Observations, Table, product};

pub(super) enum Data {
    /// Every entry is observed, with equal weight.
    Dense {
        values: Array2<f32>,
        mean_square: f64,
    },
    Sparse {
        by_row: Box<Lines>,
        by_column: Box<Lines>,
    },
}

/// The data as one side sees it: a line for each of that side's rows.
#[derive(Clone, Copy)]
pub(super) enum Facing<'a> {
    Dense { values: ArrayView2<'a, f32>, mean_square: f64 },
    Sparse(&'a Lines),
}

impl Data {
    /// Takes values that are already standardised.
    pub fn new(observations: Observations) -> Self {
        match observations {
            Observations::Dense(values) => {
                let (_, deviation) = mean_and_deviation(values.as_slice().expect("row-major"), None, false);
                Self::Dense { values, mean_square: deviation * deviation }
            }
            Observations::Sparse(entries) => {
                let (by_row, by_column) = Lines::both_ways(entries);
                Self::Sparse { by_row: Box::new(by_row), by_column: Box::new(by_column) }
            }
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense { values, .. } => values.dim(),
            Self::Sparse { by_row, by_column } => (by_row.len(), by_column.len()),
        }
    }

    /// The entries in use.
    pub fn entries(&self) -> usize {
        match self {
            Self::Dense { values, .. } => values.len(),
            Self::Sparse { by_row, .. } => by_row.entries(),
        }
    }

    /// The weighted mean square of the values.
    pub fn mean_square(&self) -> f64 {
        match self {
            Self::Dense { mean_square, .. } => *mean_square,
            Self::Sparse { by_row, .. } => {
                mean_and_deviation(&by_row.matrix.values, by_row.matrix.weights.as_deref(), false).1.powi(2)
            }
        }
    }

    /// The offsets and columns of each row's entries, unless every cell is one.
    pub fn into_pattern(self) -> Option<(Vec<usize>, Vec<u32>)> {
        match self {
            Self::Dense { .. } => None,
            Self::Sparse { by_row, .. } => Some((by_row.matrix.offsets, by_row.matrix.indices)),
        }
    }

    pub fn facing(&self, axis: Axis) -> Facing<'_> {
        match self {
            &Self::Dense { ref values, mean_square } => {
                Facing::Dense { values: axis.choose(values.view(), values.t()), mean_square }
            }
            Self::Sparse { by_row, by_column } => Facing::Sparse(axis.choose(by_row, by_column)),
        }
    }

    pub fn lines_mut(&mut self, axis: Axis) -> Option<&mut Lines> {
        match self {
            Self::Dense { .. } => None,
            Self::Sparse { by_row, by_column } => Some(axis.choose(by_row, by_column)),
        }
    }

    pub fn degrees(&self, axis: Axis) -> Arc<Degrees> {
        match self.facing(axis) {
            Facing::Dense { values, .. } => Arc::new(Degrees::new(vec![values.ncols() as f32; values.nrows()])),
            Facing::Sparse(lines) => lines.degrees.clone(),
        }
    }
}

impl Facing<'_> {
    /// The weighted values, with zero where nothing is observed, times a table.
    pub fn times(self, table: &Table) -> Table {
        match self {
            Self::Dense { values, .. } => product(values, table),
            Self::Sparse(lines) => lines.times(table, |_, entries, factors| {
                factors.extend((0..entries.len()).map(|at| entries.weight(at) * entries.values[at]));
            }),
        }
    }
}

/// Calls `change` on every value, in parallel.
pub(super) fn map_values(observations: &mut Observations, change: impl Fn(f32) -> f32 + Sync) {
    let values = match observations {
        Observations::Dense(values) => values.as_slice_mut().expect("row-major"),
        Observations::Sparse(entries) => &mut entries.values,
    };
    values.par_chunks_mut(1 << 16).for_each(|part| part.iter_mut().for_each(|value| *value = change(*value)));
}
