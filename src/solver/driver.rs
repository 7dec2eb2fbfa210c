//! The loop around a sweep: progress, the clock, the guard against divergence and the decision to stop.

use std::time::{Duration, Instant};

use super::data::{Sample, Units};
use super::factors::Factors;
use super::report::{Basis, FitError, Observer, Progress, Stage, StopReason};
use super::score::{self, Error};
use super::step::{Control, Misfit};
use super::{Options, Task};
use crate::matrix::Targets;
use crate::numeric::mean_square;

/// A sweep that multiplies the error by more than this is taken back.
const WORST_GROWTH: f64 = 4.0;
/// Damping halves with each sweep taken back, and below this the leg gives up.
const LEAST_DAMPING: f32 = 0.02;
/// Sweeps without a smaller change, after which the iteration is taken to oscillate and is damped.
const PATIENCE: u32 = 12;
/// The estimate may settle before the noise does, whose logarithm must then move by less than this.
const STEADY_NOISE: f64 = 0.1;
/// A change below this, in data of unit power, is rounding.
const LEAST_CHANGE: f64 = 1e-12;

/// The change at which a MAP estimate has settled, as a share of the variance.
pub(super) const AT_PEAK: f64 = 1e-6;

/// A run of sweeps of one kind.
#[derive(Debug, Clone, Copy)]
pub(super) struct Leg {
    pub stage: Stage,
    pub least: u32,
    pub most: u32,
    /// It has settled when a sweep's mean squared change of the estimate is below this share of its variance.
    pub change: f64,
    /// Or when the change is below the first share and the held-back error fell by less than the second.
    pub plateau: Option<(f64, f64)>,
}

/// What a leg ended with.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outcome {
    pub reason: StopReason,
    pub misfit: Misfit,
    /// The mean squared error on the entries held back.
    pub holdout: Option<f64>,
}

impl Outcome {
    /// A last leg that only rounds off an earlier one has converged only if that one did.
    pub fn after(self, earlier: Self) -> Self {
        if self.reason == StopReason::Tolerance { Self { reason: earlier.reason, ..self } } else { self }
    }
}

pub(super) trait Sweep: FnMut(&mut Factors, Control) -> Result<Misfit, FitError> {}
impl<F: FnMut(&mut Factors, Control) -> Result<Misfit, FitError>> Sweep for F {}

/// The entries that a fit is watched by, with values in the data's units.
pub(super) struct Watch<'a> {
    /// From the caller. They are reported, and decide nothing.
    pub given: Option<(Basis, &'a Targets)>,
    /// Some of the entries being fitted.
    pub probe: Sample,
    /// The mean square of all of them, where the sweeps' residual is their error.
    pub power: Option<f64>,
}

pub(super) struct Driver<'a> {
    options: &'a Options,
    observer: &'a mut dyn Observer,
    started: Instant,
    units: Units,
    watch: Watch<'a>,
    holdout: Option<Sample>,
    /// Once the held-back entries are in use, their last honest error.
    released: Option<Error>,
    pub iterations: u32,
    /// Set once a limit has cut a leg short.
    cut: Option<StopReason>,
}

impl<'a> Driver<'a> {
    pub fn new(
        options: &'a Options,
        observer: &'a mut dyn Observer,
        started: Instant,
        units: Units,
        watch: Watch<'a>,
    ) -> Self {
        Self { options, observer, started, units, watch, holdout: None, released: None, iterations: 0, cut: None }
    }

    /// Runs a step outside any leg, which can be canceled.
    pub fn prepare<T>(&self, work: impl FnOnce(Control) -> Result<T, FitError>) -> Result<T, FitError> {
        work(Control { damping: 1.0, canceled: &|| self.observer.canceled(), deadline: self.deadline() })
    }

    /// Whether a limit has left room only for the last sweep.
    pub fn is_cut(&self) -> bool {
        self.cut.is_some()
    }

    pub fn hold_back(&mut self, holdout: Sample) {
        self.holdout = Some(holdout);
    }

    pub fn holdout(&self) -> Option<&Sample> {
        self.holdout.as_ref()
    }

    pub fn holdout_error(&self, factors: &Factors) -> Option<Error> {
        let Sample { targets, weights } = self.holdout.as_ref()?;
        Some(score::error(factors, &self.units, targets, weights, Basis::Holdout))
    }

    /// Scores the held-back entries for the last time.
    pub fn release(&mut self, factors: &Factors) {
        self.released = self.holdout_error(factors);
        self.holdout = None;
    }

    /// Runs a leg that others follow, so it leaves an iteration for the last.
    pub fn run(&mut self, factors: &mut Factors, leg: Leg, sweep: impl Sweep) -> Result<Outcome, FitError> {
        self.iterate(factors, leg, false, sweep)
    }

    /// Runs the leg that ends the fit, which alone obeys `tolerance: 0`.
    pub fn finish(&mut self, factors: &mut Factors, leg: Leg, sweep: impl Sweep) -> Result<Outcome, FitError> {
        let most = if self.options.tolerance.is_some() { u32::MAX } else { leg.most };
        let outcome = self.iterate(factors, Leg { most, ..leg }, true, sweep)?;
        Ok(Outcome { reason: self.cut.unwrap_or(outcome.reason), ..outcome })
    }

    fn iterate(
        &mut self,
        factors: &mut Factors,
        leg: Leg,
        is_last: bool,
        mut sweep: impl Sweep,
    ) -> Result<Outcome, FitError> {
        let mut outcome = Outcome { reason: StopReason::MaxIterations, misfit: Misfit::UNKNOWN, holdout: None };
        // Data without variation can leave a start without a basis, and there would be nothing to step back to.
        if !factors.is_in_range() {
            factors.forget();
        }
        let mut good = factors.clone();
        let mut before = score::estimates(factors, &self.watch.probe.targets);
        let (mut damping, mut idle) = (1.0, 0);
        let (mut least_change, mut last_change) = (f64::INFINITY, f64::INFINITY);
        for count in 1..=leg.most {
            if let Some(limit) = self.limit_reached(is_last).filter(|_| !(is_last && count == 1)) {
                self.cut = Some(limit);
                break;
            }
            let control = Control { damping, canceled: &|| self.observer.canceled(), deadline: self.deadline() };
            control.check()?;
            let misfit = sweep(factors, control)?;
            let is_noise_steady = (factors.noise / good.noise).ln().abs() < STEADY_NOISE;
            let is_sound = is_sound(factors, misfit, outcome.misfit);
            if is_sound {
                good.copy_from(factors);
                outcome.misfit = misfit;
            } else {
                factors.copy_from(&good);
                damping /= 2.0;
            }
            let holdout = self.holdout_error(factors);
            self.report(factors, leg.stage, outcome.misfit, holdout);
            let previous = std::mem::replace(&mut outcome.holdout, holdout.map(|error| error.miss));
            if damping < LEAST_DAMPING {
                return Ok(Outcome { reason: StopReason::Diverged, ..outcome });
            } else if !is_sound {
                continue;
            }

            let now = score::estimates(factors, &self.watch.probe.targets);
            let change =
                mean_square(now.iter().zip(&before).map(|(now, before)| now - before)) / f64::from(damping).powi(2);
            let size = mean_square(now.iter().copied());
            before = now;
            let is_level = |(most_change, least_gain): (f64, f64)| {
                let gain = previous.zip(outcome.holdout).map(|(previous, now)| 1.0 - now / previous);
                change < most_change * misfit.doubt && gain.is_some_and(|gain| gain < least_gain)
            };
            let ahead = if leg.plateau.is_some() { change } else { distance_ahead(change, last_change) };
            last_change = change;
            let is_settled =
                ahead < leg.change * misfit.doubt || change < LEAST_CHANGE || leg.plateau.is_some_and(is_level);
            let may_stop = match self.options.tolerance {
                Some(tolerance) if tolerance > 0.0 && change <= tolerance * tolerance * size => true,
                Some(_) if is_last => false,
                _ => is_settled && is_noise_steady && count >= leg.least,
            };
            if may_stop {
                return Ok(Outcome { reason: StopReason::Tolerance, ..outcome });
            }
            (least_change, idle) = if change < least_change { (change, 0) } else { (least_change, idle + 1) };
            if idle == PATIENCE && !is_settled {
                (damping, least_change) = ((0.7 * damping).max(0.3_f32.min(damping)), f64::INFINITY);
            }
        }
        Ok(outcome)
    }

    fn deadline(&self) -> Option<Instant> {
        self.started.checked_add(Duration::try_from_secs_f64(self.options.timeout_seconds?).ok()?)
    }

    fn limit_reached(&self, is_last: bool) -> Option<StopReason> {
        if self.deadline().is_some_and(|deadline| Instant::now() > deadline) {
            return Some(StopReason::Timeout);
        }
        (self.iterations + u32::from(!is_last) >= self.options.max_iterations).then_some(StopReason::MaxIterations)
    }

    fn report(&mut self, factors: &Factors, stage: Stage, misfit: Misfit, holdout: Option<Error>) {
        self.iterations += 1;
        let (nrmse_basis, error) = self.best_error(factors, misfit, holdout);
        let elapsed_seconds = self.started.elapsed().as_secs_f64();
        self.observer.progress(&Progress {
            iteration: self.iterations,
            stage,
            nrmse: error.nrmse(),
            nrmse_basis,
            elapsed_seconds,
        });
    }

    /// The error against the best target at hand.
    pub fn best_error(&self, factors: &Factors, misfit: Misfit, holdout: Option<Error>) -> (Basis, Error) {
        let Watch { given, probe, power } = &self.watch;
        // Clicks are scored by ranking instead: their values are not what the model predicts.
        if let Some((basis, targets)) = given.filter(|_| self.options.task != Task::Implicit) {
            (basis, score::error(factors, &self.units, targets, &[], basis))
        } else if let Some(error) = holdout.or(self.released) {
            (Basis::Holdout, error)
        } else if let Some(target) = power.filter(|_| misfit.residual.is_finite()) {
            (Basis::Training, Error { miss: misfit.residual * self.units.scale.powi(2), target })
        } else {
            (Basis::Training, score::error(factors, &self.units, &probe.targets, &probe.weights, Basis::Training))
        }
    }
}

/// Whether a sweep left everything finite, and the error not much worse than before or than estimating zero.
fn is_sound(factors: &Factors, misfit: Misfit, before: Misfit) -> bool {
    const NEGLIGIBLE: f64 = 1e-3;
    const HOPELESS: f64 = 1e3;
    let worst = (WORST_GROWTH * (before.residual + before.doubt) + NEGLIGIBLE).min(HOPELESS);
    misfit.residual <= worst && misfit.doubt.is_finite() && factors.is_in_range()
}

/// The squared distance that is left if the steps keep shrinking at their present rate, and at least the last step.
fn distance_ahead(change: f64, last_change: f64) -> f64 {
    const SLOWEST_RATE: f64 = 0.85;
    let rate = (change / last_change).sqrt().min(SLOWEST_RATE);
    change * (rate / (1.0 - rate)).powi(2).max(1.0)
}
