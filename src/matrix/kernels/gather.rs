//! Passes over the rows of a table that one sparse row names.

use std::marker::PhantomData;

use pulp::Simd;

use super::lanes::Lanes;
use super::{Kernels, dispatch};
use crate::matrix::{Entries, LINE, Table};

impl Kernels {
    /// `out[e] = table[indices[e]] · x`, where `x` is a padded row.
    pub fn dots(self, table: &Table, indices: &[u32], x: &[f32], out: &mut [f32]) {
        self.compare(table, indices, x, (None, None), out);
    }

    /// `out[e] = w (y − table[index] · x)` for each entry. Returns Σ w (y − table[index] · x)².
    pub fn residuals(self, table: &Table, entries: Entries, x: &[f32], out: &mut [f32]) -> f32 {
        self.compare(table, entries.indices, x, (Some(entries.values), entries.weights), out)
    }

    /// Σ w (table[index] · x)² over the entries. `scratch` has a place for each.
    pub fn curvature(self, table: &Table, entries: Entries, x: &[f32], scratch: &mut [f32]) -> f32 {
        self.compare(table, entries.indices, x, (None, entries.weights), scratch)
    }

    /// `out[e] = w d`, where d is the dot product, or its distance below a value if there are values. Returns Σ w d².
    pub(super) fn compare(self, table: &Table, indices: &[u32], x: &[f32], with: Comparands, out: &mut [f32]) -> f32 {
        assert!(x.len() == table.width() && out.len() == indices.len());
        // A width that is known when compiling keeps `x` in registers.
        dispatch!(self, simd => {
            let rows = Gathered::new(simd, table, indices);
            match table.width() / LINE {
                1 => rows.compare(&x[..LINE], with, out),
                2 => rows.compare(&x[..2 * LINE], with, out),
                3 => rows.compare(&x[..3 * LINE], with, out),
                _ => rows.compare(x, with, out),
            }
        })
    }

    /// `sum += Σ factors[e] × table[indices[e]]`.
    pub fn add_rows(self, table: &Table, indices: &[u32], factors: &[f32], sum: &mut [f32]) {
        dispatch!(self, simd => Gathered::new(simd, table, indices).add::<false, false>(factors, factors, sum, &mut []));
    }

    /// [`add_rows`](Self::add_rows), and in the same pass `squares += Σ w × table[index]²`.
    pub(super) fn add_rows_and_squares(
        self,
        table: &Table,
        entries: Entries,
        factors: &[f32],
        sum: &mut [f32],
        squares: &mut [f32],
    ) {
        dispatch!(self, simd => {
            let rows = Gathered::new(simd, table, entries.indices);
            match entries.weights {
                Some(weights) => rows.add::<true, true>(factors, weights, sum, squares),
                None => rows.add::<true, false>(factors, factors, sum, squares),
            }
        });
    }
}

/// Values and weights, each optional.
type Comparands<'a> = (Option<&'a [f32]>, Option<&'a [f32]>);

/// Rows of a table, by indices that are known to be in range.
struct Gathered<'a, S: Simd> {
    simd: S,
    table: *const S::f32s,
    /// Vectors per row.
    stride: usize,
    indices: &'a [u32],
    borrowed: PhantomData<&'a Table>,
}

#[allow(unsafe_code)]
impl<'a, S: Lanes> Gathered<'a, S> {
    /// Checks sixteen indices at a time. Checking each at its use would cost a third of the time.
    #[inline(always)]
    fn new(simd: S, table: &'a Table, indices: &'a [u32]) -> Self {
        let (whole, rest) = S::as_simd_u32s(indices);
        let mut greatest = simd.partial_load_u32s(rest);
        for &group in whole {
            greatest = simd.max_u32s(greatest, group);
        }
        let lanes: &[u32] = bytemuck::cast_slice(std::slice::from_ref(&greatest));
        let greatest = lanes.iter().fold(0, |greatest, &lane| lane.max(greatest)) as usize;
        assert!(indices.is_empty() || (greatest + 1) * table.width() <= table.flat().len(), "an index is out of range");
        let (stride, table) = (table.width() / S::F32_LANES, S::as_simd_f32s(table.flat()).0.as_ptr());
        Self { simd, table, stride, indices, borrowed: PhantomData }
    }

    /// # Safety
    /// `index` is no greater than one of the indices, and `stride` the table's.
    #[inline(always)]
    unsafe fn row(&self, index: u32, stride: usize) -> &'a [S::f32s] {
        // SAFETY: `new` checked that the row lies within the table, which is borrowed for 'a.
        unsafe { std::slice::from_raw_parts(self.table.add(index as usize * stride), stride) }
    }

    #[inline(always)]
    fn compare(&self, x: &[f32], (values, weights): Comparands, out: &mut [f32]) -> f32 {
        let (simd, x) = (self.simd, S::as_simd_f32s(x).0);
        assert!(x.len() == self.stride);
        let mut total = simd.splat_f32s(0.0);
        macro_rules! group {
            ($indices:expr, $numbers:ident => $load:expr) => {{
                let mut parts = [simd.splat_f32s(0.0); LINE];
                for (part, &index) in parts.iter_mut().zip(&$indices[..S::F32_LANES]) {
                    // SAFETY: the index is one of ours or 0, and the assertion above covers the stride.
                    let row = unsafe { self.row(index, x.len()) };
                    *part = simd.mul_f32s(row[0], x[0]);
                    for at in 1..x.len() {
                        *part = simd.mul_add_e_f32s(row[at], x[at], *part);
                    }
                }
                let mut distance = simd.sum_each(parts);
                if let Some($numbers) = values {
                    distance = simd.sub_f32s($load, distance);
                }
                let weighted = match weights {
                    Some($numbers) => simd.mul_f32s($load, distance),
                    None => distance,
                };
                (distance, weighted)
            }};
        }
        let (whole, rest) = S::as_mut_simd_f32s(out);
        let done = whole.len() * S::F32_LANES;
        for (at, (indices, out)) in self.indices.chunks_exact(S::F32_LANES).zip(whole).enumerate() {
            let (distance, weighted) = group!(indices, numbers => S::as_simd_f32s(numbers).0[at]);
            (*out, total) = (weighted, simd.mul_add_e_f32s(distance, weighted, total));
        }
        if !rest.is_empty() {
            // Spare lanes read row 0, which exists since some row does, and are left out of the total.
            let indices = [simd.partial_load_u32s(&self.indices[done..])];
            let indices: &[u32] = bytemuck::cast_slice(&indices);
            let (distance, weighted) = group!(indices, numbers => simd.partial_load_f32s(&numbers[done..]));
            simd.partial_store_f32s(rest, weighted);
            let used = simd.partial_load_f32s(&[1.0; LINE][..rest.len()]);
            total = simd.mul_add_e_f32s(simd.mul_f32s(distance, used), weighted, total);
        }
        simd.reduce_sum_f32s(total)
    }

    /// Takes the columns in strips narrow enough for their sums to stay in registers.
    #[inline(always)]
    fn add<const SQUARES: bool, const WEIGHTED: bool>(
        &self,
        factors: &[f32],
        weights: &[f32],
        sum: &mut [f32],
        squares: &mut [f32],
    ) {
        assert!(factors.len() == self.indices.len() && weights.len() == self.indices.len());
        let (sum, squares) = (S::as_mut_simd_f32s(sum).0, S::as_mut_simd_f32s(squares).0);
        let mut first = 0;
        while first < self.stride {
            first += match self.stride - first {
                1 => self.add_strip::<1, SQUARES, WEIGHTED>(first, factors, weights, sum, squares),
                3 => self.add_strip::<3, SQUARES, WEIGHTED>(first, factors, weights, sum, squares),
                _ => self.add_strip::<2, SQUARES, WEIGHTED>(first, factors, weights, sum, squares),
            };
        }
    }

    /// Returns the strip's width, `N`.
    #[inline(always)]
    fn add_strip<const N: usize, const SQUARES: bool, const WEIGHTED: bool>(
        &self,
        first: usize,
        factors: &[f32],
        weights: &[f32],
        sum: &mut [S::f32s],
        squares: &mut [S::f32s],
    ) -> usize {
        let Self { simd, indices, stride, .. } = *self;
        // Two sets of sums, for even and odd entries, hide the latency of the additions.
        let mut sums = [[[simd.splat_f32s(0.0); N]; 2]; 2];
        macro_rules! add {
            ($set:expr, $index:expr, $factor:expr, $weight:expr) => {
                // SAFETY: the index is one of ours.
                let row = &unsafe { self.row($index, stride) }[first..first + N];
                for at in 0..N {
                    sums[$set][0][at] = simd.mul_add_e_f32s(simd.splat_f32s($factor), row[at], sums[$set][0][at]);
                    if SQUARES {
                        let weighted =
                            if WEIGHTED { simd.mul_f32s(simd.splat_f32s($weight), row[at]) } else { row[at] };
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
}
