//! Passes over the rows of a table that one sparse row names.

use std::marker::PhantomData;
use std::ops::Range;

use pulp::Simd;

use super::lanes::Lanes;
use super::prefetch::{PAGE, read_ahead};
use super::{Halved, Kernels, dispatch, with_width};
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

    fn compare(self, table: &Table, indices: &[u32], x: &[f32], with: Comparands, out: &mut [f32]) -> f32 {
        dispatch!(self, simd => with_width!(table.width(), width => {
            Gathered::new(simd, table, width, indices).compare(x, with, out)
        }))
    }

    /// `sum += Σ factors[e] × table[indices[e]]`.
    pub fn add_rows(self, table: &Table, indices: &[u32], factors: &[f32], sum: &mut [f32]) {
        dispatch!(self, simd => with_width!(table.width(), width => {
            Gathered::new(simd, table, width, indices).add_to(sum, factors);
        }));
    }

    /// The same from a table at half the size.
    pub fn add_halved_rows(self, table: &Halved, indices: &[u32], factors: &[f32], sum: &mut [f32]) {
        dispatch!(self, simd => match table.0.width() {
            LINE => Gathered::halved(simd, table, 2 * LINE, indices).add_to(sum, factors),
            _ => Gathered::halved(simd, table, 4 * LINE, indices).add_to(sum, factors),
        });
    }
}

/// Values and weights, each optional.
type Comparands<'a> = (Option<&'a [f32]>, Option<&'a [f32]>);

/// Rows of a table, by indices that are known to be in range.
#[derive(Clone, Copy)]
pub(super) struct Gathered<'a, S: Simd> {
    simd: S,
    table: *const S::f32s,
    /// Vectors per row: those that it stands for, and those that are stored, which are half as many in a [`Halved`].
    vectors: usize,
    stride: usize,
    indices: &'a [u32],
    borrowed: PhantomData<&'a Table>,
}

#[allow(unsafe_code)]
impl<'a, S: Lanes> Gathered<'a, S> {
    /// Checks sixteen indices at a time. Checking each at its use would cost a third of the time.
    /// `width` is the table's, and is given so that it can be a constant.
    #[inline(always)]
    pub fn new(simd: S, table: &'a Table, width: usize, indices: &'a [u32]) -> Self {
        let (rows, (whole, rest)) = (table.flat().len() / width, S::as_simd_u32s(indices));
        let last = simd.splat_u32s(u32::try_from(rows.saturating_sub(1)).unwrap_or(u32::MAX));
        let mut greatest = if rest.is_empty() { last } else { simd.max_u32s(last, simd.load_first(rest)) };
        for group in whole {
            read_ahead(group, PAGE);
            greatest = simd.max_u32s(greatest, *group);
        }
        rest.first().into_iter().for_each(|item| read_ahead(item, PAGE));
        let is_in_range = bytemuck::bytes_of(&greatest) == bytemuck::bytes_of(&last) && rows > 0;
        assert!(width == table.width() && (is_in_range || indices.is_empty()), "an index is out of range");
        let (stride, table) = (width / S::F32_LANES, S::as_simd_f32s(table.flat()).0.as_ptr());
        Self { simd, table, vectors: stride, stride, indices, borrowed: PhantomData }
    }

    /// `width` is that of the table that was halved.
    #[inline(always)]
    pub fn halved(simd: S, table: &'a Halved, width: usize, indices: &'a [u32]) -> Self {
        Self { vectors: width / S::F32_LANES, ..Self::new(simd, &table.0, width / 2, indices) }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.vectors * S::F32_LANES
    }

    /// Vector number `at` of those that a stored row stands for.
    #[inline(always)]
    fn vector(&self, row: &[S::f32s], at: usize) -> S::f32s {
        let Self { simd, vectors, stride, .. } = *self;
        match at.checked_sub(stride) {
            _ if vectors == stride => row[at],
            Some(at) => row[at],
            None => pulp::cast(simd.wrapping_dyn_shl_u32s(pulp::cast(row[at]), simd.splat_u32s(16))),
        }
    }

    #[inline(always)]
    pub fn part(self, span: Range<usize>) -> Self {
        Self { indices: &self.indices[span], ..self }
    }

    /// # Safety
    /// `index` is no greater than one of the indices.
    #[inline(always)]
    unsafe fn row(&self, index: &u32) -> &'a [S::f32s] {
        // SAFETY: `new` checked that the row lies within the table, which is borrowed for 'a. The read is volatile only
        // to keep it scalar: the compiler would compute addresses in vectors, and taking them out doubles the time.
        unsafe {
            let index = std::ptr::read_volatile(index) as usize;
            std::slice::from_raw_parts(self.table.add(index * self.stride), self.stride)
        }
    }

    /// `out[e] = w d`, where d is the dot product, or its distance below a value if there are values. Returns Σ w d².
    #[inline(always)]
    pub fn compare(&self, x: &[f32], (values, weights): Comparands, out: &mut [f32]) -> f32 {
        let (simd, x) = (self.simd, &S::as_simd_f32s(x).0[..self.vectors]);
        assert!(out.len() == self.indices.len());
        let mut total = simd.splat_f32s(0.0);
        macro_rules! group {
            ($indices:expr, $numbers:ident => $load:expr) => {{
                // SAFETY: the indices are ours, or 0.
                let mut distance = unsafe { self.dots(&$indices[..S::F32_LANES], x) };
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
            let (distance, weighted) = group!(indices, numbers => {
                let numbers = &S::as_simd_f32s(numbers).0[at];
                read_ahead(numbers, PAGE);
                *numbers
            });
            (*out, total) = (weighted, simd.mul_add_e_f32s(distance, weighted, total));
        }
        if !rest.is_empty() {
            // Spare lanes read row 0, which exists since some row does, and are left out of the total.
            let indices = [simd.load_first(&self.indices[done..])];
            let indices: &[u32] = bytemuck::cast_slice(&indices);
            let (distance, weighted) = group!(indices, numbers => {
                read_ahead(&numbers[done], PAGE);
                simd.load_first_f32s(&numbers[done..])
            });
            simd.store_first(rest, weighted);
            let used = simd.load_first_f32s(&[1.0; LINE][..rest.len()]);
            total = simd.mul_add_e_f32s(simd.mul_f32s(distance, used), weighted, total);
        }
        simd.reduce_sum_f32s(total)
    }

    /// The products of `x` with as many rows as a vector has lanes.
    ///
    /// # Safety
    /// As for [`row`](Self::row).
    #[inline(always)]
    unsafe fn dots(&self, indices: &[u32], x: &[S::f32s]) -> S::f32s {
        let (simd, mut parts) = (self.simd, [self.simd.splat_f32s(0.0); LINE]);
        // Written out, since the compiler does not always unroll a loop here, and the parts then leave the registers.
        macro_rules! lanes {
            ($($lane:literal)+) => {$(
                if $lane < S::F32_LANES {
                    // SAFETY: the caller's.
                    let row = unsafe { self.row(&indices[$lane]) };
                    parts[$lane] = simd.mul_f32s(self.vector(row, 0), x[0]);
                    for at in 1..self.vectors {
                        parts[$lane] = simd.mul_add_e_f32s(self.vector(row, at), x[at], parts[$lane]);
                    }
                }
            )+};
        }
        lanes!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
        simd.sum_each(parts)
    }

    /// `sum += Σ factors[e] × row`.
    #[inline(always)]
    pub fn add_to(&self, sum: &mut [f32], factors: &[f32]) {
        self.add::<false, false>(factors, factors, sum, &mut []);
    }

    /// The same, and in one pass with it `squares += Σ w × row²`.
    #[inline(always)]
    pub fn add_with_squares(&self, sum: &mut [f32], factors: &[f32], squares: &mut [f32], weights: Option<&[f32]>) {
        match weights {
            Some(weights) => self.add::<true, true>(factors, weights, sum, squares),
            None => self.add::<true, false>(factors, factors, sum, squares),
        }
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
        while first < self.vectors {
            first += match self.vectors - first {
                1 => self.add_strip::<1, SQUARES, WEIGHTED>(first, factors, weights, sum, squares),
                2 => self.add_strip::<2, SQUARES, WEIGHTED>(first, factors, weights, sum, squares),
                3 => self.add_strip::<3, SQUARES, WEIGHTED>(first, factors, weights, sum, squares),
                _ => self.add_strip::<4, SQUARES, WEIGHTED>(first, factors, weights, sum, squares),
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
        let Self { simd, indices, .. } = *self;
        // Two sets of sums, for even and odd entries, hide the latency of the additions. Over four sums do so alone.
        let odd = usize::from(!SQUARES || N <= 2);
        let mut sums = [[[simd.splat_f32s(0.0); N]; 2]; 2];
        macro_rules! add {
            ($set:expr, $index:expr, $factor:expr, $weight:expr) => {
                // SAFETY: the index is one of ours.
                let row = unsafe { self.row(&$index) };
                for at in 0..N {
                    let term = self.vector(row, first + at);
                    sums[$set][0][at] = simd.mul_add_e_f32s(simd.splat_f32s($factor), term, sums[$set][0][at]);
                    if SQUARES {
                        let weighted = if WEIGHTED { simd.mul_f32s(simd.splat_f32s($weight), term) } else { term };
                        sums[$set][1][at] = simd.mul_add_e_f32s(weighted, term, sums[$set][1][at]);
                    }
                }
            };
        }
        let pairs = indices.as_chunks::<2>().0.iter().zip(factors.as_chunks::<2>().0).zip(weights.as_chunks::<2>().0);
        for ((index, factor), weight) in pairs {
            add!(0, index[0], factor[0], weight[0]);
            add!(odd, index[1], factor[1], weight[1]);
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
