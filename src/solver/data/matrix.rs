//! The observed matrix, complete or sparse, as either side sees it.

use std::sync::Arc;

use super::axis::Axis;
use super::complete::Complete;
use super::degrees::Degrees;
use super::lines::{Lines, LinesView};
use super::units::mean_and_deviation;
use crate::matrix::{Observations, Table};

pub(crate) enum Data {
    Complete(Complete),
    Sparse { by_row: Box<Lines>, by_column: Box<Lines> },
}

/// The data as one side sees it: a line for each of that side's rows.
#[derive(Clone, Copy)]
pub(crate) enum Facing<'a> {
    Complete(&'a Complete, Axis),
    Sparse(LinesView<'a>),
}

impl Data {
    /// Takes values that are already standardised. With `is_rest_zero`, the cells that are not listed are zeros.
    pub fn new(observations: Observations, is_rest_zero: bool) -> Self {
        match observations {
            Observations::Dense(values) => Self::Complete(Complete::from_array(values)),
            Observations::Sparse(entries) if is_rest_zero => Self::Complete(Complete::from_nonzeros(entries)),
            Observations::Sparse(entries) => {
                let (by_row, by_column) = Lines::both_ways(entries);
                Self::Sparse { by_row: Box::new(by_row), by_column: Box::new(by_column) }
            }
        }
    }

    pub fn is_complete(&self) -> bool {
        matches!(self, Self::Complete(_))
    }

    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Complete(matrix) => matrix.shape(),
            Self::Sparse { by_row, .. } => by_row.matrix.shape(),
        }
    }

    /// The entries in use.
    pub fn entries(&self) -> usize {
        match self {
            Self::Complete(matrix) => matrix.cells(),
            Self::Sparse { by_row, .. } => by_row.entries(),
        }
    }

    /// The weighted mean square of the values.
    pub fn mean_square(&self) -> f64 {
        match self {
            Self::Complete(matrix) => matrix.mean_square,
            Self::Sparse { by_row, .. } => {
                mean_and_deviation(&by_row.matrix.values, by_row.matrix.weights.as_deref(), false).1.powi(2)
            }
        }
    }

    /// The offsets and columns of each row's entries, unless every cell was given.
    pub fn into_pattern(self) -> Option<(Vec<usize>, Vec<u32>)> {
        let by_row = match self {
            Self::Complete(matrix) => matrix.into_listed()?,
            Self::Sparse { by_row, .. } => *by_row,
        };
        Some((by_row.matrix.offsets, by_row.matrix.indices))
    }

    pub fn facing(&self, axis: Axis) -> Facing<'_> {
        match self {
            Self::Complete(matrix) => Facing::Complete(matrix, axis),
            Self::Sparse { by_row, by_column } => Facing::Sparse(axis.choose(by_row, by_column).view()),
        }
    }

    /// One side's lines, where entries are missing.
    pub fn lines(&self, axis: Axis) -> Option<&Lines> {
        match self {
            Self::Complete(_) => None,
            Self::Sparse { by_row, by_column } => Some(axis.choose(by_row, by_column)),
        }
    }

    pub fn degrees(&self, axis: Axis) -> Arc<Degrees> {
        let (rows, columns) = self.shape();
        match self.facing(axis) {
            Facing::Complete(..) => {
                Arc::new(Degrees::new(vec![axis.choose(columns, rows) as f32; axis.choose(rows, columns)]))
            }
            Facing::Sparse(lines) => lines.degrees.clone(),
        }
    }
}

impl Facing<'_> {
    /// The weighted values, with zero where nothing is observed, times a table.
    pub fn times(self, table: &Table) -> Table {
        match self {
            Self::Complete(matrix, axis) => matrix.times(axis, table),
            Self::Sparse(lines) => lines.values_times(table),
        }
    }
}
