//! A run of sweeps of one kind, and when it has settled.

use super::checkpoint::Guard;
use crate::numeric::mean_square;
use crate::solver::inference::Residual;
use crate::solver::report::{Stage, StopReason};

/// Sweeps without a smaller change, after which the iteration is taken to oscillate and is damped. The printed
/// Algorithm 2 needs it.
const PATIENCE: u32 = 12;
/// The estimate may settle before the noise does, whose logarithm must then move by less than this. Without
/// the rule, noiseless data ends with up to 270 times the error.
const STEADY_NOISE: f64 = 0.1;
/// A change below this, in data of unit power, is rounding.
const MIN_CHANGE: f64 = 1e-12;
/// Steps are taken to shrink at least this fast, so that one slow sweep does not project a great distance.
/// Judging by the last step alone left up to 6 % more error.
const SLOWEST_RATE: f64 = 0.85;

/// The change at which a MAP estimate has settled, as a share of the variance.
const AT_PEAK: f64 = 1e-6;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Phase {
    pub stage: Stage,
    pub min_sweeps: u32,
    pub max_sweeps: u32,
    /// It has settled when the mean squared change still to come is below this share of the estimate's variance.
    pub settled: f64,
    pub plateau: Option<Plateau>,
    pub guard: Guard,
}

/// An earlier end, for data on which the last sweeps would gain nothing.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Plateau {
    /// A sweep changes the estimate by less than this share of its variance,
    pub change: f64,
    /// and lowers the held-back error by less than this share.
    pub gain: f64,
}

/// What a phase ended with.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Outcome {
    pub reason: StopReason,
    pub residual: Residual,
    /// The mean squared error on the entries held back.
    pub holdout: Option<f64>,
}

/// Follows a phase's sweeps, to tell when they have settled or oscillate.
pub(super) struct Convergence {
    phase: Phase,
    /// The caller's, which ends any phase. In the last it replaces the phase's own rule.
    tolerance: Option<f64>,
    is_last: bool,
    /// What the sweep before left.
    estimates: Vec<f32>,
    noise: f64,
    holdout: Option<f64>,
    change: f64,
    least_change: f64,
    /// Sweeps since the least change.
    idle: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Trend {
    Moving,
    Oscillating,
    Settled,
}

impl Phase {
    /// A phase that runs until it has settled.
    pub fn new(stage: Stage, min_sweeps: u32, settled: f64) -> Self {
        Self { stage, min_sweeps, max_sweeps: u32::MAX, settled, plateau: None, guard: Guard::Divergence }
    }

    /// The last phase of a MAP estimate. The posterior's peak is what was asked for, even if it predicts worse.
    pub fn at_peak(min_sweeps: u32) -> Self {
        Self { guard: Guard::Jumps, ..Self::new(Stage::Final, min_sweeps, AT_PEAK) }
    }
}

impl Outcome {
    /// A last phase that only rounds off an earlier one has converged only if that one did.
    pub fn after(self, earlier: Self) -> Self {
        if self.reason == StopReason::Tolerance { Self { reason: earlier.reason, ..self } } else { self }
    }
}

impl Convergence {
    pub fn new(phase: Phase, tolerance: Option<f64>, is_last: bool, estimates: Vec<f32>, noise: f64) -> Self {
        let (change, least_change) = (f64::INFINITY, f64::INFINITY);
        Self { phase, tolerance, is_last, estimates, noise, holdout: None, change, least_change, idle: 0 }
    }

    /// Takes the probe's estimates and the noise after the phase's sweep number `count`.
    pub fn update(&mut self, count: u32, estimates: Vec<f32>, noise: f64, outcome: Outcome, damping: f32) -> Trend {
        let steps = estimates.iter().zip(&self.estimates).map(|(now, before)| now - before);
        let (change, size) = (mean_square(steps) / f64::from(damping).powi(2), mean_square(estimates.iter().copied()));
        let is_noise_steady = (noise / self.noise).ln().abs() < STEADY_NOISE;
        let is_settled = change < MIN_CHANGE || self.is_near_the_end(change, outcome);
        (self.estimates, self.noise, self.holdout, self.change) = (estimates, noise, outcome.holdout, change);
        let may_stop = match self.tolerance {
            Some(tolerance) if tolerance > 0.0 && change <= tolerance * tolerance * size => true,
            Some(_) if self.is_last => false,
            _ => is_settled && is_noise_steady && count >= self.phase.min_sweeps,
        };
        if may_stop {
            return Trend::Settled;
        }
        self.idle = if change < self.least_change { 0 } else { self.idle + 1 };
        self.least_change = self.least_change.min(change);
        if self.idle == PATIENCE && !is_settled {
            self.least_change = f64::INFINITY;
            return Trend::Oscillating;
        }
        Trend::Moving
    }

    fn is_near_the_end(&self, change: f64, Outcome { residual, holdout, .. }: Outcome) -> bool {
        let Some(plateau) = self.phase.plateau else {
            // The squared distance that is left if the steps keep shrinking at this rate, and at least the last step.
            let rate = (change / self.change).sqrt().min(SLOWEST_RATE);
            return change * (rate / (1.0 - rate)).powi(2).max(1.0) < self.phase.settled * residual.variance;
        };
        let gain = self.holdout.zip(holdout).map(|(before, now)| 1.0 - now / before);
        let is_level = change < plateau.change * residual.variance && gain.is_some_and(|gain| gain < plateau.gain);
        is_level || change < self.phase.settled * residual.variance
    }
}
