//! Compressed sparse rows.

use std::ops::Range;

use rayon::prelude::*;

use super::filled;
use super::kernels::{dot, read_ahead};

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

    /// The same entries by column.
    pub fn transposed(&self) -> Self {
        let (rows, entries) = (self.shape().0, self.values.len());
        let count = |indices: &[u32]| {
            let mut counts = vec![0_u32; self.columns];
            indices.iter().for_each(|&column| counts[column as usize] += 1);
            counts
        };
        let share = entries.div_ceil(rayon::current_num_threads()).max(8 * self.columns).max(1);
        let (counts, mut offsets): (Vec<_>, _) =
            (self.indices.par_chunks(share).map(count).collect(), vec![0; self.columns + 1]);
        for column in 0..self.columns {
            offsets[column + 1] = counts.iter().fold(offsets[column], |sum, counts| sum + counts[column] as usize);
        }

        // Each task fills a band of columns, which it finds in every row by bisection. Narrow bands stay in cache.
        let bands = rayon::current_num_threads().max(self.columns / 4096).min(entries / rows.max(1) / 8).max(1);
        let mut borders: Vec<usize> =
            (0..bands).map(|band| offsets.partition_point(|&at| at < band * entries / bands)).collect();
        borders.push(self.columns);
        let ends = || borders[1..].iter().map(|&column| offsets[column]);
        let (mut indices, mut values) = rayon::join(|| filled(0, entries), || filled(0.0, entries));
        let mut weights = filled(0.0, if self.weights.is_some() { entries } else { 0 });
        let weight_ends = ends().map(|end| if self.weights.is_some() { end } else { 0 });
        let parts = (
            split_at_each(&mut indices, ends()),
            split_at_each(&mut values, ends()),
            split_at_each(&mut weights, weight_ends),
        );
        parts.into_par_iter().zip(borders.par_windows(2)).for_each(|((indices, values, weights), band)| {
            let mut next: Vec<usize> = offsets[band[0]..band[1]].iter().map(|at| at - offsets[band[0]]).collect();
            for row in 0..rows {
                let span = self.span(row);
                let find = |border: usize| match border {
                    0 => span.start,
                    _ if border == self.columns => span.end,
                    _ => span.start + self.indices[span.clone()].partition_point(|&column| (column as usize) < border),
                };
                let part = find(band[0])..find(band[1]);
                for ((&column, &value), at) in
                    self.indices[part.clone()].iter().zip(&self.values[part.clone()]).zip(part)
                {
                    let next = &mut next[column as usize - band[0]];
                    let slot = std::mem::replace(next, *next + 1);
                    (indices[slot], values[slot]) = (row as u32, value);
                    // Too many places are written in turn for the processor to follow them.
                    read_ahead(&indices[slot], 1);
                    read_ahead(&values[slot], 1);
                    if let Some(given) = &self.weights {
                        weights[slot] = given[at];
                    }
                }
            }
        });
        Self { columns: rows, offsets, indices, values, weights: self.weights.is_some().then_some(weights) }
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

/// Cuts a slice into parts that end at the given ascending positions.
pub(crate) fn split_at_each<T>(mut items: &mut [T], ends: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    let mut start = 0;
    ends.map(|end| items.split_off_mut(..end - std::mem::replace(&mut start, end)).expect("the ends ascend")).collect()
}
