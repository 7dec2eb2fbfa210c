//! Tall matrices laid out for vector instructions.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;

use super::kernels::{Kernels, holds_for_all};
use super::{filled, try_room_for};

/// The numbers in a cache line, which is also the widest vector.
pub(crate) const LINE: usize = 16;

/// One aligned cache line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Line(pub [f32; LINE]);

/// Processors fetch cache lines in aligned pairs, so a row of two lines should be one pair.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(128))]
struct LinePair([Line; 2]);

/// Rows per task, where rows cost the same. Fixed, so that sums do not depend on the number of threads.
pub(crate) const ROWS_PER_TASK: usize = 512;

/// A row-major matrix whose rows are padded with zeros to whole cache lines.
#[derive(Debug, PartialEq)]
pub(crate) struct Table {
    columns: usize,
    /// The numbers in use, padding included.
    length: usize,
    pairs: Vec<LinePair>,
}

/// The length of a padded row.
#[inline]
pub(crate) fn padded(columns: usize) -> usize {
    columns.max(1).next_multiple_of(LINE)
}

impl Table {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let length = rows * padded(columns);
        Self { columns, length, pairs: filled(LinePair::default(), length.div_ceil(2 * LINE)) }
    }

    /// Calls `fill(row number, row)` on rows of zeros, in parallel.
    pub fn build(rows: usize, columns: usize, fill: impl Fn(usize, &mut [f32]) + Sync) -> Self {
        let mut table = Self::zeros(rows, columns);
        table.update(fill);
        table
    }

    /// A table without rows, to [`push`](Self::push) this many onto. `None` if there is no room for them.
    pub fn with_room(rows: usize, columns: usize) -> Option<Self> {
        Some(Self { columns, length: 0, pairs: try_room_for(rows.checked_mul(padded(columns))?.div_ceil(2 * LINE))? })
    }

    /// Adds rows, of which whatever lies beyond the columns is left out.
    pub fn push<'a>(&mut self, rows: impl ExactSizeIterator<Item = &'a [f32]>) {
        let (first, columns, width) = (self.length, self.columns, self.width());
        self.length += rows.len() * width;
        self.pairs.resize(self.length.div_ceil(2 * LINE), LinePair::default());
        for (own, row) in self.flat_mut()[first..].chunks_exact_mut(width).zip(rows) {
            own[..columns].copy_from_slice(&row[..columns]);
        }
    }

    pub fn from_view(view: ArrayView2<f32>) -> Self {
        let mut table = Self::zeros(view.nrows(), view.ncols());
        table.view_mut().assign(&view);
        table
    }

    /// A table with one row.
    pub fn from_row(row: impl ExactSizeIterator<Item = f32>) -> Self {
        let mut table = Self::zeros(1, row.len());
        table.flat_mut().iter_mut().zip(row).for_each(|(slot, value)| *slot = value);
        table
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.flat().len() / self.width()
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Moves the border between columns and padding.
    pub(super) fn set_columns(&mut self, columns: usize) {
        assert_eq!(padded(columns), self.width());
        self.columns = columns;
    }

    /// The length of a row with its padding.
    #[inline]
    pub fn width(&self) -> usize {
        padded(self.columns)
    }

    /// Every padded row, one after another.
    #[inline]
    pub fn flat(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.pairs)[..self.length]
    }

    #[inline]
    pub fn flat_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.pairs)[..self.length]
    }

    /// One row, with its padding.
    #[inline]
    pub fn row(&self, row: usize) -> &[f32] {
        self.span(row..row + 1)
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        let width = self.width();
        &mut self.flat_mut()[row * width..][..width]
    }

    /// One row of a table that has either a row for each, or a single row for all.
    #[inline]
    pub fn row_or_shared(&self, row: usize) -> &[f32] {
        self.row(if self.flat().len() == self.width() { 0 } else { row })
    }

    /// Neighbouring rows, with their padding.
    #[inline]
    pub fn span(&self, rows: Range<usize>) -> &[f32] {
        &self.flat()[rows.start * self.width()..rows.end * self.width()]
    }

    pub fn view(&self) -> ArrayView2<'_, f32> {
        let whole = ArrayView2::from_shape((self.rows(), self.width()), self.flat()).expect("the lines hold every row");
        whole.split_at(Axis(1), self.columns).0
    }

    pub fn view_mut(&mut self) -> ArrayViewMut2<'_, f32> {
        let (shape, columns) = ((self.rows(), self.width()), self.columns);
        ArrayViewMut2::from_shape(shape, self.flat_mut())
            .expect("the lines hold every row")
            .split_at(Axis(1), columns)
            .0
    }

    /// Calls `change(row number, row)` on every row, without its padding, in parallel.
    pub fn update(&mut self, change: impl Fn(usize, &mut [f32]) + Sync) {
        let (columns, width) = (self.columns, self.width());
        self.flat_mut().par_chunks_mut(ROWS_PER_TASK * width).enumerate().for_each(|(task, rows)| {
            for (at, row) in rows.chunks_exact_mut(width).enumerate() {
                change(task * ROWS_PER_TASK + at, &mut row[..columns]);
            }
        });
    }

    /// The rows at these positions, and zeros where there is none.
    pub fn rearranged(&self, positions: &[Option<u32>]) -> Self {
        Self::build(positions.len(), self.columns, |at, row| {
            positions[at].into_iter().for_each(|from| row.copy_from_slice(&self.row(from as usize)[..self.columns]));
        })
    }

    /// Multiplies each column by its own factor.
    pub fn scale_columns(&mut self, factors: &[f32]) {
        self.update(|_, row| row.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor));
    }

    /// Whether every number is smaller than this in size, and so not NaN.
    pub fn is_within(&self, bound: f32) -> bool {
        self.flat().par_chunks(1 << 16).all(|part| holds_for_all(part, |value| value.abs() < bound))
    }

    pub fn heap_bytes(&self) -> usize {
        self.pairs.capacity() * size_of::<LinePair>()
    }
}

impl Clone for Table {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.rows(), self.columns);
        copy.clone_from(self);
        copy
    }

    /// Keeps the allocation, since fresh pages cost more than the copy.
    fn clone_from(&mut self, source: &Self) {
        const PAIRS_PER_TASK: usize = 2048;
        (self.columns, self.length) = (source.columns, source.length);
        if self.pairs.len() != source.pairs.len() {
            return self.pairs.clone_from(&source.pairs);
        }
        let parts = self.pairs.par_chunks_mut(PAIRS_PER_TASK).zip(source.pairs.par_chunks(PAIRS_PER_TASK));
        parts.for_each(|(own, source)| own.copy_from_slice(source));
    }
}

/// Sums a vector of `length` numbers over `rows` rows, in parallel and in a fixed order. `add` adds one row's share.
pub(crate) fn sum_rows(rows: usize, length: usize, add: impl Fn(usize, &mut [f32]) + Sync) -> Vec<f64> {
    let task_sum = |task: usize| {
        let mut sum = vec![0.0; length];
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                for row in task * ROWS_PER_TASK..rows.min((task + 1) * ROWS_PER_TASK) {
                    add(row, &mut sum);
                }
            },
        );
        sum
    };
    let parts: Vec<Vec<f32>> = (0..rows.div_ceil(ROWS_PER_TASK)).into_par_iter().map(task_sum).collect();
    let mut total = vec![0.0; length];
    for part in parts {
        total.iter_mut().zip(part).for_each(|(total, part)| *total += f64::from(part));
    }
    total
}
