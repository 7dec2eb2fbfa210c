//! The dense linear algebra of a table, in double precision. No result depends on the number of threads.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};
use ndarray_linalg::QR;
use rayon::prelude::*;

use crate::matrix::kernels::Kernels;
use crate::matrix::{Spectrum, normal_table};

/// Records are solved in blocks of this many, which keeps the products efficient and the blocks in the cache.
pub(super) const BLOCK: usize = 128;
/// A sum is split into at most this many parts, which together hold at most that many numbers.
const MOST_PARTS: (usize, usize) = (16, 1 << 22);
/// Up to this many columns, the whole Gram matrix is cheaper than a search for its leading vectors.
const WHOLE_GRAM: usize = 256;

/// Inverts a positive definite matrix in place, by Gauss-Jordan sweeps, and gives the log of its determinant.
/// LAPACK's overhead would be most of the cost at these sizes.
pub(super) fn invert(matrix: &mut [f64], size: usize) -> f64 {
    Kernels::best().vectorize(
        #[inline(always)]
        || {
            let mut log_determinant = 0.0;
            for at in 0..size {
                let (above, rest) = matrix.split_at_mut(at * size);
                let (row, below) = rest.split_at_mut(size);
                let pivot = std::mem::replace(&mut row[at], 1.0).max(1e-12);
                log_determinant += pivot.ln();
                let reciprocal = pivot.recip();
                row.iter_mut().for_each(|entry| *entry *= reciprocal);
                for others in [above, below] {
                    for other in others.chunks_exact_mut(size) {
                        let factor = std::mem::take(&mut other[at]);
                        other.iter_mut().zip(&*row).for_each(|(entry, term)| *entry -= factor * term);
                    }
                }
            }
            log_determinant
        },
    )
}

/// The inverse of a positive definite matrix, and the log of its determinant.
pub(super) fn inverted(matrix: Array2<f64>) -> (Array2<f64>, f64) {
    let (size, mut matrix) = (matrix.nrows(), matrix.as_standard_layout().into_owned());
    let log_determinant = invert(matrix.as_slice_mut().expect("standard layout"), size);
    (matrix, log_determinant)
}

pub(super) fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Writes out the top left of a packed symmetric matrix.
pub(super) fn unpack(packed: &[f64], size: usize, matrix: &mut [f64]) {
    let mut packed = packed.iter();
    for row in 0..size {
        for (column, &entry) in (0..=row).zip(&mut packed) {
            (matrix[row * size + column], matrix[column * size + row]) = (entry, entry);
        }
    }
}

/// Adds blocks of `0..count` to a few partial sums of about `size` numbers each, in parallel, and gives them in order.
pub(super) fn partial_sums<T: Send>(
    count: usize,
    size: usize,
    zero: impl Fn() -> T + Sync,
    add: impl Fn(&mut T, Range<usize>) + Sync,
) -> Vec<T> {
    let (blocks, most) = (count.div_ceil(BLOCK).max(1), (MOST_PARTS.1 / size.max(1)).clamp(1, MOST_PARTS.0));
    let parts = blocks.min(most);
    let part = |part: usize| {
        let mut sum = zero();
        for block in part * blocks / parts..(part + 1) * blocks / parts {
            add(&mut sum, block * BLOCK..count.min((block + 1) * BLOCK));
        }
        sum
    };
    (0..parts).into_par_iter().map(part).collect()
}

/// Up to `count` principal axes of the rows, about zero, with the mean square along each.
/// They are exact for a narrow matrix, and for one whose rank is at most `count`.
pub(crate) fn principal_axes(matrix: ArrayView2<f32>, count: usize, seed: u64) -> Spectrum {
    const ROUNDS: usize = 2;
    let (rows, columns) = matrix.dim();
    let count = count.min(columns);
    let times_gram = |basis: Option<&Array2<f64>>| {
        let zero = || Array2::<f64>::zeros((columns, basis.map_or(columns, Array2::ncols)));
        let parts = partial_sums(rows, columns * count, zero, |sum, rows| {
            let block = matrix.slice(s![rows, ..]).mapv(f64::from);
            *sum += &basis.map_or_else(|| block.t().dot(&block), |basis| block.t().dot(&block.dot(basis)));
        });
        parts.into_iter().fold(zero(), |sum, part| sum + part) / rows as f64
    };
    if columns <= WHOLE_GRAM {
        let Spectrum { values, vectors } = Spectrum::of(&times_gram(None));
        return Spectrum { values: values.slice_move(s![..count]), vectors: vectors.slice(s![.., ..count]).to_owned() };
    }
    let mut basis = normal_table(columns, count, seed).widened();
    for _ in 0..ROUNDS {
        basis = times_gram(Some(&basis)).qr().map_or(basis, |(orthonormal, _)| orthonormal);
    }
    let Spectrum { values, vectors } = Spectrum::of(&basis.t().dot(&times_gram(Some(&basis))));
    Spectrum { values, vectors: basis.dot(&vectors) }
}
