//! The inner loops, each compiled for every instruction set and chosen at run time.

mod cholesky;
mod columns;
mod descent;
mod gather;
mod halved;
mod lanes;
#[cfg(target_arch = "x86_64")]
mod levels;
mod multiply;
mod prefetch;
mod select;
#[cfg(test)]
mod tests;

use pulp::{Arch, Simd};

use super::Table;
use lanes::Lanes;

pub(crate) use cholesky::{lower_triangle, triangle};
pub(crate) use columns::columns_of;
pub(crate) use descent::{Background, Descent, DescentRow, DescentScratch, NO_STEP};
pub(crate) use halved::Halved;
pub(crate) use prefetch::{PAGE, prefetched, read_ahead};
pub(crate) use select::RUN;

/// Runs `$body` with `$simd` bound to the token of an instruction set, compiled with that set enabled.
macro_rules! dispatch {
    ($kernels:expr, $simd:ident => $body:expr) => {
        match $kernels.0 {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => $simd.vectorize($crate::matrix::kernels::once(
                #[inline(always)]
                || $body,
            )),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $simd.vectorize($crate::matrix::kernels::once(
                #[inline(always)]
                || $body,
            )),
            // NEON is part of every aarch64 target, so it needs no enabling.
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $body,
            _ => {
                let $simd = pulp::Scalar128b;
                $body
            }
        }
    };
}
use dispatch;

/// Runs `$body` with `$width` bound to the length of a padded row, as a constant where it is a usual one. Loops over a row
/// then unroll, and it can stay in registers.
macro_rules! with_width {
    ($length:expr, $width:ident => $body:expr) => {
        with_width!($length, $width => $body, 16 32 64)
    };
    ($length:expr, $width:ident => $body:expr, $($usual:literal)+) => {
        match $length {
            $($usual => {
                let $width: usize = $usual;
                $body
            })+
            $width => $body,
        }
    };
}
use with_width;

/// Makes a closure `FnOnce` by nature. Any other kind is called through a shim that is not inlined, which would
/// leave the whole kernel outside the function that has the instruction set enabled.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn once<R, F: FnOnce() -> R>(work: F) -> F {
    work
}

/// The kernels of one instruction set.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Kernels(Arch);

/// A table at two bytes a number.
pub(crate) enum Rough {
    Halved(Halved),
    #[cfg(target_arch = "x86_64")]
    Levels(levels::Levels),
}

impl Kernels {
    /// The widest that this processor has.
    pub fn best() -> Self {
        Self(Arch::new())
    }

    /// The form in which rows' steps read a table quickest, if its width has one. Whole numbers pay only where the
    /// entries `are_plenty`: without weights, and many to a row.
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    pub fn roughen(self, table: &Table, are_plenty: bool) -> Option<Rough> {
        #[cfg(target_arch = "x86_64")]
        if let (Arch::V3(simd), true) = (self.0, are_plenty)
            && let Some(levels) = levels::Levels::of(simd, table)
        {
            return Some(Rough::Levels(levels));
        }
        Halved::of(table).map(Rough::Halved)
    }

    /// The sum of `a × b`, over the length of `a`.
    pub fn dot(self, a: &[f32], b: &[f32]) -> f32 {
        #[inline(always)]
        fn dot<S: Lanes>(simd: S, a: &[f32], b: &[f32]) -> f32 {
            let ((a, a_rest), (b, b_rest)) = (S::as_simd_f32s(a), S::as_simd_f32s(&b[..a.len()]));
            let mut sum = simd.splat_f32s(0.0);
            for (&a, &b) in a.iter().zip(b) {
                sum = simd.mul_add_e_f32s(a, b, sum);
            }
            if !a_rest.is_empty() {
                sum = simd.mul_add_e_f32s(simd.load_first_f32s(a_rest), simd.load_first_f32s(b_rest), sum);
            }
            simd.reduce_sum_f32s(sum)
        }
        dispatch!(self, simd => dot(simd, a, b))
    }

    /// The sum of rows of bytes, each times its factor. `N` is a multiple of the line.
    pub fn weigh<const N: usize>(self, rows: &[[i8; N]], factors: &[f32]) -> [f32; N] {
        #[inline(always)]
        fn weigh<S: Simd, const N: usize>(simd: S, rows: &[[i8; N]], factors: &[f32]) -> [f32; N] {
            let mut sums = [0.0; N];
            for (row, &factor) in rows.iter().zip(factors) {
                let mut widened = [0.0; N];
                (0..N).for_each(|at| widened[at] = f32::from(row[at]));
                for (sum, &term) in S::as_mut_simd_f32s(&mut sums).0.iter_mut().zip(S::as_simd_f32s(&widened).0) {
                    *sum = simd.mul_add_e_f32s(simd.splat_f32s(factor), term, *sum);
                }
            }
            sums
        }
        dispatch!(self, simd => weigh(simd, rows, factors))
    }

    /// Lets the compiler use this instruction set in `work`, which must be marked `#[inline(always)]`.
    #[inline(always)]
    pub fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        dispatch!(self, _simd => work())
    }
}

/// [`Kernels::dot`] with the best instruction set.
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    Kernels::best().dot(a, b)
}

/// Without an early exit, the loop vectorises.
pub(crate) fn holds_for_all<T>(items: &[T], holds: impl Fn(&T) -> bool) -> bool {
    Kernels::best().vectorize(
        #[inline(always)]
        || items.iter().fold(true, |all, item| all & holds(item)),
    )
}

/// `sum += factor × term`.
#[inline(always)]
pub(crate) fn add_scaled(sum: &mut [f32], factor: f32, term: &[f32]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// `sum += term(value)` over a padded row. Whole lines by value vectorise without checks for overlap or length.
#[inline(always)]
pub(crate) fn add_lines(sum: &mut [f32], values: &[f32], term: impl Fn(f32) -> f32) {
    for (sum, &values) in
        sum.as_chunks_mut::<{ super::LINE }>().0.iter_mut().zip(values.as_chunks::<{ super::LINE }>().0)
    {
        let mut line = *sum;
        for lane in 0..super::LINE {
            line[lane] += term(values[lane]);
        }
        *sum = line;
    }
}
