//! Parallel products with tables. Their results do not depend on the number of threads.

use ndarray::{Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::kernels::{Kernels, add_scaled};
use super::{Table, padded};

/// Multiplications that make a task worth handing to another thread.
const WORK_PER_TASK: usize = 1 << 20;

/// `a × b`, where `a` has any strides.
pub(crate) fn product(a: ArrayView2<f32>, b: &Table) -> Table {
    let (kernels, width, (rows, depth)) = (Kernels::best(), b.width(), a.dim());
    let mut out = Table::zeros(rows, b.columns());
    if depth <= rows || (a.strides()[1] == 1 && rows >= 256) {
        let least = if a.strides()[1] == 1 { 32 } else { 512 };
        let block = (WORK_PER_TASK / (depth * width).max(1)).max(least).next_multiple_of(8);
        let tasks =
            a.axis_chunks_iter(Axis(0), block).into_par_iter().zip(out.flat_mut().par_chunks_mut(block * width));
        tasks.for_each(|(a, out)| kernels.multiply_add(a, b.flat(), width, out));
        return out;
    }
    // With few rows to share out, each task takes a slab of the sum.
    let slab = depth.div_ceil(16).max(WORK_PER_TASK / (rows * width).max(1)).next_multiple_of(32);
    let slabs = a.axis_chunks_iter(Axis(1), slab).into_par_iter().zip(b.flat().par_chunks(slab * width));
    let parts: Vec<Table> = slabs
        .map(|(a, b)| {
            let mut part = Table::zeros(rows, width);
            kernels.multiply_add(a, b, width, part.flat_mut());
            part
        })
        .collect();
    parts.iter().for_each(|part| add_scaled(out.flat_mut(), 1.0, part.flat()));
    out
}

impl Table {
    /// A small matrix, narrowed to single precision.
    pub fn narrowed(matrix: &Array2<f64>) -> Self {
        Self::from_view(matrix.mapv(|value| value as f32).view())
    }

    pub fn widened(&self) -> Array2<f64> {
        self.view().mapv(f64::from)
    }

    /// `selfᵀ × other`.
    pub fn cross(&self, other: &Self) -> Array2<f64> {
        product(self.view().t(), other).widened()
    }

    /// `self × matrix`.
    pub fn times(&self, matrix: &Array2<f64>) -> Self {
        product(self.view(), &Self::narrowed(matrix))
    }

    /// `self ← self × matrix`, in place where the padded width stays the same.
    pub fn transform(&mut self, matrix: &Array2<f64>) {
        const BLOCK: usize = 128;
        let (columns, width) = (self.columns(), self.width());
        if padded(matrix.ncols()) != width {
            *self = self.times(matrix);
            return;
        }
        let (kernels, matrix) = (Kernels::best(), Self::narrowed(matrix));
        let blocks = self.flat_mut().par_chunks_mut(BLOCK * width).with_min_len(4);
        blocks.for_each_init(
            || Self::zeros(BLOCK, columns),
            |before, rows| {
                before.flat_mut()[..rows.len()].copy_from_slice(rows);
                rows.fill(0.0);
                kernels.multiply_add(before.view().slice(s![..rows.len() / width, ..]), matrix.flat(), width, rows);
            },
        );
        self.set_columns(matrix.columns());
    }
}
