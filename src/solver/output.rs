//! The output step: each observation of a channel becomes a Gaussian one, with a target and a weight of its own.

use rayon::prelude::*;

use super::data::{Lines, Units};
use super::factors::Side;
use crate::channel::Likelihood;
use crate::matrix::kernels::Kernels;
use crate::matrix::{Table, split_at_each};

/// The share of a new pseudo-observation that is taken.
const DAMPING: f64 = 0.7;
/// The damping that cancels it.
pub(super) const UNDAMPED: f32 = (1.0 / DAMPING) as f32;
/// About this many entries teach the channel its parameters in each step.
const LESSON_ENTRIES: usize = 16_384;

/// The observations of one side's lines, whose own values and weights are then the pseudo-observations.
pub(super) struct Observed {
    values: Vec<f32>,
    weights: Option<Vec<f32>>,
}

/// A channel, between the solver's units and the data's.
#[derive(Clone, Copy)]
pub(crate) struct Output<'a> {
    pub likelihood: &'a dyn Likelihood,
    pub units: Units,
    pub noise: f64,
}

/// A Gaussian stand-in for an observation.
#[derive(Clone, Copy)]
pub(crate) struct Pseudo {
    pub target: f64,
    pub weight: f64,
}

/// What an output step saw.
#[derive(Default)]
pub(super) struct Lesson {
    /// Σ g² and Σ h, which agree when the noise is right.
    pub slopes: f64,
    pub curvatures: f64,
    /// Σ w and Σ w².
    pub weights: [f64; 2],
    pub doubt: f64,
    pub count: usize,
    /// Some observations, with the estimates that the other entries give of them, in the data's units.
    pub values: Vec<f32>,
    pub omegas: Vec<f32>,
}

impl Output<'_> {
    /// The stand-in for `y`, where the other entries say that z ~ N(`omega`, `doubt`). Also returns g and h.
    pub fn stand_in(&self, y: f32, omega: f64, doubt: f64, weight: f64) -> (Pseudo, f64, f64) {
        let (Units { offset, scale, .. }, noise) = (self.units, self.noise / weight);
        let score = self.likelihood.score(y, offset + scale * omega, (noise + doubt) * scale * scale);
        let (slope, curvature) = (score.slope * scale, score.curvature * scale * scale);
        let weight = (curvature / (1.0 - doubt * curvature).max(1e-9)).min(noise.recip()).max(1e-9);
        (Pseudo { target: omega + slope * (1.0 + doubt * weight) / weight, weight }, slope, curvature)
    }
}

impl Pseudo {
    /// What the other entries say of z: the estimate less this observation's own pull on it.
    pub fn cavity(self, estimate: f64, doubt: f64) -> f64 {
        estimate - doubt * self.weight * (self.target - estimate)
    }

    pub fn towards(self, new: Self, damping: f64) -> Self {
        let (kept, taken) = ((1.0 - DAMPING * damping).max(0.0) * self.weight, DAMPING * damping * new.weight);
        Self { target: (kept * self.target + taken * new.target) / (kept + taken), weight: kept + taken }
    }
}

impl Observed {
    /// Takes the observations out of the lines, and leaves the stand-ins that knowing nothing of z gives.
    pub fn take(lines: &mut Lines, output: Output) -> Self {
        let observed = Self { values: std::mem::take(&mut lines.matrix.values), weights: lines.matrix.weights.take() };
        let first = |at: usize| {
            let (pseudo, ..) = output.stand_in(observed.values[at], 0.0, 1.0, observed.weight(at));
            (pseudo.target as f32, pseudo.weight as f32)
        };
        let (targets, weights) = (0..observed.values.len()).into_par_iter().map(first).unzip();
        (lines.matrix.values, lines.matrix.weights) = (targets, Some(weights));
        observed
    }

    pub fn values(&self) -> &[f32] {
        &self.values
    }

    fn weight(&self, at: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[at].into())
    }

    /// Brings the stand-ins up to date. Without `is_uncertain`, z is taken as known, as the MAP estimate needs.
    pub fn refresh(
        &self,
        lines: &mut Lines,
        (own, other): (&Side, &Side),
        output: Output,
        is_uncertain: bool,
        damping: f32,
    ) -> Lesson {
        let (kernels, every) = (Kernels::best(), self.values.len().div_ceil(LESSON_ENTRIES));
        let second_moments = Table::build(other.mean.rows(), other.mean.columns(), |at, row| {
            let moments =
                other.mean.row(at).iter().zip(other.variance.row(at)).map(|(mean, variance)| mean * mean + variance);
            row.iter_mut().zip(moments).for_each(|(slot, moment)| *slot = moment);
        });
        let Lines { matrix, blocks, ends, .. } = lines;
        let (offsets, indices) = (&matrix.offsets, &matrix.indices);
        let block_ends = || blocks.iter().map(|block| offsets[block.end]);
        let targets = split_at_each(&mut matrix.values, block_ends());
        let weights = split_at_each(matrix.weights.as_deref_mut().expect("stand-ins have weights"), block_ends());

        let lessons = (&*blocks, targets, weights).into_par_iter().map(|(block, targets, weights)| {
            let (mut lesson, mut numbers, mut squares) = (Lesson::default(), [const { Vec::new() }; 3], Vec::new());
            for row in block.clone() {
                let span = offsets[row]..offsets[row + 1];
                squares.clear();
                squares.extend(own.mean.row(row).iter().map(|mean| mean * mean));
                let parts = [
                    (&other.mean, own.mean.row(row)),
                    (&other.variance, &squares),
                    (&second_moments, own.variance.row(row)),
                ];
                for (out, (table, x)) in numbers.iter_mut().zip(parts) {
                    out.resize(span.len(), 0.0);
                    kernels.dots(table, &indices[span.clone()], x, out);
                }
                for (entry, at) in span.enumerate() {
                    let slot = at - offsets[block.start];
                    let doubt = if is_uncertain { f64::from(numbers[1][entry] + numbers[2][entry]) } else { 0.0 };
                    let (old, estimate) = (
                        Pseudo { target: targets[slot].into(), weight: weights[slot].into() },
                        numbers[0][entry].into(),
                    );
                    let is_in_use = at < ends[row];
                    let omega = if is_in_use { old.cavity(estimate, doubt) } else { estimate };
                    let (new, slope, curvature) = output.stand_in(self.values[at], omega, doubt, self.weight(at));
                    let new = old.towards(new, damping.into());
                    (targets[slot], weights[slot]) = (new.target as f32, new.weight as f32);
                    if is_in_use {
                        lesson.note(new, slope, curvature, doubt);
                        if at % every == 0 {
                            lesson.values.push(self.values[at]);
                            lesson.omegas.push(output.units.restore(omega as f32) as f32);
                        }
                    }
                }
            }
            lesson
        });
        lessons.collect::<Vec<Lesson>>().into_iter().fold(Lesson::default(), Lesson::join)
    }
}

impl Lesson {
    fn note(&mut self, pseudo: Pseudo, slope: f64, curvature: f64, doubt: f64) {
        self.slopes += slope * slope;
        self.curvatures += curvature;
        self.weights = [self.weights[0] + pseudo.weight, self.weights[1] + pseudo.weight.powi(2)];
        self.doubt += doubt;
        self.count += 1;
    }

    fn join(mut self, other: Self) -> Self {
        self.values.extend(other.values);
        self.omegas.extend(other.omegas);
        Self {
            slopes: self.slopes + other.slopes,
            curvatures: self.curvatures + other.curvatures,
            weights: [0, 1].map(|which| self.weights[which] + other.weights[which]),
            doubt: self.doubt + other.doubt,
            count: self.count + other.count,
            ..self
        }
    }
}
