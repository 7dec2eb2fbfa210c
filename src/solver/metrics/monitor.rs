//! The entries that a fit is watched by.

use super::biases::Biases;
use super::error::{SquaredError, estimates, squared_error};
use super::lists::ListWatch;
use crate::channel::Channel;
use crate::matrix::Targets;
use crate::numeric::mean_square;
use crate::solver::data::{Encoding, Problem, Sample, Units};
use crate::solver::inference::{ProductVariance, Residual};
use crate::solver::report::{Baseline, Basis};
use crate::solver::state::State;

/// A sweep's change is measured on this many of the entries being fitted.
const PROBE_ENTRIES: usize = 4096;

/// The last sweeps may move the estimate by this share of its variance. On real ratings two sweeps move it by under a
/// tenth, and two hundred by 0.2 to 0.4.
const HARMLESS_DRIFT: f64 = 0.5;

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
    released: Option<Released>,
    /// Whether the model is judged by its lists, and not by its values.
    is_ranking: bool,
    watch: Option<ListWatch>,
}

/// What the held-back entries showed just before they were put in use.
struct Released {
    sample: Sample,
    error: SquaredError,
    /// Unless the caller's entries are scored instead.
    baseline: Option<Baseline>,
    /// Their rows paired with other columns, so mostly unobserved cells, with u · v as it then was for their values.
    unobserved: Targets,
    /// σ² and ν as they then were.
    noise: f64,
    variance: f64,
}

impl<'a> Monitor<'a> {
    pub fn new(problem: &Problem, given: Option<(Basis, &'a Targets)>, seed: u64) -> Self {
        let Problem { units, encoding, power, .. } = *problem;
        let is_ranking = encoding == Encoding::Preferences;
        Self {
            units,
            is_ranking,
            watch: given.filter(|_| is_ranking).map(|(_, wanted)| ListWatch::new(&problem.data, wanted)),
            // Counts are not what a model of preferences predicts.
            given: given.filter(|_| !is_ranking),
            probe: problem.sample(PROBE_ENTRIES, None, seed),
            // With biases the standardised values have mean zero, and without them there is no offset.
            power: (encoding == Encoding::Standardised).then(|| power * units.scale.powi(2) + units.offset.powi(2)),
            holdout: None,
            released: None,
        }
    }

    /// What the solver's unit of power is in the errors' units. Under a channel, the observations' power stands in.
    pub fn unit_power(&self) -> f64 {
        match self.power {
            Some(_) => self.units.scale.powi(2),
            None => mean_square(self.probe.targets.values.iter().copied()).max(f64::MIN_POSITIVE),
        }
    }

    pub fn hold(&mut self, problem: &Problem, holdout: Sample) {
        if self.is_ranking {
            self.watch = Some(ListWatch::new(&problem.data, &holdout.targets));
        }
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

    /// Scores the held-back entries for the last time. Call it before they are put in use.
    pub fn release(&mut self, problem: &Problem, state: &State) {
        let Some((error, sample)) = self.holdout_error(state).zip(self.holdout.take()) else { return };
        self.watch = None;
        let mut unobserved = sample.targets.clone();
        unobserved.columns.rotate_left(sample.targets.columns.len() / 2);
        unobserved.values = estimates(state, &unobserved);
        let baseline =
            self.given.is_none().then(|| baseline_on(problem, &sample.targets, &sample.weights, Basis::Holdout));
        let (noise, variance) = (state.noise, ProductVariance::within(state).total());
        self.released = Some(Released { sample, error, baseline, unobserved, noise, variance });
    }

    /// The last honest error, once the held-back entries are in use.
    pub fn released_error(&self) -> Option<f64> {
        self.released.as_ref().map(|released| released.error.mean_square)
    }

    /// What that error must be taken to have become. It stays as it was unless a sign of harm shows: the same entries
    /// are predicted worse although they are now fitted, or unobserved cells have moved further than learning explains.
    pub fn error_since_release(&self, state: &State) -> Option<f64> {
        let Released { sample, error, unobserved, noise, variance, .. } = self.released.as_ref()?;
        let fitted = squared_error(state, &self.units, &sample.targets, &sample.weights, Basis::Holdout).mean_square;
        let drift =
            mean_square(estimates(state, unobserved).iter().zip(&unobserved.values).map(|(now, then)| now - then));
        // What had been taken for noise may be learned too.
        let explained = HARMLESS_DRIFT * variance + (noise - state.noise).max(0.0);
        Some(fitted.max(error.mean_square * (1.0 + (drift - explained).max(0.0) / (noise + variance))))
    }

    /// The expected squared error on the entries being fitted. It flatters a model less than their residual does.
    pub fn fitted_error(&self, state: &State, residual: Residual) -> f64 {
        let Self { units, probe, .. } = self;
        match self.power {
            Some(_) => residual.total() * units.scale.powi(2),
            None => squared_error(state, units, &probe.targets, &probe.weights, Basis::Training).mean_square,
        }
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
        } else if let Some(error) = holdout.or(self.released.as_ref().map(|released| released.error)) {
            (Basis::Holdout, error)
        } else if let Some(target) = self.power.filter(|_| residual.mean_square.is_finite()) {
            (Basis::Training, SquaredError { mean_square: residual.mean_square * units.scale.powi(2), target })
        } else {
            (Basis::Training, squared_error(state, units, &probe.targets, &probe.weights, Basis::Training))
        }
    }

    /// An error from [`score`](Self::score), unless the model does not predict the data's values.
    pub fn rmse(&self, error: SquaredError) -> Option<f64> {
        (!self.is_ranking).then(|| error.mean_square.sqrt())
    }

    /// How good the lists are, if this is one of the iterations at which they are scored.
    pub fn ndcg(&self, state: &State, iteration: u32) -> Option<f64> {
        self.watch.as_ref()?.ndcg(state, iteration)
    }

    /// The baseline, on the entries that [`score`](Self::score) uses at the end of a fit.
    pub fn baseline(&self, problem: &Problem) -> Baseline {
        if let Some((basis, targets)) = self.given {
            baseline_on(problem, targets, &[], basis)
        } else if let Some(baseline) = self.released.as_ref().and_then(|released| released.baseline.clone()) {
            baseline
        } else if self.power.is_some() {
            Baseline::of_values("biases", Biases::fit(&problem.data, |value| value).residual * self.units.scale.powi(2))
        } else {
            baseline_on(problem, &self.probe.targets, &self.probe.weights, Basis::Training)
        }
    }
}

/// Biases of the entries in use, scored on these. Where the targets are not in the values' units, it is zero instead.
fn baseline_on(problem: &Problem, targets: &Targets, weights: &[f32], basis: Basis) -> Baseline {
    let Problem { data, encoding, units, channel, .. } = problem;
    // Signs are predicted as −1 and 1, however they were given.
    let is_sign = matches!(channel, Channel::Sign { .. }) && basis != Basis::Truth;
    let read = |value: f32| {
        if !is_sign {
            value
        } else if value > 0.0 {
            1.0
        } else {
            -1.0
        }
    };
    let biases = match encoding {
        Encoding::Preferences => None,
        Encoding::Observed if basis == Basis::Truth => None,
        Encoding::Observed | Encoding::Standardised => Some(Biases::fit(data, read)),
    };
    let predict = |at: usize| match biases.as_ref().map(|biases| biases.predict(targets.rows[at], targets.columns[at]))
    {
        Some(standard) if *encoding == Encoding::Standardised => units.clip(units.restore(standard)),
        other => other.map_or(0.0, f64::from),
    };
    let (weight, squares) = (0..targets.values.len()).fold((f64::MIN_POSITIVE, 0.0), |(total, squares), at| {
        let weight = weights.get(at).map_or(1.0, |&weight| f64::from(weight));
        (total + weight, squares + weight * (f64::from(read(targets.values[at])) - predict(at)).powi(2))
    });
    Baseline::of_values(if biases.is_some() { "biases" } else { "zero" }, squares / weight)
}
