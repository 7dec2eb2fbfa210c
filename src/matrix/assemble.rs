//! From entries in any order to compressed sparse rows.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};

use bytemuck::cast_vec;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Sparse;

/// The least work that is worth a thread.
const BAND_ENTRIES: usize = 1 << 15;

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
    pub fn assemble(self, shape: (usize, usize), duplicates: Duplicates) -> Result<(Sparse, usize), Repeated> {
        let given = self.values.len();
        let mut matrix = self.group_by_row(shape);
        let tidied: Vec<_> = Band::split(&mut matrix).into_par_iter().map(|band| band.tidy(duplicates)).collect();

        // Merging left a gap at the end of each band.
        let (mut row, mut kept) = (0, 0);
        for band in tidied {
            let (rows, span) = band?;
            if span.start > kept {
                matrix.indices.copy_within(span.clone(), kept);
                matrix.values.copy_within(span.clone(), kept);
                matrix.weights.iter_mut().for_each(|weights| weights.copy_within(span.clone(), kept));
            }
            matrix.offsets[row + 1..][..rows].iter_mut().for_each(|end| *end += kept);
            (row, kept) = (row + rows, kept + span.len());
        }
        cut(&mut matrix.indices, kept);
        cut(&mut matrix.values, kept);
        matrix.weights.iter_mut().for_each(|weights| cut(weights, kept));
        Ok((matrix, given - kept))
    }

    /// A stable counting sort that moves one array at a time, so that only one is ever held twice.
    fn group_by_row(self, (rows, columns): (usize, usize)) -> Sparse {
        // Each share of the entries has a cursor for every row, which must stay small beside the entries.
        let shares = (self.rows.len() / (16 * rows).max(BAND_ENTRIES)).clamp(1, rayon::current_num_threads());
        let share = self.rows.len().div_ceil(shares).max(1);
        let count = |share: &[u32]| {
            let mut counts = vec![0; rows];
            share.chunk_by(|a, b| a == b).for_each(|run| counts[run[0] as usize] += run.len());
            counts
        };
        let mut cursors: Vec<Vec<usize>> = self.rows.par_chunks(share).map(count).collect();
        let mut offsets = vec![0; rows + 1];
        for row in 0..rows {
            let place = |start, cursors: &mut Vec<usize>| start + std::mem::replace(&mut cursors[row], start);
            offsets[row + 1] = cursors.iter_mut().fold(offsets[row], place);
        }
        if self.rows.is_sorted() {
            return Sparse { columns, offsets, indices: self.columns, values: self.values, weights: self.weights };
        }
        let group = |items: Vec<u32>| scatter(items, &self.rows, share, &cursors);
        let indices = group(self.columns);
        let values = cast_vec(group(cast_vec(self.values)));
        let weights = self.weights.map(|weights| cast_vec(group(cast_vec(weights))));
        Sparse { columns, offsets, indices, values, weights }
    }
}

fn cut<T>(items: &mut Vec<T>, length: usize) {
    items.truncate(length);
    items.shrink_to_fit();
}

/// No two items go to one place. The atomics, which are plain stores here, only let threads share the array.
fn scatter(items: Vec<u32>, rows: &[u32], share: usize, cursors: &[Vec<usize>]) -> Vec<u32> {
    let grouped: Vec<_> = items.par_iter().map(|_| AtomicU32::new(0)).collect();
    (items.par_chunks(share), rows.par_chunks(share), cursors).into_par_iter().for_each(|(items, rows, cursors)| {
        let mut next = cursors.clone();
        for (&item, &row) in items.iter().zip(rows) {
            grouped[next[row as usize]].store(item, Ordering::Relaxed);
            next[row as usize] += 1;
        }
    });
    drop(items);
    grouped.into_iter().map(AtomicU32::into_inner).collect()
}

/// Neighbouring rows, which one thread puts in order.
struct Band<'a> {
    first_row: usize,
    first_entry: usize,
    columns: usize,
    ends: &'a mut [usize],
    indices: &'a mut [u32],
    values: &'a mut [f32],
    /// Empty where there are none.
    weights: &'a mut [f32],
}

impl<'a> Band<'a> {
    fn split(matrix: &'a mut Sparse) -> Vec<Self> {
        let (mut ends, mut indices, mut values) = (&mut matrix.offsets[1..], &mut *matrix.indices, &mut *matrix.values);
        let mut weights = matrix.weights.as_deref_mut().unwrap_or_default();
        let (mut bands, mut first_row, mut first_entry) = (Vec::new(), 0, 0);
        while !ends.is_empty() {
            let rows = ends.len().min(ends.partition_point(|&end| end < first_entry + BAND_ENTRIES) + 1);
            let entries = ends[rows - 1] - first_entry;
            bands.push(Self {
                first_row,
                first_entry,
                columns: matrix.columns,
                ends: ends.split_off_mut(..rows).unwrap_or_default(),
                indices: indices.split_off_mut(..entries).unwrap_or_default(),
                values: values.split_off_mut(..entries).unwrap_or_default(),
                weights: weights.split_off_mut(..entries).unwrap_or_default(),
            });
            (first_row, first_entry) = (first_row + rows, first_entry + entries);
        }
        bands
    }

    /// Sorts and merges each row, and makes the ends count from the band's start.
    /// Gives the number of rows, and where in the matrix the entries that are left lie.
    fn tidy(mut self, duplicates: Duplicates) -> Result<(usize, Range<usize>), Repeated> {
        let (mut entries, mut ranks, mut keys) = (Vec::new(), Ranks::default(), Vec::new());
        let (mut start, mut kept) = (0, 0);
        for row in 0..self.ends.len() {
            let span = start..self.ends[row] - self.first_entry;
            start = span.end;
            let indices = &self.indices[span.clone()];
            if span.start == kept && indices.is_sorted_by(|a, b| a < b) {
                kept = span.end;
            } else if ranks.mark(indices, self.columns) {
                entries.clear();
                entries.extend(span.map(|at| self.read(at)));
                entries.iter().for_each(|&entry| self.write(entry, kept + ranks.of(entry.column)));
                kept += entries.len();
            } else {
                // Repeats stay in order of arrival.
                keys.clear();
                keys.extend(indices.iter().zip(0..).map(|(&column, at): (_, u64)| u64::from(column) << 32 | at));
                keys.sort_unstable();
                entries.clear();
                entries.extend(keys.iter().map(|&key| self.read(span.start + key as u32 as usize)));
                for run in entries.chunk_by(|a, b| a.column == b.column) {
                    let repeated = Repeated { row: self.first_row + row, column: run[0].column as usize };
                    self.write(Entry::merge(run, duplicates).ok_or(repeated)?, kept);
                    kept += 1;
                }
            }
            self.ends[row] = kept;
        }
        Ok((self.ends.len(), self.first_entry..self.first_entry + kept))
    }

    fn read(&self, at: usize) -> Entry {
        Entry { column: self.indices[at], value: self.values[at], weight: self.weights.get(at).copied().unwrap_or(1.0) }
    }

    fn write(&mut self, entry: Entry, at: usize) {
        self.indices[at] = entry.column;
        self.values[at] = entry.value;
        if let Some(weight) = self.weights.get_mut(at) {
            *weight = entry.weight;
        }
    }
}

/// Sorts a row without comparisons: a column's place is the number of marked bits below its own.
#[derive(Default)]
struct Ranks {
    bits: Vec<u64>,
    /// The bits in all earlier words.
    before: Vec<u32>,
}

impl Ranks {
    /// False if a column repeats, or if the row is too sparse for this to pay.
    fn mark(&mut self, indices: &[u32], columns: usize) -> bool {
        let words = columns.div_ceil(64);
        if words > 4 * indices.len() {
            return false;
        }
        self.bits.clear();
        self.bits.resize(words, 0);
        indices.iter().for_each(|&column| self.bits[column as usize / 64] |= 1 << (column % 64));
        let mut marked = 0;
        self.before.clear();
        self.before.extend(self.bits.iter().map(|word| {
            marked += word.count_ones();
            marked - word.count_ones()
        }));
        marked as usize == indices.len()
    }

    fn of(&self, column: u32) -> usize {
        let word = column as usize / 64;
        (self.before[word] + (self.bits[word] & ((1 << (column % 64)) - 1)).count_ones()) as usize
    }
}

#[derive(Clone, Copy)]
struct Entry {
    column: u32,
    value: f32,
    weight: f32,
}

impl Entry {
    /// One entry for a cell's values, or `None` where repeats are refused.
    fn merge(run: &[Self], duplicates: Duplicates) -> Option<Self> {
        let last = *run.last()?;
        let total = |part: fn(&Self) -> f64| run.iter().map(part).sum::<f64>();
        let narrow = |wide: f64| (wide as f32).clamp(f32::MIN, f32::MAX);
        match duplicates {
            _ if run.len() == 1 => Some(last),
            Duplicates::Last => Some(last),
            Duplicates::Reject => None,
            Duplicates::Sum => Some(Self { value: narrow(total(|entry| entry.value.into())), ..last }),
            Duplicates::Mean => {
                let weight = total(|entry| entry.weight.into());
                let value = total(|entry| f64::from(entry.value) * f64::from(entry.weight)) / weight;
                Some(Self { value: narrow(value), weight: narrow(weight), ..last })
            }
        }
    }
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
