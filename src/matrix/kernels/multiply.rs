//! A matrix times a few columns. BLAS would first copy the large matrix, which costs as much as this whole product.

use ndarray::ArrayView2;
use pulp::Simd;

use super::{Kernels, dispatch, read_ahead};
use crate::matrix::LINE;

/// Each step asks for this much further along one of the rows in memory that it reads, which are too many for the
/// processor to follow. A product with a matrix beyond the caches then takes a third less time.
const LINES_AHEAD: usize = 8;

impl Kernels {
    /// `out += a × b`, where `b` and `out` are padded rows of `width` numbers and `a` has any strides.
    pub fn multiply_add(self, a: ArrayView2<f32>, b: &[f32], width: usize, out: &mut [f32]) {
        assert!(width.is_multiple_of(LINE) && b.len() == a.ncols() * width && out.len() == a.nrows() * width);
        if a.is_empty() {
            return;
        }
        dispatch!(self, simd => multiply_add(simd, a, b, width, out));
    }
}

#[inline(always)]
fn multiply_add<S: Simd>(simd: S, a: ArrayView2<f32>, b: &[f32], width: usize, out: &mut [f32]) {
    let (b, out, stride) = (S::as_simd_f32s(b).0, S::as_mut_simd_f32s(out).0, width / S::F32_LANES);
    // Across the grain of `a`, each step of depth is another stream for the prefetcher, which follows about 32.
    let depth = if a.strides()[1] == 1 || a.strides()[1] <= 256 { 2048 } else { 32 };
    for (slab, b) in b.chunks(depth * stride).enumerate() {
        if S::REGISTER_COUNT >= 32 {
            add_slab::<S, 8>(simd, a, slab * depth, b, stride, out);
        } else {
            add_slab::<S, 6>(simd, a, slab * depth, b, stride, out);
        }
    }
}

/// Adds the product of `b` and the columns of `a` from `skipped` on, `R` rows at a time.
#[inline(always)]
fn add_slab<S: Simd, const R: usize>(
    simd: S,
    a: ArrayView2<f32>,
    skipped: usize,
    b: &[S::f32s],
    stride: usize,
    out: &mut [S::f32s],
) {
    for (block, out) in out.chunks_mut(R * stride).enumerate() {
        let corner = (block * R, skipped);
        let mut first = 0;
        while first < stride {
            first += match stride - first {
                1 => add_tile::<S, R, 1>(simd, a, corner, b, (first, stride), out),
                3 if 3 * R < S::REGISTER_COUNT => add_tile::<S, R, 3>(simd, a, corner, b, (first, stride), out),
                _ => add_tile::<S, R, 2>(simd, a, corner, b, (first, stride), out),
            };
        }
    }
}

/// Keeps `R` rows by `N` vectors of the result in registers. Returns `N`.
#[inline(always)]
#[allow(unsafe_code)]
fn add_tile<S: Simd, const R: usize, const N: usize>(
    simd: S,
    a: ArrayView2<f32>,
    (top, left): (usize, usize),
    b: &[S::f32s],
    (first, stride): (usize, usize),
    out: &mut [S::f32s],
) -> usize {
    assert!(top < a.nrows() && left + b.len() / stride <= a.ncols() && first + N <= stride);
    // A short last block repeats its last row.
    let rows: [usize; R] = std::array::from_fn(|row| (top + row).min(a.nrows() - 1));
    let mut sums = [[simd.splat_f32s(0.0); N]; R];
    // The rows take turns to be read ahead. A running offset costs less than finding whose turn it is.
    let (apart, mut turn) = (a.strides()[0], 0);
    for (step, b) in b.chunks_exact(stride).enumerate() {
        let b = &b[first..first + N];
        // SAFETY: the assertion above bounds both indices.
        read_ahead(std::ptr::from_ref(unsafe { a.uget((top, left + step)) }).wrapping_offset(turn), LINES_AHEAD);
        turn = if turn == (R as isize - 1) * apart { 0 } else { turn + apart };
        for row in 0..R {
            // SAFETY: as above. Checking each would halve the speed.
            let factor = simd.splat_f32s(unsafe { *a.uget((rows[row], left + step)) });
            for at in 0..N {
                sums[row][at] = simd.mul_add_e_f32s(factor, b[at], sums[row][at]);
            }
        }
    }
    for (row, sums) in sums.into_iter().enumerate() {
        if let Some(out) = out.get_mut(row * stride + first..row * stride + first + N) {
            for at in 0..N {
                out[at] = simd.add_f32s(out[at], sums[at]);
            }
        }
    }
    N
}
