//! Compressed sparse rows.

use std::ops::Range;

use super::kernels::dot;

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

    /// The share of the cells that are listed.
    pub fn density(&self) -> f64 {
        self.values.len() as f64 / self.shape().0 as f64 / self.columns as f64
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

/// The entries of one row.
#[derive(Clone, Copy)]
pub(crate) struct Entries<'a> {
    pub indices: &'a [u32],
    pub values: &'a [f32],
    pub weights: Option<&'a [f32]>,
}

impl Entries<'_> {
    pub fn len(&self) -> usize {
        self.indices.len()
    }

    #[inline(always)]
    pub fn total_weight(&self) -> f32 {
        static ONES: [f32; 256] = [1.0; 256];
        self.weights.map_or(self.len() as f32, |weights| weights.chunks(ONES.len()).map(|part| dot(part, &ONES)).sum())
    }

    #[inline(always)]
    pub fn part(&self, span: Range<usize>) -> Self {
        Self {
            indices: &self.indices[span.clone()],
            values: &self.values[span.clone()],
            weights: self.weights.map(|weights| &weights[span]),
        }
    }
}

/// A number for each cell, which ascends by row and then by column.
pub(crate) fn cell_keys(rows: &[u32], columns: &[u32]) -> impl Iterator<Item = u64> {
    rows.iter().zip(columns).map(|(&row, &column)| u64::from(row) << 32 | u64::from(column))
}

/// Cuts a slice into parts that end at the given ascending positions.
pub(crate) fn split_at_each<T>(mut items: &mut [T], ends: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    let mut start = 0;
    ends.map(|end| items.split_off_mut(..end - std::mem::replace(&mut start, end)).expect("the ends ascend")).collect()
}
