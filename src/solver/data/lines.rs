//! Sparse entries as one side sees them, cut into blocks of equal work.

use std::ops::{Deref, Range};
use std::sync::Arc;

use rayon::prelude::*;

use super::degrees::{Degrees, GROUPS};
use crate::matrix::kernels::{Halved, Kernels};
use crate::matrix::{Entries, Sparse, Table, padded, split_at_each};

/// A block ends at this many entries, or rows. Both are fixed, so that no result depends on the number of threads.
pub(crate) const BLOCK_ENTRIES: usize = 16_384;
const BLOCK_ROWS: usize = 256;

pub(crate) struct Lines {
    /// Held-back entries stand at the end of their row, so columns need not ascend.
    pub matrix: Sparse,
    /// Where each row's entries in use end.
    pub ends: Vec<usize>,
    pub blocks: Vec<Range<usize>>,
    pub degrees: Arc<Degrees>,
    /// For each row, the share of its entries that fall in each group of the other side.
    pub neighbours: Table,
}

/// The lines with the values to fit, which under a channel are pseudo-observations in place of their own.
#[derive(Clone, Copy)]
pub(crate) struct LinesView<'a> {
    pub lines: &'a Lines,
    pub values: &'a [f32],
    pub weights: Option<&'a [f32]>,
}

impl Lines {
    /// By row, and by column.
    pub fn both_ways(matrix: Sparse) -> (Self, Self) {
        let (mut by_column, mut by_row) = (Self::new(matrix.transposed()), Self::new(matrix));
        by_row.neighbours = by_row.group_shares(&by_column.degrees);
        by_column.neighbours = by_column.group_shares(&by_row.degrees);
        (by_row, by_column)
    }

    /// Without `neighbours`, which is enough for products.
    pub fn new(matrix: Sparse) -> Self {
        let (rows, offsets) = (matrix.shape().0, &matrix.offsets);
        let mut blocks = Vec::new();
        let mut first = 0;
        for end in 1..=rows {
            if end == rows || end - first == BLOCK_ROWS || offsets[end] - offsets[first] >= BLOCK_ENTRIES {
                blocks.push(std::mem::replace(&mut first, end)..end);
            }
        }
        let degrees = Arc::new(Degrees::new(offsets.windows(2).map(|pair| (pair[1] - pair[0]) as f32).collect()));
        Self { ends: offsets[1..].to_vec(), matrix, blocks, degrees, neighbours: Table::zeros(0, GROUPS) }
    }

    fn group_shares(&self, other: &Degrees) -> Table {
        let (lines, groups) = (self.view(), &other.groups[..]);
        lines.build(GROUPS, |row, _, shares| {
            // Several tallies, so that a run in one group does not wait for each addition.
            let (indices, mut tallies) = (lines.row(row).indices, [[0_u32; GROUPS]; 4]);
            for (at, &index) in indices.iter().enumerate() {
                tallies[at % 4][usize::from(groups[index as usize]) % GROUPS] += 1;
            }
            let each = (indices.len().max(1) as f32).recip();
            (0..GROUPS)
                .for_each(|group| shares[group] = each * tallies.iter().map(|tally| tally[group]).sum::<u32>() as f32);
        })
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of entries in use.
    pub fn entries(&self) -> usize {
        self.ends.iter().zip(&self.matrix.offsets).map(|(end, start)| end - start).sum()
    }

    /// The indices from a row's first on, to the end of the last row.
    #[inline(always)]
    pub fn stream(&self, row: usize) -> &[u32] {
        &self.matrix.indices[self.matrix.offsets[row]..]
    }

    /// A table's rows, block by block.
    pub fn split<'a>(&self, table: &'a mut Table) -> Vec<&'a mut [f32]> {
        let width = table.width();
        split_at_each(table.flat_mut(), self.blocks.iter().map(|block| block.end * width))
    }

    pub fn view(&self) -> LinesView<'_> {
        LinesView { lines: self, values: &self.matrix.values, weights: self.matrix.weights.as_deref() }
    }
}

impl Deref for LinesView<'_> {
    type Target = Lines;

    fn deref(&self) -> &Lines {
        self.lines
    }
}

impl<'a> LinesView<'a> {
    /// A row's entries in use.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Entries<'a> {
        let Self { lines, values, weights } = *self;
        Entries { indices: &lines.matrix.indices, values, weights }.part(lines.matrix.offsets[row]..lines.ends[row])
    }

    /// The weighted values times a table.
    pub fn values_times(&self, table: &Table) -> Table {
        self.times(table, |_, entries, factors| {
            factors.extend_from_slice(entries.values);
            factors.iter_mut().zip(entries.weights.unwrap_or_default()).for_each(|(value, weight)| *value *= weight);
        })
    }

    /// A matrix with this pattern times a table. `factors(row, entries, out)` pushes that row's numbers onto `out`.
    pub fn times(&self, table: &Table, factors: impl Fn(usize, Entries, &mut Vec<f32>) + Sync) -> Table {
        let kernels = Kernels::best();
        self.build(table.columns(), |row, scratch, sum| {
            scratch.clear();
            factors(row, self.row(row), scratch);
            kernels.add_rows(table, self.row(row).indices, scratch, sum);
        })
    }

    /// A matrix with `gain(count)` at each of a row's `count` entries, times a table at half precision.
    pub fn pattern_times(&self, table: &Table, gain: impl Fn(f32) -> f32 + Sync) -> Table {
        let (kernels, halved) =
            (Kernels::best(), (table.columns() == table.width()).then(|| Halved::of(table)).flatten());
        self.build(table.columns(), |row, ones, sum| {
            let indices = self.row(row).indices;
            ones.resize(indices.len().max(ones.len()), 1.0);
            match &halved {
                Some(halved) => kernels.add_halved_rows(halved, self.stream(row), &ones[..indices.len()], sum),
                None => kernels.add_rows(table, indices, &ones[..indices.len()], sum),
            }
            let gain = gain(self.degrees.counts[row]);
            sum.iter_mut().for_each(|sum| *sum *= gain);
        })
    }

    /// Calls `fill(row number, scratch, padded row)` on rows of zeros, block by block.
    fn build(&self, columns: usize, fill: impl Fn(usize, &mut Vec<f32>, &mut [f32]) + Sync) -> Table {
        let (mut out, width) = (Table::zeros(self.len(), columns), padded(columns));
        let blocks = self.split(&mut out).into_par_iter().zip(&self.blocks).with_max_len(2);
        blocks.for_each_init(Vec::new, |scratch, (sums, block)| {
            block.clone().zip(sums.chunks_exact_mut(width)).for_each(|(row, sum)| fill(row, scratch, sum));
        });
        out
    }
}
