//! The same entries by column.
//!
//! Each thread takes a share of the rows, and passes over it once for each band of columns.

use std::ops::Range;

use rayon::prelude::*;

use super::kernels::read_ahead;
use super::scatter::Scatter;
use super::{Sparse, filled};

/// The ends of this many columns stay in a core's cache while they are written.
const BAND_COLUMNS: usize = 2048;
/// Bands are widened until a row has about this many entries in each, which pay for the visit.
const ENTRIES_PER_VISIT: usize = 8;
/// A share has a count for every column, so it has at least this many entries for each.
const ENTRIES_PER_COUNT: usize = 4;
/// A pass skips most of each row, so it asks for the row that comes this many later.
const ROWS_AHEAD: usize = 8;

impl Sparse {
    pub fn transposed(&self) -> Self {
        let (shares, entries) = (self.shares(), self.values.len());
        let count = |rows: &Range<usize>| {
            let mut counts = vec![0; self.columns];
            let indices = &self.indices[self.offsets[rows.start]..self.offsets[rows.end]];
            indices.iter().for_each(|&column| counts[column as usize] += 1);
            counts
        };
        // Each share's counts become the places where its part of each column starts.
        let (mut starts, mut offsets): (Vec<Vec<usize>>, _) = (shares.par_iter().map(count).collect(), vec![0]);
        offsets.extend((0..self.columns).scan(0, |next, column| {
            starts.iter_mut().for_each(|starts| *next += std::mem::replace(&mut starts[column], *next));
            Some(*next)
        }));

        let array = || Scatter::over(filled(0, entries));
        let ((indices, values), weights) = (rayon::join(array, array), self.weights.as_ref().map(|_| array()));
        shares.into_par_iter().zip(starts).for_each(|(rows, mut next)| {
            let (put_index, put_value, given) = (indices.writer(), values.writer(), &self.values[..]);
            let weighted = weights.as_ref().map(Scatter::writer).zip(self.weights.as_deref());
            self.in_bands(rows, |row, column, at| {
                let place = next[column];
                next[column] += 1;
                put_index(place, row as u32);
                put_value(place, given[at]);
                weighted.into_iter().for_each(|(put_weight, given)| put_weight(place, given[at]));
            });
        });
        let (indices, values, weights) = (indices.finish(), values.finish(), weights.map(Scatter::finish));
        Self { columns: self.shape().0, offsets, indices, values, weights }
    }

    /// Runs of rows with about equally many entries.
    fn shares(&self) -> Vec<Range<usize>> {
        let entries = self.values.len();
        let count = (entries / (ENTRIES_PER_COUNT * self.columns).max(1)).clamp(1, rayon::current_num_threads());
        let border = |share: usize| self.offsets.partition_point(|&start| start < share * entries / count);
        (0..count).map(|share| border(share)..border(share + 1)).collect()
    }

    /// Calls `visit(row, column, entry)` for all that these rows have. In each column the rows ascend.
    #[inline(always)]
    fn in_bands(&self, rows: Range<usize>, mut visit: impl FnMut(usize, usize, usize)) {
        let most_bands = (self.values.len() / self.shape().0.max(1) / ENTRIES_PER_VISIT).max(1);
        let width = BAND_COLUMNS.max(self.columns.div_ceil(most_bands));
        let (indices, mut cursors) = (&self.indices[..], self.offsets[rows.clone()].to_vec());
        for band in 1..=self.columns.div_ceil(width) {
            for (own, row) in rows.clone().enumerate() {
                if let Some(&later) = cursors.get(own + ROWS_AHEAD) {
                    for line in 0..2 {
                        read_ahead(indices.as_ptr().wrapping_add(later), line);
                        read_ahead(self.values.as_ptr().wrapping_add(later), line);
                    }
                }
                let (mut at, indices) = (cursors[own], &indices[..self.offsets[row + 1]]);
                while let Some(&column) = indices.get(at).filter(|&&column| (column as usize) < band * width) {
                    visit(row, column as usize, at);
                    at += 1;
                }
                cursors[own] = at;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::{Duplicates, Triples, mix};

    #[test]
    fn any_shape_on_any_number_of_threads_gives_what_sorting_by_column_does() {
        // Several bands, widened bands, a single share, and no entries. The last rows and columns are empty.
        for (rows, columns, entries) in [(300, 7000, 100_000), (4000, 9000, 90_000), (50, 100_000, 999), (3, 2, 0)] {
            let draw = |side: u64| (0..entries).map(|at| (mix(side, at) % (side - 1)) as u32).collect::<Vec<_>>();
            let values: Vec<f32> = (1..=entries).map(|at| at as f32).collect();
            let weights = (rows > 50).then(|| values.iter().map(|value| 2.0 * value).collect());
            let by_row = Triples { rows: draw(rows), columns: draw(columns), values, weights };
            let by_column = Triples { rows: draw(columns), columns: draw(rows), ..by_row.clone() };
            let sorted = |triples: Triples, rows: u64, columns: u64| -> Sparse {
                triples.assemble((rows as usize, columns as usize), Duplicates::Last).unwrap().0
            };
            let (by_row, by_column) = (sorted(by_row, rows, columns), sorted(by_column, columns, rows));
            for threads in [1, 3] {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                assert!(pool.install(|| by_row.transposed()) == by_column, "{rows} × {columns}");
            }
        }
    }
}
