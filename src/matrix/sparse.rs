//! Compressed sparse rows.

use std::ops::Range;

/// A matrix in compressed sparse rows (CSR). Within a row, columns ascend and none repeats.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sparse {
    pub columns: usize,
    /// Row `i` owns the entries `offsets[i]..offsets[i + 1]`.
    pub offsets: Vec<usize>,
    /// Each entry's column.
    pub indices: Vec<u32>,
    pub values: Vec<f32>,
    /// Each entry's relative precision, positive and finite, where the data gives one.
    pub weights: Option<Vec<f32>>,
}

impl Sparse {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.offsets.len() - 1, self.columns)
    }

    /// The positions of one row's entries.
    pub fn span(&self, row: usize) -> Range<usize> {
        self.offsets[row]..self.offsets[row + 1]
    }

    /// Every `(row, column, value)`, row after row.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, f32)> + '_ {
        (0..self.shape().0)
            .flat_map(move |row| self.span(row).map(move |at| (row, self.indices[at] as usize, self.values[at])))
    }
}
