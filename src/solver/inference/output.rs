//! The generalized output step: each observation of a channel becomes a Gaussian one, with a target and a weight.
//!
//! These are lines 26 to 32 of Algorithm 2, with equations (43) and (44) for the channel's posterior. The paper has one
//! precision for a dense Z. Here each observed entry has its own, and no other entry costs anything.

use std::sync::Arc;

use rayon::prelude::*;

use super::lmmse::EntryNoise;
use crate::channel::{Channel, Likelihood};
use crate::matrix::kernels::Kernels;
use crate::matrix::{Sparse, Table, split_at_each};
use crate::prior::Estimator;
use crate::solver::data::{Axis, Data, Facing, Lines, LinesView, Problem, Units};
use crate::solver::state::{PseudoObservations, Side, State};

/// The share of a new pseudo-observation that is taken.
const DAMPING: f64 = 0.7;
/// The channel's parameters are learned on about this many entries in each step.
const LEARNING_ENTRIES: usize = 16_384;

/// A channel, between the solver's units and the data's.
#[derive(Clone, Copy)]
pub(crate) struct Output<'a> {
    pub likelihood: &'a dyn Likelihood,
    pub units: Units,
    pub noise: f64,
}

/// The Gaussian message that stands for one observation.
#[derive(Clone, Copy)]
pub(crate) struct PseudoObservation {
    pub target: f64,
    pub weight: f64,
}

/// The sufficient statistics of the noise and the channel.
#[derive(Default)]
struct Statistics {
    /// Σ g² and Σ h, which agree when the noise is right.
    slopes: f64,
    curvatures: f64,
    /// Σ w and Σ w².
    weights: [f64; 2],
    /// Σ ν.
    variance: f64,
    count: usize,
    /// Some observations, with the estimates that the other entries give of them, in the data's units.
    values: Vec<f32>,
    omegas: Vec<f32>,
}

/// The data that one side is fitted to.
pub(crate) fn facing<'a>(data: &'a Data, axis: Axis, pseudo: Option<&'a PseudoObservations>) -> Facing<'a> {
    match (data.lines(axis), pseudo) {
        (Some(lines), Some(PseudoObservations { targets, weights })) => {
            Facing::Sparse(LinesView { lines, values: targets, weights: Some(weights) })
        }
        _ => data.facing(axis),
    }
}

/// Gives a new state the pseudo-observations that knowing nothing of Z leads to, if its channel needs any.
pub(crate) fn open_channel(problem: &Problem, state: &mut State) {
    let likelihood = state.channel.likelihood(&[]);
    let output = Output { likelihood: &*likelihood, units: problem.units, noise: state.noise };
    for axis in Axis::BOTH {
        let Some(lines) = problem.data.lines(axis).filter(|_| !problem.is_linear()) else { return };
        let first = |(at, &y): (usize, &f32)| {
            let (pseudo, ..) = output.pseudo_observation(y, 0.0, 1.0, weight(lines, at));
            (pseudo.target as f32, pseudo.weight as f32)
        };
        let (targets, weights) = lines.matrix.values.par_iter().enumerate().map(first).unzip();
        state.side_mut(axis).pseudo_observations = Some(Arc::new(PseudoObservations { targets, weights }));
    }
}

/// Makes the pseudo-observations agree with a start that did not come from them.
pub(crate) fn align_channel(problem: &Problem, state: &mut State) {
    for axis in Axis::BOTH {
        step(problem, state, axis, Estimator::Map, DAMPING.recip() as f32);
    }
}

/// Brings one side's pseudo-observations up to date. The MAP estimate takes Z as known, and learns nothing.
pub(crate) fn step(problem: &Problem, state: &mut State, axis: Axis, estimator: Estimator, damping: f32) -> EntryNoise {
    let (Some(lines), Some(old)) = (problem.data.lines(axis), &state.side(axis).pseudo_observations) else {
        return EntryNoise::even(state.noise);
    };
    let mut likelihood = state.channel.likelihood(&[]);
    let output = Output { likelihood: &*likelihood, units: problem.units, noise: state.noise };
    let sides = (state.side(axis), state.side(axis.other()));
    let (new, statistics) = output.refresh(lines, old, sides, estimator, damping);
    state.side_mut(axis).pseudo_observations = Some(Arc::new(new));
    if estimator == Estimator::Mmse {
        statistics.learn(problem, state, &mut *likelihood);
    }
    EntryNoise { variance: 1.0, typical_weight: statistics.weights[1] / statistics.weights[0] }
}

fn weight(lines: &Lines, at: usize) -> f64 {
    lines.matrix.weights.as_ref().map_or(1.0, |weights| weights[at].into())
}

impl Output<'_> {
    /// The message from `y`, where the other entries say that z ~ N(`omega`, `variance`). Also returns g and h.
    pub fn pseudo_observation(&self, y: f32, omega: f64, variance: f64, weight: f64) -> (PseudoObservation, f64, f64) {
        let (Units { offset, scale, .. }, noise) = (self.units, self.noise / weight);
        let score = self.likelihood.score(y, offset + scale * omega, (noise + variance) * scale * scale);
        let (slope, curvature) = (score.slope * scale, score.curvature * scale * scale);
        let weight = (curvature / (1.0 - variance * curvature).max(1e-9)).min(noise.recip()).max(1e-9);
        (PseudoObservation { target: omega + slope * (1.0 + variance * weight) / weight, weight }, slope, curvature)
    }

    fn refresh(
        &self,
        lines: &Lines,
        old: &PseudoObservations,
        (own, other): (&Side, &Side),
        estimator: Estimator,
        damping: f32,
    ) -> (PseudoObservations, Statistics) {
        let Sparse { offsets, indices, values, .. } = &lines.matrix;
        let (kernels, every) = (Kernels::best(), values.len().div_ceil(LEARNING_ENTRIES));
        let second_moments = Table::build(other.mean.rows(), other.mean.columns(), |at, row| {
            let moments =
                other.mean.row(at).iter().zip(other.variance.row(at)).map(|(mean, variance)| mean * mean + variance);
            row.iter_mut().zip(moments).for_each(|(slot, moment)| *slot = moment);
        });
        let mut new = PseudoObservations { targets: vec![0.0; values.len()], weights: vec![0.0; values.len()] };
        let [targets, weights] = [&mut new.targets, &mut new.weights]
            .map(|all| split_at_each(all, lines.blocks.iter().map(|block| offsets[block.end])));

        let blocks = (&lines.blocks, targets, weights).into_par_iter().map(|(block, targets, weights)| {
            let (mut statistics, mut dots, mut squares) =
                (Statistics::default(), [const { Vec::new() }; 3], Vec::new());
            for row in block.clone() {
                let span = lines.matrix.span(row);
                squares.clear();
                squares.extend(own.mean.row(row).iter().map(|mean| mean * mean));
                let parts = [
                    (&other.mean, own.mean.row(row)),
                    (&other.variance, &squares),
                    (&second_moments, own.variance.row(row)),
                ];
                for (out, (table, x)) in dots.iter_mut().zip(parts) {
                    out.resize(span.len(), 0.0);
                    kernels.dots(table, &indices[span.clone()], x, out);
                }
                for (entry, at) in span.enumerate() {
                    let estimate = f64::from(dots[0][entry]);
                    let variance = match estimator {
                        Estimator::Mmse => f64::from(dots[1][entry] + dots[2][entry]),
                        Estimator::Map => 0.0,
                    };
                    let old = PseudoObservation { target: old.targets[at].into(), weight: old.weights[at].into() };
                    let is_in_use = at < lines.ends[row];
                    let omega = if is_in_use { old.cavity(estimate, variance) } else { estimate };
                    let (new, slope, curvature) =
                        self.pseudo_observation(values[at], omega, variance, weight(lines, at));
                    let (new, slot) = (old.damped(new, damping.into()), at - offsets[block.start]);
                    (targets[slot], weights[slot]) = (new.target as f32, new.weight as f32);
                    if is_in_use {
                        statistics.add(new, slope, curvature, variance);
                        if at % every == 0 {
                            statistics.values.push(values[at]);
                            statistics.omegas.push(self.units.restore(omega as f32) as f32);
                        }
                    }
                }
            }
            statistics
        });
        let statistics = blocks.collect::<Vec<Statistics>>().into_iter().fold(Statistics::default(), Statistics::join);
        (new, statistics)
    }
}

impl PseudoObservation {
    /// What the other entries say of z (Ẑ⁻ₑ, lines 28 and 29): the estimate less this observation's own pull on it.
    pub fn cavity(self, estimate: f64, variance: f64) -> f64 {
        estimate - variance * self.weight * (self.target - estimate)
    }

    pub fn damped(self, new: Self, damping: f64) -> Self {
        let (kept, taken) = ((1.0 - DAMPING * damping).max(0.0) * self.weight, DAMPING * damping * new.weight);
        Self { target: (kept * self.target + taken * new.target) / (kept + taken), weight: kept + taken }
    }
}

impl Statistics {
    fn add(&mut self, pseudo: PseudoObservation, slope: f64, curvature: f64, variance: f64) {
        self.slopes += slope * slope;
        self.curvatures += curvature;
        self.weights = [self.weights[0] + pseudo.weight, self.weights[1] + pseudo.weight.powi(2)];
        self.variance += variance;
        self.count += 1;
    }

    fn join(mut self, other: Self) -> Self {
        self.values.extend(other.values);
        self.omegas.extend(other.omegas);
        Self {
            slopes: self.slopes + other.slopes,
            curvatures: self.curvatures + other.curvatures,
            weights: [0, 1].map(|which| self.weights[which] + other.weights[which]),
            variance: self.variance + other.variance,
            count: self.count + other.count,
            ..self
        }
    }

    /// Updates the channel's parameters, and moves the noise towards Σ g² = Σ h by at most a factor of two.
    fn learn(&self, problem: &Problem, state: &mut State, likelihood: &mut dyn Likelihood) {
        let scale = problem.units.scale.powi(2);
        likelihood.learn(&self.values, &self.omegas, (state.noise + self.variance / self.count as f64) * scale);
        let ratio = match state.channel {
            // Signs show only the ratio of Z to the noise, so just one of the two can be learned.
            Channel::Sign { .. } if !problem.is_power_known => 1.0,
            _ if self.curvatures > 0.0 => (self.slopes / self.curvatures).clamp(0.5, 2.0),
            _ => 2.0,
        };
        state.noise = problem.known_noise.unwrap_or((state.noise * ratio).clamp(1e-6, 1e3));
        state.channel = likelihood.learned(state.noise * scale);
    }
}
