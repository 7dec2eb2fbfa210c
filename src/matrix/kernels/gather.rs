//! Passes over the rows of a table that one sparse row names.

use pulp::Simd;

use super::lanes::Lanes;
use super::{Kernels, dispatch};
use crate::matrix::{LINE, Table};

impl Kernels {
    /// `out[e] = table[indices[e]] · x`, where `x` is a padded row.
    pub fn dots(self, table: &Table, indices: &[u32], x: &[f32], out: &mut [f32]) {
        assert!(x.len() == table.width() && out.len() == indices.len());
        // A width that is known when compiling keeps `x` in registers.
        dispatch!(self, simd => match table.width() / LINE {
            1 => dots(simd, table, indices, &x[..LINE], out),
            2 => dots(simd, table, indices, &x[..2 * LINE], out),
            3 => dots(simd, table, indices, &x[..3 * LINE], out),
            _ => dots(simd, table, indices, x, out),
        });
    }

    /// `sum += Σ factors[e] × table[indices[e]]`.
    pub fn add_rows(self, table: &Table, indices: &[u32], factors: &[f32], sum: &mut [f32]) {
        dispatch!(self, simd => add_rows::<_, false, false>(simd, table, Terms { indices, factors, weights: factors }, sum, &mut []));
    }

    /// [`add_rows`](Self::add_rows), and in the same pass `squares += Σ weights[e] × table[indices[e]]²`.
    pub fn add_rows_and_squares(
        self,
        table: &Table,
        indices: &[u32],
        factors: &[f32],
        weights: Option<&[f32]>,
        (sum, squares): (&mut [f32], &mut [f32]),
    ) {
        let terms = Terms { indices, factors, weights: weights.unwrap_or(factors) };
        dispatch!(self, simd => match weights {
            Some(_) => add_rows::<_, true, true>(simd, table, terms, sum, squares),
            None => add_rows::<_, true, false>(simd, table, terms, sum, squares),
        });
    }
}

#[inline(always)]
fn dots<S: Lanes>(simd: S, table: &Table, indices: &[u32], x: &[f32], out: &mut [f32]) {
    let (rows, x) = (S::as_simd_f32s(table.flat()).0, S::as_simd_f32s(x).0);
    let (whole, rest) = S::as_mut_simd_f32s(out);
    let groups = indices.chunks_exact(S::F32_LANES);
    let last = groups.remainder();
    for (group, out) in groups.zip(whole) {
        *out = group_dots(simd, rows, group, x);
    }
    if !last.is_empty() {
        let group: [u32; LINE] = std::array::from_fn(|lane| last[lane.min(last.len() - 1)]);
        simd.partial_store_f32s(rest, group_dots(simd, rows, &group, x));
    }
}

#[inline(always)]
fn group_dots<S: Lanes>(simd: S, rows: &[S::f32s], group: &[u32], x: &[S::f32s]) -> S::f32s {
    let mut parts = [simd.splat_f32s(0.0); LINE];
    for lane in 0..S::F32_LANES {
        let start = group[lane] as usize * x.len();
        let row = &rows[start..start + x.len()];
        let mut part = simd.mul_f32s(row[0], x[0]);
        for at in 1..x.len() {
            part = simd.mul_add_e_f32s(row[at], x[at], part);
        }
        parts[lane] = part;
    }
    simd.sum_each(parts)
}

#[derive(Clone, Copy)]
struct Terms<'a> {
    indices: &'a [u32],
    factors: &'a [f32],
    weights: &'a [f32],
}

/// Takes the columns in strips narrow enough for their sums to stay in registers.
#[inline(always)]
fn add_rows<S: Simd, const SQUARES: bool, const WEIGHTED: bool>(
    simd: S,
    table: &Table,
    terms: Terms,
    sum: &mut [f32],
    squares: &mut [f32],
) {
    assert!(terms.factors.len() == terms.indices.len() && terms.weights.len() == terms.indices.len());
    let rows = S::as_simd_f32s(table.flat()).0;
    let (sum, squares) = (S::as_mut_simd_f32s(&mut sum[..table.width()]).0, S::as_mut_simd_f32s(squares).0);
    let mut first = 0;
    while first < sum.len() {
        first += match sum.len() - first {
            1 => add_strip::<S, 1, SQUARES, WEIGHTED>(simd, rows, first, terms, sum, squares),
            3 => add_strip::<S, 3, SQUARES, WEIGHTED>(simd, rows, first, terms, sum, squares),
            _ => add_strip::<S, 2, SQUARES, WEIGHTED>(simd, rows, first, terms, sum, squares),
        };
    }
}

/// Returns the strip's width, `N`.
#[inline(always)]
fn add_strip<S: Simd, const N: usize, const SQUARES: bool, const WEIGHTED: bool>(
    simd: S,
    rows: &[S::f32s],
    first: usize,
    Terms { indices, factors, weights }: Terms,
    sum: &mut [S::f32s],
    squares: &mut [S::f32s],
) -> usize {
    let (stride, rows) = (sum.len(), &rows[first..]);
    // Two sets of sums, for even and odd entries, hide the latency of the additions.
    let mut sums = [[[simd.splat_f32s(0.0); N]; 2]; 2];
    macro_rules! add {
        ($set:expr, $index:expr, $factor:expr, $weight:expr) => {
            let start = $index as usize * stride;
            let row = &rows[start..start + N];
            for at in 0..N {
                sums[$set][0][at] = simd.mul_add_e_f32s(simd.splat_f32s($factor), row[at], sums[$set][0][at]);
                if SQUARES {
                    let weighted = if WEIGHTED { simd.mul_f32s(simd.splat_f32s($weight), row[at]) } else { row[at] };
                    sums[$set][1][at] = simd.mul_add_e_f32s(weighted, row[at], sums[$set][1][at]);
                }
            }
        };
    }
    let pairs = indices.as_chunks::<2>().0.iter().zip(factors.as_chunks::<2>().0).zip(weights.as_chunks::<2>().0);
    for ((index, factor), weight) in pairs {
        add!(0, index[0], factor[0], weight[0]);
        add!(1, index[1], factor[1], weight[1]);
    }
    if indices.len() % 2 == 1 {
        let last = indices.len() - 1;
        add!(0, indices[last], factors[last], weights[last]);
    }
    for at in 0..N {
        sum[first + at] = simd.add_f32s(sum[first + at], simd.add_f32s(sums[0][0][at], sums[1][0][at]));
        if SQUARES {
            squares[first + at] = simd.add_f32s(squares[first + at], simd.add_f32s(sums[0][1][at], sums[1][1][at]));
        }
    }
    N
}
