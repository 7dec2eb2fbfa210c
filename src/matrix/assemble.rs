//! From entries in any order to compressed sparse rows.
//!
//! Entries are first dealt into bands of rows, and each band is then put in order within a core's cache.

use bytemuck::{cast_slice, cast_vec};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Sparse;
use super::band::Band;
use super::scatter::Scatter;

/// The least work that is worth a thread.
const BAND_ENTRIES: usize = 1 << 15;
/// Writing to more places than this at once overflows the processor's table of pages.
const MOST_BANDS: usize = 256;

/// What to do when the data gives one cell more than once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Duplicates {
    /// The last value wins.
    Last,
    /// The values are averaged, by weight where there are weights.
    Mean,
    /// The values are added.
    Sum,
    /// The data is refused.
    Reject,
}

impl Duplicates {
    /// One value and weight for those that a cell was given, in order, or `None` where repeats are refused.
    pub(crate) fn merge(self, repeats: impl ExactSizeIterator<Item = (f32, f32)> + Clone) -> Option<(f32, f32)> {
        let last = repeats.clone().last()?;
        let wide = repeats.clone().map(|(value, weight)| (f64::from(value), f64::from(weight)));
        let narrow = |wide: f64| (wide as f32).clamp(f32::MIN, f32::MAX);
        match self {
            _ if repeats.len() == 1 => Some(last),
            Self::Last => Some(last),
            Self::Reject => None,
            Self::Sum => Some((narrow(wide.map(|(value, _)| value).sum()), last.1)),
            Self::Mean => {
                let total: f64 = wide.clone().map(|(_, weight)| weight).sum();
                Some((narrow(wide.map(|(value, weight)| value * weight).sum::<f64>() / total), narrow(total)))
            }
        }
    }
}

/// A cell that was given twice under [`Duplicates::Reject`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Repeated {
    pub row: usize,
    pub column: usize,
}

/// Entries in the order they arrived.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Triples {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f32>,
    pub weights: Option<Vec<f32>>,
}

impl Triples {
    /// Sorts the entries and merges repeats. Also returns how many entries were merged away.
    pub fn assemble(mut self, shape: (usize, usize), duplicates: Duplicates) -> Result<(Sparse, usize), Repeated> {
        let given = self.values.len();
        let (offsets, starts) = self.deal(shape.0);
        let Self { rows, columns: indices, values, weights } = self;
        let mut matrix = Sparse { columns: shape.1, offsets, indices, values, weights };
        let bands = Band::split(&mut matrix, &rows, &starts);
        let spans: Vec<_> = bands.into_par_iter().with_max_len(1).map(|band| band.tidy(duplicates)).collect();

        // Merging left a gap at the end of each band.
        let mut kept = 0;
        for (band, span) in starts.windows(2).zip(spans) {
            let span = span?;
            if span.start > kept {
                matrix.indices.copy_within(span.clone(), kept);
                matrix.values.copy_within(span.clone(), kept);
                matrix.weights.iter_mut().for_each(|weights| weights.copy_within(span.clone(), kept));
            }
            matrix.offsets[band[0] + 1..=band[1]].iter_mut().for_each(|end| *end += kept);
            kept += span.len();
        }
        cut(&mut matrix.indices, kept);
        cut(&mut matrix.values, kept);
        matrix.weights.iter_mut().for_each(|weights| cut(weights, kept));
        Ok((matrix, given - kept))
    }

    /// Brings each band's entries together, in order of arrival. Gives the offsets of the rows, and the row that
    /// each band starts at. One array moves at a time, so only one is ever held twice.
    fn deal(&mut self, rows: usize) -> (Vec<usize>, Vec<usize>) {
        // Each share of the entries has a count for every row, which must stay small beside the entries.
        let shares = (self.rows.len() / (16 * rows).max(BAND_ENTRIES)).clamp(1, rayon::current_num_threads());
        let share = self.rows.len().div_ceil(shares).max(1);
        let count = |share: &[u32]| {
            let mut counts = vec![0; rows];
            share.iter().for_each(|&row| counts[row as usize] += 1);
            counts
        };
        let counts: Vec<Vec<usize>> = self.rows.par_chunks(share).map(count).collect();
        let mut offsets = vec![0; rows + 1];
        (0..rows).for_each(|row| offsets[row + 1] = counts.iter().fold(offsets[row], |sum, counts| sum + counts[row]));
        let starts = band_starts(&offsets);
        if self.rows.is_sorted() {
            return (offsets, starts);
        }

        let (mut band_of, mut cursors) = (vec![0; rows], vec![[0; MOST_BANDS]; counts.len()]);
        for (band, span) in starts.windows(2).enumerate() {
            band_of[span[0]..span[1]].fill(band as u8);
            let mut next = offsets[span[0]];
            for (cursors, counts) in cursors.iter_mut().zip(&counts) {
                cursors[band] = next;
                next += counts[span[0]..span[1]].iter().sum::<usize>();
            }
        }
        let scatter = |items: &[u32], spare: Vec<u32>| -> Vec<u32> {
            let dealt = Scatter::over(spare);
            let shares = (items.par_chunks(share), self.rows.par_chunks(share), cursors.clone());
            shares.into_par_iter().for_each(|(items, rows, mut cursors)| {
                let (put, band_of) = (dealt.writer(), &band_of[..]);
                for (&item, &row) in items.iter().zip(rows) {
                    let next = &mut cursors[usize::from(band_of[row as usize])];
                    put(std::mem::replace(next, *next + 1), item);
                }
            });
            dealt.finish()
        };
        let columns = scatter(&self.columns, super::filled(0, self.rows.len()));
        let mut spare = std::mem::replace(&mut self.columns, columns);
        for floats in [&mut self.values].into_iter().chain(&mut self.weights) {
            let dealt = scatter(cast_slice(floats), spare);
            spare = cast_vec(std::mem::replace(floats, cast_vec(dealt)));
        }
        self.rows = scatter(&self.rows, spare);
        (offsets, starts)
    }
}

/// The first row of each band, and then the number of rows. The bands have about equally many entries.
fn band_starts(offsets: &[usize]) -> Vec<usize> {
    let rows = offsets.len() - 1;
    let least = BAND_ENTRIES.max(offsets[rows] / MOST_BANDS + 1);
    let next =
        |&row: &usize| (row < rows).then(|| offsets[..rows].partition_point(|&start| start < offsets[row] + least));
    std::iter::successors(Some(0), next).collect()
}

fn cut<T>(items: &mut Vec<T>, length: usize) {
    items.truncate(length);
    items.shrink_to_fit();
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn shuffled() -> Triples {
        Triples {
            rows: vec![2, 0, 0, 0, 2],
            columns: vec![0, 3, 1, 3, 2],
            values: vec![1., 2., 3., 6., 5.],
            weights: None,
        }
    }

    #[test]
    fn entries_are_sorted_and_repeats_merged() {
        for (rule, merged) in [(Duplicates::Last, 6.0), (Duplicates::Mean, 4.0), (Duplicates::Sum, 8.0)] {
            let (matrix, repeats) = shuffled().assemble((3, 4), rule).unwrap();
            assert_eq!(matrix.iter().collect::<Vec<_>>(), [(0, 1, 3.0), (0, 3, merged), (2, 0, 1.0), (2, 2, 5.0)]);
            assert_eq!(repeats, 1);
        }
    }

    #[test]
    fn any_number_of_threads_gives_what_a_sorted_map_does() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        // Rows full of repeats, rows that suit the bitmap, and rows too sparse for it.
        for (rows, columns) in [(50, 300), (2000, 4000), (30_000, 100_000)] {
            let mut draw = |side: usize| (0..100_000).map(|_| rng.random_range(0..side as u32)).collect();
            let values: Vec<f32> = (1..=100_000).map(|at| at as f32).collect();
            let triples = Triples { rows: draw(rows), columns: draw(columns), weights: Some(values.clone()), values };
            let cells =
                triples.rows.iter().zip(&triples.columns).map(|(&row, &column)| (row as usize, column as usize));
            let mut expected = BTreeMap::new();
            expected.extend(cells.zip(triples.values.iter().copied()));
            for threads in [1, 3] {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                let (matrix, _) = pool.install(|| triples.clone().assemble((rows, columns), Duplicates::Last)).unwrap();
                assert!(matrix.iter().eq(expected.iter().map(|(&(row, column), &value)| (row, column, value))));
                assert_eq!(matrix.weights, Some(matrix.values));
            }
        }
    }

    #[test]
    fn a_refused_repeat_is_named() {
        assert_eq!(shuffled().assemble((3, 4), Duplicates::Reject), Err(Repeated { row: 0, column: 3 }));
    }
}
