//! Sparse entries as one side sees them, cut into blocks of equal work.

use std::ops::{Deref, Range};
use std::sync::Arc;

use rayon::prelude::*;

use super::degrees::{Degrees, GROUPS};
use crate::matrix::kernels::Kernels;
use crate::matrix::{Entries, Sparse, Table, split_at_each};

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
        let membership = Table::build(other.groups.len(), GROUPS, |at, row| row[usize::from(other.groups[at])] = 1.0);
        self.view().times(&membership, |_, entries, shares| shares.resize(entries.len(), 1.0 / entries.len() as f32))
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of entries in use.
    pub fn entries(&self) -> usize {
        self.ends.iter().zip(&self.matrix.offsets).map(|(end, start)| end - start).sum()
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
        self.corner_times(self.matrix.shape(), table, factors)
    }

    /// The same, with zeros past this many rows and columns. A cut through the columns needs them to ascend.
    pub fn corner_times(
        &self,
        (rows, columns): (usize, usize),
        table: &Table,
        factors: impl Fn(usize, Entries, &mut Vec<f32>) + Sync,
    ) -> Table {
        let kernels = Kernels::best();
        let mut out = Table::zeros(self.len(), table.columns());
        self.split(&mut out).into_par_iter().zip(&self.blocks).for_each_init(Vec::new, |scratch, (sums, block)| {
            for (row, sum) in (block.start..block.end.min(rows)).zip(sums.chunks_exact_mut(table.width())) {
                let mut entries = self.row(row);
                if columns < self.matrix.columns {
                    entries = entries.part(0..entries.indices.partition_point(|&column| (column as usize) < columns));
                }
                scratch.clear();
                factors(row, entries, scratch);
                kernels.add_rows(table, entries.indices, scratch, sum);
            }
        });
        out
    }
}
