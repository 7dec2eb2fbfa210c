//! Passes that find the greatest few of many numbers.

use super::lanes::Lanes;
use super::{Kernels, dispatch};

/// Numbers are passed over in runs of this many.
pub(crate) const RUN: usize = 64;

impl Kernels {
    /// Deals the runs out to the `maxima` in turn, each of which keeps the greatest number at each place.
    pub fn raise(self, maxima: &mut [[f32; RUN]], runs: &[[f32; RUN]]) {
        self.vectorize(
            #[inline(always)]
            || {
                let count = maxima.len();
                for (first, maxima) in maxima.iter_mut().enumerate() {
                    let (mut greatest, mut at) = (*maxima, first);
                    while let Some(run) = runs.get(at) {
                        for place in 0..RUN {
                            greatest[place] = if run[place] > greatest[place] { run[place] } else { greatest[place] };
                        }
                        at += count;
                    }
                    *maxima = greatest;
                }
            },
        );
    }

    /// Appends the positions of the numbers that reach the bar, ascending.
    pub fn find_reaching(self, numbers: &[f32], bar: f32, positions: &mut Vec<u32>) {
        dispatch!(self, simd => find_reaching(simd, numbers, bar, positions));
    }
}

#[inline(always)]
fn find_reaching<S: Lanes>(simd: S, numbers: &[f32], bar: f32, positions: &mut Vec<u32>) {
    let (runs, rest) = numbers.as_chunks::<RUN>();
    for (run, first) in runs.iter().zip((0_u32..).step_by(RUN)) {
        let mut marks = 0;
        for (at, &values) in S::as_simd_f32s(run).0.iter().enumerate() {
            marks |= u64::from(simd.reaching(values, bar)) << (at * S::F32_LANES);
        }
        while marks != 0 {
            positions.push(first + marks.trailing_zeros());
            marks &= marks - 1;
        }
    }
    positions
        .extend(rest.iter().zip((runs.len() * RUN) as u32..).filter(|&(&number, _)| number >= bar).map(|(_, at)| at));
}
