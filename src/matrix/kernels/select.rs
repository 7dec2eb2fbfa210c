//! Passes that find the greatest few of many numbers.

use super::lanes::Lanes;
use super::{Kernels, dispatch};

/// Numbers are passed over in runs of this many.
pub(crate) const RUN: usize = 64;
/// Among this many, so few runs have a number that reaches a bar that a branch past them is foreseen.
const MANY_RUNS: usize = 256;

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

    /// The greatest number that `count` of these reach, from 1 to all. Counting, unlike partitioning, has no branches.
    pub fn bar_for(self, count: usize, numbers: &[f32; RUN]) -> f32 {
        self.vectorize(
            #[inline(always)]
            || {
                let (numbers, mut greater) = (*numbers, [0_u32; RUN]);
                for other in numbers {
                    for place in 0..RUN {
                        greater[place] += u32::from(other > numbers[place]);
                    }
                }
                let mut leaders = [f32::INFINITY; RUN];
                for place in 0..RUN {
                    leaders[place] = if greater[place] < count as u32 { numbers[place] } else { f32::INFINITY };
                }
                for half in [32, 16, 8, 4, 2, 1] {
                    for place in 0..half {
                        let (a, b) = (leaders[place], leaders[place + half]);
                        leaders[place] = if a < b { a } else { b };
                    }
                }
                leaders[0]
            },
        )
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
        if runs.len() < MANY_RUNS || marks != 0 {
            push_marked(positions, first, marks);
        }
    }
    let marks = rest.iter().zip(0..).fold(0, |marks, (&number, at)| marks | u64::from(number >= bar) << at);
    push_marked(positions, (runs.len() * RUN) as u32, marks);
}

/// Two positions are written whether they are marked or not, which spares most runs a branch.
#[inline(always)]
fn push_marked(positions: &mut Vec<u32>, first: u32, mut marks: u64) {
    let length = positions.len() + marks.count_ones() as usize;
    loop {
        let later = marks & marks.wrapping_sub(1);
        positions.extend([first + marks.trailing_zeros(), first + later.trailing_zeros()]);
        marks = later & later.wrapping_sub(1);
        if marks == 0 {
            return positions.truncate(length);
        }
    }
}
