//! The entries that a fit is watched by.

use super::error::{SquaredError, estimates, squared_error};
use crate::matrix::Targets;
use crate::solver::data::{Encoding, Problem, Sample, Units};
use crate::solver::inference::Residual;
use crate::solver::report::Basis;
use crate::solver::state::State;

/// A sweep's change is measured on this many of the entries being fitted.
const PROBE_ENTRIES: usize = 4096;

/// All values are in the data's units.
pub(crate) struct Monitor<'a> {
    units: Units,
    /// From the caller. They are reported, and decide nothing.
    given: Option<(Basis, &'a Targets)>,
    /// Some of the entries being fitted.
    probe: Sample,
    /// The mean square of all of them, where the sweeps' residual is their error.
    power: Option<f64>,
    holdout: Option<Sample>,
    /// Once the held-back entries are in use, their last honest error.
    released: Option<SquaredError>,
}

impl<'a> Monitor<'a> {
    pub fn new(problem: &Problem, given: Option<(Basis, &'a Targets)>, seed: u64) -> Self {
        let Problem { units, encoding, power, .. } = *problem;
        Self {
            units,
            // Counts are not what a model of preferences predicts.
            given: given.filter(|_| encoding != Encoding::Preferences),
            probe: problem.sample(PROBE_ENTRIES, None, seed),
            // With biases the standardised values have mean zero, and without them there is no offset.
            power: (encoding == Encoding::Standardised).then(|| power * units.scale.powi(2) + units.offset.powi(2)),
            holdout: None,
            released: None,
        }
    }

    pub fn hold(&mut self, holdout: Sample) {
        self.holdout = Some(holdout);
    }

    /// The entries that are out of use.
    pub fn holdout(&self) -> Option<&Sample> {
        self.holdout.as_ref()
    }

    pub fn holdout_error(&self, state: &State) -> Option<SquaredError> {
        let Sample { targets, weights } = self.holdout.as_ref()?;
        Some(squared_error(state, &self.units, targets, weights, Basis::Holdout))
    }

    /// Scores the held-back entries for the last time.
    pub fn release(&mut self, state: &State) {
        self.released = self.holdout_error(state);
        self.holdout = None;
    }

    /// u · v at the probe's entries.
    pub fn probe(&self, state: &State) -> Vec<f32> {
        estimates(state, &self.probe.targets)
    }

    /// The error against the best target at hand. `holdout` is the state's, where that is known already.
    pub fn score(&self, state: &State, residual: Residual, holdout: Option<SquaredError>) -> (Basis, SquaredError) {
        let Self { units, probe, .. } = self;
        if let Some((basis, targets)) = self.given {
            (basis, squared_error(state, units, targets, &[], basis))
        } else if let Some(error) = holdout.or(self.released) {
            (Basis::Holdout, error)
        } else if let Some(target) = self.power.filter(|_| residual.mean_square.is_finite()) {
            (Basis::Training, SquaredError { mean_square: residual.mean_square * units.scale.powi(2), target })
        } else {
            (Basis::Training, squared_error(state, units, &probe.targets, &probe.weights, Basis::Training))
        }
    }
}
