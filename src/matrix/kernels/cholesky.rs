//! Sixteen small positive definite systems at once, one in each lane, so that no lane is idle at any size.

use pulp::Simd;

use super::{Kernels, dispatch};
use crate::matrix::{LINE, Line};

/// Where a row starts in a packed lower triangle, which is also the length of a triangle with that many rows.
#[inline(always)]
pub(crate) fn triangle(row: usize) -> usize {
    row * (row + 1) / 2
}

/// The cells of such a triangle, in its order.
pub(crate) fn lower_triangle(rows: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

/// The least pivot, as a share of its diagonal entry. Rounding leaves less than this without meaning.
const LEAST_PIVOT: f32 = 1e-6;

impl Kernels {
    /// Replaces the packed lower triangles of matrices of `size` rows by their Cholesky factors, diagonals inverted.
    pub fn factorize(self, size: usize, matrices: &mut [Line]) {
        dispatch!(self, simd => factorize(simd, size, matrices));
    }

    /// Replaces `right` by the solutions, given the output of [`factorize`](Self::factorize).
    pub fn solve(self, factors: &[Line], right: &mut [Line]) {
        dispatch!(self, simd => solve(simd, factors, right));
    }

    /// The diagonals of the inverses, given the output of [`factorize`](Self::factorize).
    pub fn inverse_diagonal(self, factors: &[Line], diagonal: &mut [Line]) {
        dispatch!(self, simd => inverse_diagonal(simd, factors, diagonal));
    }
}

/// One vector of a line, which holds several where vectors are narrower than sixteen numbers.
#[inline(always)]
fn load<S: Simd>(line: &Line, part: usize) -> S::f32s {
    S::as_simd_f32s(&line.0).0[part]
}

#[inline(always)]
fn store<S: Simd>(line: &mut Line, part: usize, value: S::f32s) {
    S::as_mut_simd_f32s(&mut line.0).0[part] = value;
}

/// `start − a · b`.
#[inline(always)]
fn less_dot<S: Simd>(simd: S, part: usize, start: S::f32s, a: &[Line], b: &[Line]) -> S::f32s {
    let mut sum = simd.splat_f32s(0.0);
    for (a, b) in a.iter().zip(b) {
        sum = simd.mul_add_e_f32s(load::<S>(a, part), load::<S>(b, part), sum);
    }
    simd.sub_f32s(start, sum)
}

#[inline(always)]
fn factorize<S: Simd>(simd: S, size: usize, matrices: &mut [Line]) {
    for part in 0..LINE / S::F32_LANES {
        for column in 0..size {
            let (above, below) = matrices.split_at_mut(triangle(column + 1));
            let (pivot, known) = above[triangle(column)..].split_last_mut().expect("a row has its diagonal");
            let diagonal = load::<S>(pivot, part);
            let least = simd.mul_f32s(diagonal, simd.splat_f32s(LEAST_PIVOT));
            let root = simd.sqrt_f32s(simd.max_f32s(less_dot(simd, part, diagonal, known, known), least));
            let inverse = simd.div_f32s(simd.splat_f32s(1.0), root);
            store::<S>(pivot, part, inverse);
            for row in column + 1..size {
                let row = &mut below[triangle(row) - triangle(column + 1)..][..=column];
                let rest = less_dot(simd, part, load::<S>(&row[column], part), &row[..column], known);
                store::<S>(&mut row[column], part, simd.mul_f32s(rest, inverse));
            }
        }
    }
}

#[inline(always)]
fn solve<S: Simd>(simd: S, factors: &[Line], right: &mut [Line]) {
    for part in 0..LINE / S::F32_LANES {
        for at in 0..right.len() {
            let row = &factors[triangle(at)..][..=at];
            let rest = less_dot(simd, part, load::<S>(&right[at], part), &row[..at], right);
            store::<S>(&mut right[at], part, simd.mul_f32s(rest, load::<S>(&row[at], part)));
        }
        for at in (0..right.len()).rev() {
            let row = &factors[triangle(at)..][..=at];
            let solved = simd.mul_f32s(load::<S>(&right[at], part), load::<S>(&row[at], part));
            store::<S>(&mut right[at], part, solved);
            for (earlier, factor) in right[..at].iter_mut().zip(row) {
                let less = simd.mul_f32s(load::<S>(factor, part), solved);
                store::<S>(earlier, part, simd.sub_f32s(load::<S>(earlier, part), less));
            }
        }
    }
}

/// Entry `c` is the squared length of column `c` of the factor's inverse, which is built in the entries still unused.
#[inline(always)]
fn inverse_diagonal<S: Simd>(simd: S, factors: &[Line], diagonal: &mut [Line]) {
    for part in 0..LINE / S::F32_LANES {
        for column in 0..diagonal.len() {
            let mut length = simd.splat_f32s(0.0);
            for at in column..diagonal.len() {
                let row = &factors[triangle(at)..][..=at];
                let unit = simd.splat_f32s(if at == column { 1.0 } else { 0.0 });
                let rest = less_dot(simd, part, unit, &row[column..at], &diagonal[column..]);
                let solved = simd.mul_f32s(rest, load::<S>(&row[at], part));
                store::<S>(&mut diagonal[at], part, solved);
                length = simd.mul_add_e_f32s(solved, solved, length);
            }
            store::<S>(&mut diagonal[column], part, length);
        }
    }
}
