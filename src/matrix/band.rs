//! Puts the entries of some rows in order, and merges those that name the same cell.

use std::ops::Range;

use super::Sparse;
use super::assemble::{Duplicates, Repeated};
use super::kernels::Kernels;

/// Counting the bits of this many words costs about what sorting an entry does.
const WORDS_PER_ENTRY: usize = 16;

/// Neighbouring rows, which one thread puts in order.
pub(super) struct Band<'a> {
    first_row: usize,
    first_entry: usize,
    columns: usize,
    ends: &'a mut [usize],
    rows: &'a [u32],
    indices: &'a mut [u32],
    values: &'a mut [f32],
    /// Empty where there are none.
    weights: &'a mut [f32],
}

impl<'a> Band<'a> {
    /// Cuts a matrix at the rows in `starts`. `rows` has each entry's row.
    pub fn split(matrix: &'a mut Sparse, rows: &'a [u32], starts: &[usize]) -> Vec<Self> {
        let (mut ends, mut indices, mut values) = (&mut matrix.offsets[1..], &mut *matrix.indices, &mut *matrix.values);
        let (mut weights, mut first_entry) = (matrix.weights.as_deref_mut().unwrap_or_default(), 0);
        let band = |span: &[usize]| {
            let entries = ends[span[1] - span[0] - 1] - first_entry;
            let band = Self {
                first_row: span[0],
                first_entry,
                columns: matrix.columns,
                ends: ends.split_off_mut(..span[1] - span[0]).unwrap_or_default(),
                rows: &rows[first_entry..][..entries],
                indices: indices.split_off_mut(..entries).unwrap_or_default(),
                values: values.split_off_mut(..entries).unwrap_or_default(),
                weights: weights.split_off_mut(..entries).unwrap_or_default(),
            };
            first_entry += entries;
            band
        };
        starts.windows(2).map(band).collect()
    }

    /// Sorts and merges each row, and makes the ends count from the band's start.
    /// Gives the place in the matrix of the entries that are left.
    pub fn tidy(mut self, duplicates: Duplicates) -> Result<Range<usize>, Repeated> {
        self.ends.iter_mut().for_each(|end| *end -= self.first_entry);
        let (mut entries, mut ranks) = (self.by_row(), Ranks::default());
        let (mut start, mut kept) = (0, 0);
        for row in 0..self.ends.len() {
            let entries = &mut entries[start..self.ends[row]];
            // Files that are sorted, by either side, leave little to do.
            kept += if entries.is_sorted_by(|a, b| a.column < b.column) {
                entries.iter().zip(kept..).for_each(|(&entry, at)| self.write(entry, at));
                entries.len()
            } else if let Some(cells) = self.write_by_ranks(entries, kept, &mut ranks, duplicates) {
                cells
            } else {
                self.write_merged(entries, kept, row, duplicates)?
            };
            start = std::mem::replace(&mut self.ends[row], kept);
        }
        Ok(self.first_entry..self.first_entry + kept)
    }

    /// Writes a row from `first` on and counts its cells, unless it is too sparse or has repeats to combine.
    fn write_by_ranks(
        &mut self,
        entries: &[Entry],
        first: usize,
        ranks: &mut Ranks,
        rule: Duplicates,
    ) -> Option<usize> {
        // The wider instruction sets also count a word's bits in one step.
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                let cells = ranks.mark(entries, self.columns)?;
                if cells < entries.len() && rule != Duplicates::Last {
                    return None;
                }
                // A later value for a cell lands on the earlier one.
                for &entry in entries {
                    self.write(entry, first + ranks.of(entry.column));
                }
                Some(cells)
            },
        )
    }

    /// The same for any row.
    fn write_merged(
        &mut self,
        entries: &mut [Entry],
        first: usize,
        row: usize,
        rule: Duplicates,
    ) -> Result<usize, Repeated> {
        // The sort is stable, so repeats stay in order of arrival.
        entries.sort_by_key(|entry| entry.column);
        let mut cells = 0;
        for run in entries.chunk_by(|a, b| a.column == b.column) {
            let repeated = Repeated { row: self.first_row + row, column: run[0].column as usize };
            let (value, weight) = rule.merge(run.iter().map(|entry| (entry.value, entry.weight))).ok_or(repeated)?;
            self.write(Entry { value, weight, ..run[0] }, first + cells);
            cells += 1;
        }
        Ok(cells)
    }

    /// The entries row after row, and within a row in order of arrival.
    fn by_row(&self) -> Vec<Entry> {
        let mut next = [&[0], &*self.ends].concat();
        let mut entries = vec![Entry::default(); self.rows.len()];
        for (at, &row) in self.rows.iter().enumerate() {
            let next = &mut next[row as usize - self.first_row];
            entries[*next] = self.read(at);
            *next += 1;
        }
        entries
    }

    fn read(&self, at: usize) -> Entry {
        Entry { column: self.indices[at], value: self.values[at], weight: self.weights.get(at).copied().unwrap_or(1.0) }
    }

    #[inline(always)]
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
    /// Counts the distinct columns, unless the row is too sparse for this to pay.
    #[inline(always)]
    fn mark(&mut self, entries: &[Entry], columns: usize) -> Option<usize> {
        let words = columns.div_ceil(64);
        if words > WORDS_PER_ENTRY * entries.len() {
            return None;
        }
        self.bits.clear();
        self.bits.resize(words, 0);
        entries.iter().for_each(|&Entry { column, .. }| self.bits[column as usize / 64] |= 1 << (column % 64));
        self.before.resize(words, 0);
        let mut marked = 0;
        for (before, word) in self.before.iter_mut().zip(&self.bits) {
            *before = marked;
            marked += word.count_ones();
        }
        Some(marked as usize)
    }

    #[inline(always)]
    fn of(&self, column: u32) -> usize {
        let word = column as usize / 64;
        (self.before[word] + (self.bits[word] & ((1 << (column % 64)) - 1)).count_ones()) as usize
    }
}

#[derive(Clone, Copy, Default)]
struct Entry {
    column: u32,
    value: f32,
    weight: f32,
}
