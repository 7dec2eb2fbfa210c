//! A table of two lines as 16-bit whole numbers, for AVX2.
//!
//! One instruction there takes sixteen products of those against eight of floats, which saves a sixth of a row's step.

use std::arch::x86_64::{__m256, __m256i};
use std::ops::Range;

use pulp::x86::V3;
use pulp::{Simd, cast, f32x8};
use rayon::prelude::*;

use super::gather::{Comparands, Gathered, Neighbours};
use super::lanes::Lanes;
use super::lanes::x86::sum_each_by;
use crate::matrix::{LINE, Table};

const WIDTH: usize = 2 * LINE;
/// Sums over this many rows stay within 32 bits, if no level of the table is above the second number.
const RUN: usize = 192;
const TOP_LEVEL: f32 = 3300.0;
const _: () = assert!(RUN as f32 * TOP_LEVEL * TOP_LEVEL < i32::MAX as f32);
/// What the table is multiplied with is scaled to this length, which none of its numbers can then exceed.
const FULL_LENGTH: f32 = i16::MAX as f32;
/// A column whose greatest number is more times its root mean square would leave the others coarser than a
/// [`Halved`](super::Halved) does.
const WIDEST_RANGE: f32 = 24.0;
/// Stands in for a size of zero.
const TINY: f32 = 1e-15;

/// A number is its level × its column's step.
pub(crate) struct Levels {
    pub(super) simd: V3,
    /// Each row is a line, in the order that [`packed`] gives.
    table: Table,
    steps: [f32x8; 4],
}

impl Levels {
    /// `None` for another width, or where the columns' numbers differ too much in size.
    pub(super) fn of(simd: V3, table: &Table) -> Option<Self> {
        let greatest = (table.width() == WIDTH).then(|| greatest_if_even(simd, table))??;
        let [steps, gains]: [[f32x8; 4]; 2] =
            cast([greatest.map(|size| size / TOP_LEVEL), greatest.map(|size| TOP_LEVEL / size)]);
        let pack = |row: usize, words: &mut [f32]| {
            simd.vectorize(
                #[inline(always)]
                || {
                    let row = V3::as_simd_f32s(table.row(row)).0;
                    let scaled = |at: usize| simd.mul_f32s(row[at], gains[at]);
                    let levels = [packed(simd, scaled(0), scaled(1)), packed(simd, scaled(2), scaled(3))];
                    words.copy_from_slice(&cast::<_, [f32; LINE]>(levels));
                },
            );
        };
        Some(Self { simd, table: Table::build(table.rows(), LINE, pack), steps })
    }

    #[inline(always)]
    pub(super) fn gather<'a>(&'a self, indices: &'a [u32]) -> GatheredLevels<'a> {
        GatheredLevels {
            simd: self.simd,
            rows: Gathered::new(self.simd, &self.table, LINE, indices),
            steps: &self.steps,
        }
    }
}

/// Each column's greatest size, if all are within the widest range. NaN is not.
fn greatest_if_even(simd: V3, table: &Table) -> Option<[f32; WIDTH]> {
    const ROWS_PER_TASK: usize = 1024;
    let measure = |rows: &[f32]| -> [[f32; WIDTH]; 2] {
        simd.vectorize(
            #[inline(always)]
            || {
                let [mut greatest, mut squares] = [[simd.splat_f32s(0.0); 4]; 2];
                for row in V3::as_simd_f32s(rows).0.as_chunks::<4>().0 {
                    for at in 0..4 {
                        greatest[at] = simd.max_f32s(greatest[at], simd.abs_f32s(row[at]));
                        squares[at] = simd.mul_add_f32s(row[at], row[at], squares[at]);
                    }
                }
                cast([greatest, squares])
            },
        )
    };
    let parts: Vec<_> = table.flat().par_chunks(ROWS_PER_TASK * WIDTH).map(measure).collect();
    let greatest: [f32; WIDTH] = std::array::from_fn(|at| parts.iter().fold(TINY, |most, part| most.max(part[0][at])));
    let typical = |at: usize| (parts.iter().map(|part| part[1][at]).sum::<f32>() / table.rows() as f32).sqrt();
    (0..WIDTH).all(|at| greatest[at] <= WIDEST_RANGE * typical(at) + TINY).then_some(greatest)
}

/// Sixteen numbers, rounded to levels. They stand in fours, from each vector in turn.
#[inline(always)]
fn packed(simd: V3, first: f32x8, second: f32x8) -> __m256i {
    simd.avx2._mm256_packs_epi32(simd.avx._mm256_cvtps_epi32(cast(first)), simd.avx._mm256_cvtps_epi32(cast(second)))
}

/// The step that gives some numbers their full length, and its inverse.
#[inline(always)]
fn step_for(simd: V3, numbers: &[f32x8], last: f32x8) -> [f32x8; 2] {
    let mut squares = simd.mul_add_f32s(last, last, simd.splat_f32s(TINY * TINY));
    for &numbers in numbers {
        squares = simd.mul_add_f32s(numbers, numbers, squares);
    }
    let length = simd.reduce_sum_f32s(squares).sqrt();
    [simd.splat_f32s(length * FULL_LENGTH.recip()), simd.splat_f32s(FULL_LENGTH / length)]
}

#[inline(always)]
fn widened(simd: V3, sums: __m256i) -> f32x8 {
    cast::<__m256, _>(simd.avx._mm256_cvtepi32_ps(sums))
}

/// Lane `i` of the result is the sum of `parts[i]`.
#[inline(always)]
fn sum_each(simd: V3, parts: [__m256i; 8]) -> __m256i {
    cast(sum_each_by(
        simd,
        cast(parts),
        #[inline(always)]
        |a, b| cast(simd.avx2._mm256_add_epi32(cast(a), cast(b))),
    ))
}

#[derive(Clone, Copy)]
pub(super) struct GatheredLevels<'a> {
    simd: V3,
    rows: Gathered<'a, V3>,
    steps: &'a [f32x8; 4],
}

#[allow(unsafe_code)]
impl<'a> Neighbours<'a> for GatheredLevels<'a> {
    #[inline(always)]
    fn width(&self) -> usize {
        WIDTH
    }

    #[inline(always)]
    fn part(self, span: Range<usize>) -> Self {
        Self { rows: self.rows.part(span), ..self }
    }

    #[inline(always)]
    fn looking_ahead(self, stream: &'a [u32], entries: usize) -> Self {
        Self { rows: self.rows.looking_ahead(stream, entries), ..self }
    }

    #[inline(always)]
    fn compare(&self, x: &[f32], with: Comparands, out: &mut [f32]) -> f32 {
        let (Self { simd, rows, steps }, x) = (*self, V3::as_simd_f32s(x).0);
        let mut scaled = *steps;
        (0..4).for_each(|at| scaled[at] = simd.mul_f32s(steps[at], x[at]));
        let [step, gain] = step_for(simd, &scaled[..3], scaled[3]);
        (0..4).for_each(|at| scaled[at] = simd.mul_f32s(scaled[at], gain));
        let (avx, x) = (simd.avx2, [packed(simd, scaled[0], scaled[1]), packed(simd, scaled[2], scaled[3])]);
        rows.compare_by(
            with,
            out,
            #[inline(always)]
            |indices| {
                let mut parts = [x[0]; 8];
                for lane in 0..8 {
                    // SAFETY: `compare_by` gives only indices that are in range.
                    let row = unsafe { rows.row(&indices[lane]) };
                    let [a, b] = [avx._mm256_madd_epi16(cast(row[0]), x[0]), avx._mm256_madd_epi16(cast(row[1]), x[1])];
                    parts[lane] = avx._mm256_add_epi32(a, b);
                }
                simd.mul_f32s(widened(simd, sum_each(simd, parts)), step)
            },
        )
    }

    #[inline(always)]
    fn add_to(&self, sum: &mut [f32], factors: &[f32]) {
        self.add::<false>(sum, factors, &mut []);
    }

    #[inline(always)]
    fn add_with_squares(&self, sum: &mut [f32], factors: &[f32], squares: &mut [f32], weights: Option<&[f32]>) {
        assert!(weights.is_none(), "levels are for entries without weights");
        self.add::<true>(sum, factors, squares);
    }
}

impl GatheredLevels<'_> {
    #[inline(always)]
    fn add<const SQUARES: bool>(&self, sum: &mut [f32], factors: &[f32], squares: &mut [f32]) {
        let (Self { simd, steps, .. }, mut room) = (*self, [[0; 2]; RUN / 2]);
        let (sum, squares) = (V3::as_mut_simd_f32s(sum).0, V3::as_mut_simd_f32s(squares).0);
        for (run, factors) in factors.chunks(RUN).enumerate() {
            let step = level_factors(simd, factors, &mut room);
            let [products, squared] = self.part(run * RUN..run * RUN + factors.len()).sums::<SQUARES>(&room);
            for at in 0..4 {
                sum[at] = simd.mul_add_f32s(widened(simd, products[at]), simd.mul_f32s(step, steps[at]), sum[at]);
                if SQUARES {
                    let step = simd.mul_f32s(steps[at], steps[at]);
                    squares[at] = simd.mul_add_f32s(widened(simd, squared[at]), step, squares[at]);
                }
            }
        }
    }

    /// Σ factor × row and Σ row² over a run. Two rows are interleaved, since the instruction adds neighbouring products.
    #[inline(always)]
    fn sums<const SQUARES: bool>(&self, factors: &[[i16; 2]; RUN / 2]) -> [[__m256i; 4]; 2] {
        let (Self { simd, rows, .. }, zero) = (*self, self.simd.avx._mm256_setzero_si256());
        let (avx, mut products, mut squares) = (simd.avx2, [zero; 4], [zero; 4]);
        rows.for_pairs(
            (0, 1),
            #[inline(always)]
            |pair, first, second| {
                let factors = simd.avx._mm256_set1_epi32(cast(factors[pair]));
                for at in 0..4 {
                    let (a, b) = (cast(first[at / 2]), second.map_or(zero, |second| cast(second[at / 2])));
                    let both =
                        if at % 2 == 0 { avx._mm256_unpacklo_epi16(a, b) } else { avx._mm256_unpackhi_epi16(a, b) };
                    products[at] = avx._mm256_add_epi32(products[at], avx._mm256_madd_epi16(both, factors));
                    if SQUARES {
                        squares[at] = avx._mm256_add_epi32(squares[at], avx._mm256_madd_epi16(both, both));
                    }
                }
            },
        );
        [products, squares]
    }
}

/// Writes the levels of a run's factors in their order, and returns their step.
#[inline(always)]
fn level_factors(simd: V3, factors: &[f32], levels: &mut [[i16; 2]; RUN / 2]) -> f32x8 {
    let (whole, rest) = V3::as_simd_f32s(factors);
    let last = simd.load_first_f32s(rest);
    let [step, gain] = step_for(simd, whole, last);
    let levels = levels.as_chunks_mut::<4>().0;
    macro_rules! level {
        ($at:expr, $factors:expr) => {
            let rounded: [_; 2] = cast(simd.avx._mm256_cvtps_epi32(cast(simd.mul_f32s($factors, gain))));
            levels[$at] = cast(simd.sse2._mm_packs_epi32(rounded[0], rounded[1]));
        };
    }
    for (at, &factors) in whole.iter().enumerate() {
        level!(at, factors);
    }
    if !rest.is_empty() {
        level!(whole.len(), last);
    }
    step
}
