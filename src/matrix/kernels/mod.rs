//! The inner loops, each compiled for every instruction set and chosen at run time.

mod cholesky;
mod gather;
mod lanes;
mod multiply;
#[cfg(test)]
mod tests;

use pulp::Arch;

pub(crate) use cholesky::triangle;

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

impl Kernels {
    /// The widest that this processor has.
    pub fn best() -> Self {
        Self(Arch::new())
    }

    /// Lets the compiler use this instruction set in `work`, which must be marked `#[inline(always)]`.
    #[inline(always)]
    pub fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        dispatch!(self, _simd => work())
    }
}

/// The sum of `a × b`, kept in sixteen lanes so that it vectorises.
#[inline(always)]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b[..a.len()].as_chunks::<16>());
    let mut lanes = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        lanes = std::array::from_fn(|lane| lanes[lane] + a[lane] * b[lane]);
    }
    let half: [f32; 8] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 8]);
    let quarter: [f32; 4] = std::array::from_fn(|lane| half[lane] + half[lane + 4]);
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]) + rest
}

/// `sum += factor × term`.
#[inline(always)]
pub(crate) fn add_scaled(sum: &mut [f32], factor: f32, term: &[f32]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}
