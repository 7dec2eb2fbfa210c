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

    /// The same from a table at half the size. `stream` has an index for each factor, and may go on with those of later
    /// calls, whose rows are then asked for in time.
    pub fn add_halved_rows(self, table: &Halved, stream: &[u32], factors: &[f32], sum: &mut [f32]) {
        const ENTRIES_AHEAD: usize = 32;
        let indices = &stream[..factors.len()];
        macro_rules! among {
            ($simd:ident, $width:expr) => {
                Gathered::halved($simd, table, $width, indices)
                    .looking_ahead(stream, ENTRIES_AHEAD)
                    .add_to(sum, factors)
            };
        }
        dispatch!(self, simd => if table.0.width() == LINE { among!(simd, 2 * LINE) } else { among!(simd, 4 * LINE) });
    }
}

/// Values and weights, each optional.
pub(super) type Comparands<'a> = (Option<&'a [f32]>, Option<&'a [f32]>);

/// The rows that some entries name, however they are stored.
pub(super) trait Neighbours<'a>: Copy {
    /// The length of a padded row.
    fn width(&self) -> usize;

    fn part(self, span: Range<usize>) -> Self;

    /// Has the sums ask for the rows that come this many entries later in a `stream`, which starts with the indices.
    /// Sums are bound by arithmetic, so the wait for memory is hidden behind them.
    fn looking_ahead(self, stream: &'a [u32], entries: usize) -> Self;

    /// `out[e] = w d`, where d is the dot product, or its distance below a value if there are values. Returns Σ w d².
    fn compare(&self, x: &[f32], with: Comparands, out: &mut [f32]) -> f32;

    /// `sum += Σ factors[e] × row`.
    fn add_to(&self, sum: &mut [f32], factors: &[f32]);

    /// The same, and in one pass with it `squares += Σ w × row²`.
    fn add_with_squares(&self, sum: &mut [f32], factors: &[f32], squares: &mut [f32], weights: Option<&[f32]>);
}

/// Rows of a table, by indices that are known to be in range.
#[derive(Clone, Copy)]
pub(super) struct Gathered<'a, S: Simd> {
    simd: S,
    table: *const S::f32s,
    /// Vectors per row: those that it stands for, and those that are stored, which are half as many in a [`Halved`].
    vectors: usize,
    stride: usize,
    indices: &'a [u32],
    /// While the row of an index is added, the row at the same place here is asked for. It may be of any length.
    upcoming: &'a [u32],
    borrowed: PhantomData<&'a Table>,
}

#[allow(unsafe_code)]
impl<'a, S: Lanes> Neighbours<'a> for Gathered<'a, S> {
    #[inline(always)]
    fn width(&self) -> usize {
        self.vectors * S::F32_LANES
    }

    #[inline(always)]
    fn part(self, span: Range<usize>) -> Self {
        Self { upcoming: self.upcoming.get(span.start..).unwrap_or_default(), indices: &self.indices[span], ..self }
    }

    #[inline(always)]
    fn looking_ahead(self, stream: &'a [u32], entries: usize) -> Self {
        Self { upcoming: stream.get(entries..).unwrap_or_default(), ..self }
    }

    #[inline(always)]
    fn compare(&self, x: &[f32], with: Comparands, out: &mut [f32]) -> f32 {
        let x = &S::as_simd_f32s(x).0[..self.vectors];
        self.compare_by(
            with,
            out,
            // SAFETY: `compare_by` gives only indices that are in range.
            #[inline(always)]
            |indices| unsafe { self.dots(indices, x) },
        )
    }

    #[inline(always)]
    fn add_to(&self, sum: &mut [f32], factors: &[f32]) {
        self.add::<false, false>(factors, factors, sum, &mut []);
    }

    #[inline(always)]
    fn add_with_squares(&self, sum: &mut [f32], factors: &[f32], squares: &mut [f32], weights: Option<&[f32]>) {
        match weights {
            Some(weights) => self.add::<true, true>(factors, weights, sum, squares),
            None => self.add::<true, false>(factors, factors, sum, squares),
        }
    }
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
        Self { simd, table, vectors: stride, stride, indices, upcoming: &[], borrowed: PhantomData }
    }

    /// `width` is that of the table that was halved.
    #[inline(always)]
    pub fn halved(simd: S, table: &'a Halved, width: usize, indices: &'a [u32]) -> Self {
        Self { vectors: width / S::F32_LANES, ..Self::new(simd, &table.0, width / 2, indices) }
    }

    /// Vector number `first + at` of those that a stored row stands for, in the order of storage. In a [`Halved`] `first`
    /// is even, so that `at` alone, which is a constant, says which half of the words it is.
    #[inline(always)]
    fn vector(&self, row: &[S::f32s], first: usize, at: usize) -> S::f32s {
        let (simd, stored) = (self.simd, row[first / self.per_stored() + at / self.per_stored()]);
        if self.per_stored() == 2 && at.is_multiple_of(2) {
            return pulp::cast(simd.wrapping_dyn_shl_u32s(pulp::cast(stored), simd.splat_u32s(16)));
        }
        stored
    }

    /// Where the vector with this number in the order of storage stands in the row.
    #[inline(always)]
    fn place(&self, at: usize) -> usize {
        at / self.per_stored() + at % self.per_stored() * self.stride
    }

    /// The vectors that a stored one stands for.
    #[inline(always)]
    fn per_stored(&self) -> usize {
        if self.vectors == self.stride { 1 } else { 2 }
    }

    /// # Safety
    /// `index` is no greater than one of the indices.
    #[inline(always)]
    pub unsafe fn row(&self, index: &u32) -> &'a [S::f32s] {
        // SAFETY: `new` checked that the row lies within the table, which is borrowed for 'a. The read is volatile only
        // to keep it scalar: the compiler would compute addresses in vectors, and taking them out doubles the time.
        unsafe {
            let index = std::ptr::read_volatile(index) as usize;
            std::slice::from_raw_parts(self.table.add(index * self.stride), self.stride)
        }
    }

    /// [`Neighbours::compare`], where `dots` gives the products for a vector's worth of indices, which are ours or 0.
    #[inline(always)]
    pub fn compare_by(&self, (values, weights): Comparands, out: &mut [f32], dots: impl Fn(&[u32]) -> S::f32s) -> f32 {
        let simd = self.simd;
        let is_for_each = |numbers: &[f32]| numbers.len() == self.indices.len();
        assert!(is_for_each(out) && values.is_none_or(is_for_each) && weights.is_none_or(is_for_each));
        let mut total = simd.splat_f32s(0.0);
        macro_rules! group {
            ($indices:expr, $numbers:ident => $load:expr) => {{
                let mut distance = dots(&$indices[..S::F32_LANES]);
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
                // SAFETY: they are as long as `out`. A check here would part the products from their loads.
                let numbers = unsafe { S::as_simd_f32s(numbers).0.get_unchecked(at) };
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
        let (mut rows, per_stored) = ([&[][..]; LINE], self.per_stored());
        // Eight rows go forward together, so that none waits for its own last sum. They are written out, since the
        // compiler does not always unroll a loop here, and the parts then leave the registers.
        macro_rules! lanes {
            ($($lane:literal)+) => {
                // SAFETY: the caller's.
                $(if $lane < S::F32_LANES { rows[$lane] = unsafe { self.row(&indices[$lane]) } })+
                for first in (0..self.stride).map(|stored| stored * per_stored) {
                    $(for at in 0..if $lane < S::F32_LANES { per_stored } else { 0 } {
                        let (term, x) = (self.vector(rows[$lane], first, at), x[self.place(first + at)]);
                        parts[$lane] = match first + at {
                            0 => simd.mul_f32s(term, x),
                            _ => simd.mul_add_e_f32s(term, x, parts[$lane]),
                        };
                    })+
                }
            };
        }
        lanes!(0 1 2 3 4 5 6 7);
        lanes!(8 9 10 11 12 13 14 15);
        simd.sum_each(parts)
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
                8.. if !SQUARES => self.add_strip::<8, SQUARES, WEIGHTED>(first, factors, weights, sum, squares),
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
        let simd = self.simd;
        // Two sets of sums, for even and odd entries, hide the latency of the additions. Over four sums do so alone.
        let odd = usize::from(N * (1 + usize::from(SQUARES)) <= 4);
        let mut sums = [[[simd.splat_f32s(0.0); N]; 2]; 2];
        macro_rules! add {
            ($set:expr, $row:expr, $entry:expr) => {
                // SAFETY: `add` checked that there is a factor and a weight for each entry.
                let (factor, weight) = unsafe { (*factors.get_unchecked($entry), *weights.get_unchecked($entry)) };
                for at in 0..N {
                    let term = self.vector($row, first, at);
                    sums[$set][0][at] = simd.mul_add_e_f32s(simd.splat_f32s(factor), term, sums[$set][0][at]);
                    if SQUARES {
                        let weighted = if WEIGHTED { simd.mul_f32s(simd.splat_f32s(weight), term) } else { term };
                        sums[$set][1][at] = simd.mul_add_e_f32s(weighted, term, sums[$set][1][at]);
                    }
                }
            };
        }
        self.for_pairs(
            (first / self.per_stored(), (N * S::F32_LANES / self.per_stored()).div_ceil(LINE)),
            #[inline(always)]
            |pair, even_row, odd_row| {
                add!(0, even_row, 2 * pair);
                if let Some(odd_row) = odd_row {
                    add!(odd, odd_row, 2 * pair + 1);
                }
            },
        );
        let [[even_sums, even_squares], [odd_sums, odd_squares]] = sums;
        for at in 0..N {
            let place = self.place(first + at);
            sum[place] = simd.add_f32s(sum[place], simd.add_f32s(even_sums[at], odd_sums[at]));
            if SQUARES {
                squares[place] = simd.add_f32s(squares[place], simd.add_f32s(even_squares[at], odd_squares[at]));
            }
        }
        N
    }

    /// Calls `visit(number, stored row, next stored row)` for each pair of entries, of which the last may lack its second.
    /// Meanwhile it asks for so many `lines` of the upcoming rows, from their vector number `first` on.
    #[inline(always)]
    pub fn for_pairs(
        &self,
        (first, lines): (usize, usize),
        mut visit: impl FnMut(usize, &[S::f32s], Option<&[S::f32s]>),
    ) {
        let ((pairs, rest), upcoming) = (self.indices.as_chunks::<2>(), self.upcoming.as_chunks::<2>().0);
        // SAFETY: all these indices are ours.
        unsafe {
            for (at, (pair, &later)) in pairs.iter().zip(upcoming).enumerate() {
                for later in later {
                    let strip = self.table.wrapping_add(later as usize * self.stride + first);
                    (0..lines).for_each(|line| read_ahead(strip, line));
                }
                visit(at, self.row(&pair[0]), Some(self.row(&pair[1])));
            }
            let foreseen = pairs.len().min(upcoming.len());
            for (at, pair) in (foreseen..).zip(&pairs[foreseen..]) {
                visit(at, self.row(&pair[0]), Some(self.row(&pair[1])));
            }
            if let [last] = rest {
                visit(pairs.len(), self.row(last), None);
            }
        }
    }
}
