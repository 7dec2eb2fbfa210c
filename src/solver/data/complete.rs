//! A matrix in which every cell is observed, with equal weight.

use ndarray::{Array2, ArrayView2};

use super::axis::Axis;
use super::lines::Lines;
use super::units::mean_and_deviation;
use crate::matrix::{Sparse, Table, product};

pub(crate) struct Complete {
    storage: Storage,
    pub mean_square: f64,
}

enum Storage {
    Array(Array2<f32>),
    /// By row and by column. The cells that are not listed are zero.
    Listed(Box<[Lines; 2]>),
}

impl Complete {
    pub fn from_array(values: Array2<f32>) -> Self {
        let (_, deviation) = mean_and_deviation(values.as_slice().expect("row-major"), None, false);
        Self { storage: Storage::Array(values), mean_square: deviation * deviation }
    }

    pub fn from_nonzeros(entries: Sparse) -> Self {
        let mean_square = mean_and_deviation(&entries.values, None, false).1.powi(2) * entries.density();
        let by_column = Lines::new(entries.transposed());
        Self { storage: Storage::Listed(Box::new([Lines::new(entries), by_column])), mean_square }
    }

    pub fn shape(&self) -> (usize, usize) {
        match &self.storage {
            Storage::Array(values) => values.dim(),
            Storage::Listed(lines) => lines[0].matrix.shape(),
        }
    }

    pub fn cells(&self) -> usize {
        self.shape().0 * self.shape().1
    }

    pub fn get(&self, row: usize, column: usize) -> f32 {
        match &self.storage {
            Storage::Array(values) => values[(row, column)],
            Storage::Listed(lines) => {
                let entries = lines[0].view().row(row);
                entries.indices.binary_search(&(column as u32)).map_or(0.0, |at| entries.values[at])
            }
        }
    }

    /// The values, where each is stored.
    pub fn array(&self) -> Option<ArrayView2<'_, f32>> {
        match &self.storage {
            Storage::Array(values) => Some(values.view()),
            Storage::Listed(_) => None,
        }
    }

    /// The matrix times a table, or for `Columns` its transpose.
    pub fn times(&self, axis: Axis, table: &Table) -> Table {
        match &self.storage {
            Storage::Array(values) => product(axis.choose(values.view(), values.t()), table),
            Storage::Listed(lines) => lines[axis.index()].view().values_times(table),
        }
    }

    /// The rows' entries, where only some are stored.
    pub fn into_listed(self) -> Option<Lines> {
        match self.storage {
            Storage::Array(_) => None,
            Storage::Listed(lines) => lines.into_iter().next(),
        }
    }
}
