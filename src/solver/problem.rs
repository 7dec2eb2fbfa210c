//! The data and what is known about it, as every schedule sees them.

use super::data::{Data, Facing, Sample, Units};
use super::driver::Watch;
use super::factors::{Axis, Factors, Side};
use super::output::{Observed, Output, UNDAMPED};
use super::report::{Basis, FitError};
use super::standardise::{Standardised, standardise};
use super::step::{Control, Correction, Misfit, Noise, Step};
use super::{Options, Task};
use crate::channel::Channel;
use crate::matrix::{Observations, Targets};

/// The least noise variance, in data of unit power. Single precision rounds at about this level.
const LEAST_NOISE: f64 = 1e-10;
/// A fit keeps back no more entries than this, and none if it could spare only fewer than the least.
const MOST_HELD: usize = 16_384;
const LEAST_HELD: usize = 200;
/// A warm start keeps back at most one in this many of its new entries.
const NEW_PER_HELD: usize = 5;
const PROBE_ENTRIES: usize = 4096;

pub(super) struct Problem<'a> {
    pub options: &'a Options,
    pub data: Data,
    pub units: Units,
    /// The mean square of the standardised values of a Gaussian channel.
    pub power: f64,
    /// The channel with its first parameters.
    pub channel: Channel,
    /// The noise variance, where it was given.
    pub known_noise: Option<f64>,
    /// Whether the priors fix the power of Z, which is then 1.
    pub is_power_known: bool,
    /// For a channel other than the Gaussian: the observations by row and by column.
    observed: Option<[Observed; 2]>,
    pub warnings: Vec<String>,
}

impl<'a> Problem<'a> {
    /// `earlier` are the units of a model to start from, which are kept if they suit the data.
    pub fn new(observations: Observations, options: &'a Options, earlier: Option<Units>) -> Self {
        let Standardised { data, units, likelihood, is_power_known, warnings } =
            standardise(observations, options, earlier);
        let known_noise = options.channel.noise_variance().map(|noise| noise / units.scale.powi(2));
        Self {
            power: data.mean_square(),
            channel: likelihood.learned(units.scale.powi(2)),
            known_noise: known_noise.map(|noise| noise.clamp(LEAST_NOISE, LEAST_NOISE.recip())),
            observed: None,
            options,
            data,
            units,
            is_power_known,
            warnings,
        }
    }

    /// Whether a model in these units can be started from. Warns if not.
    pub fn accept(&mut self, earlier: Units) -> bool {
        let is_same = (earlier.offset, earlier.scale) == (self.units.offset, self.units.scale);
        if !is_same {
            self.warnings
                .push("The values are on another scale than those of `warm_start`, so the fit started afresh.".into());
        }
        is_same
    }

    /// Makes a channel's stand-ins agree with a start that did not come from them.
    pub fn adopt(&mut self, factors: &mut Factors) {
        for axis in Axis::BOTH {
            self.output_step(factors, axis, Correction::None, UNDAMPED);
        }
    }

    pub fn is_linear(&self) -> bool {
        matches!(self.channel, Channel::Gaussian { .. })
    }

    /// Entries in the data's units. Call it before [`Problem::open_channel`].
    fn sample(&self, count: usize, among: Option<&[usize]>) -> Sample {
        let mut sample = self.data.sample(count, among, self.options.seed);
        if self.options.task == Task::Implicit {
            sample.targets.values.iter_mut().for_each(|value| *value = f32::from(*value > 0.0));
            sample.weights.clear();
        } else if self.is_linear() {
            sample.targets.values.iter_mut().for_each(|value| *value = self.units.restore(*value) as f32);
        }
        sample
    }

    pub fn watch<'t>(&self, given: Option<(Basis, &'t Targets)>) -> Watch<'t> {
        // With biases the standardised values have mean zero, and without them there is no offset.
        let power = self.power * self.units.scale.powi(2) + self.units.offset.powi(2);
        let power = (self.is_linear() && self.options.task != Task::Implicit).then_some(power);
        Watch { given, probe: self.sample(PROBE_ENTRIES, None), power }
    }

    /// Keeps back this share of the entries, if that leaves enough to score on and there are sweeps to spare.
    /// `among` are the numbers of the only entries to choose from.
    pub fn hold_back(&mut self, share: f64, among: Option<&[usize]>) -> Option<Sample> {
        let most = among.map_or(MOST_HELD, |among| MOST_HELD.min(among.len() / NEW_PER_HELD));
        let count = ((self.data.entries() as f64 * share) as usize).min(most);
        let is_worthwhile = !self.data.is_complete() && count >= LEAST_HELD && self.options.max_iterations >= 10;
        is_worthwhile.then(|| self.sample(count, among)).inspect(|held| self.data.hold_back(&held.targets))
    }

    /// Replaces the observations of a channel by their first stand-ins. Returns the noise to start from.
    pub fn open_channel(&mut self, guess: f64) -> f64 {
        let (likelihood, noise) = (self.channel.likelihood(&[]), self.known_noise.unwrap_or(guess));
        if !likelihood.is_gaussian() {
            let output = Output { likelihood: &*likelihood, units: self.units, noise };
            let take = |axis| Observed::take(self.data.lines_mut(axis).expect("channels have sparse data"), output);
            self.observed = Some(Axis::BOTH.map(take));
        }
        noise
    }

    /// The mean weight of the entries as the solver sees them.
    pub fn mean_weight(&self) -> f64 {
        match self.data.facing(Axis::Rows) {
            Facing::Sparse(lines) if self.observed.is_some() => {
                let weights = lines.matrix.weights.iter().flatten();
                weights.map(|&weight| f64::from(weight)).sum::<f64>() / lines.matrix.values.len() as f64
            }
            _ => 1.0,
        }
    }

    /// The observations of a channel, in the order of one side's lines.
    pub fn observed(&self, axis: Axis) -> Option<&[f32]> {
        self.observed.as_ref().map(|[by_row, by_column]| axis.choose(by_row, by_column).values())
    }

    /// Runs the output step for one side, and then `update` with that side and its bi-LMMSE step.
    pub fn half_sweep<T>(
        &mut self,
        factors: &mut Factors,
        axis: Axis,
        (correction, control): (Correction, Control),
        update: impl FnOnce(&mut Side, &Step) -> Result<T, FitError>,
    ) -> Result<T, FitError> {
        let noise = self.output_step(factors, axis, correction, control.damping);
        let (own, other) = factors.pair_mut(axis);
        update(own, &Step::new(self.data.facing(axis), other, noise, correction, control))
    }

    fn output_step(&mut self, factors: &mut Factors, axis: Axis, correction: Correction, damping: f32) -> Noise {
        let (Some([by_row, by_column]), Some(lines)) = (&self.observed, self.data.lines_mut(axis)) else {
            return Noise { variance: factors.noise, typical_weight: 1.0 };
        };
        let mut likelihood = factors.channel.likelihood(&[]);
        let output = Output { likelihood: &*likelihood, units: self.units, noise: factors.noise };
        let (sides, is_learning) = ((factors.side(axis), factors.side(axis.other())), correction != Correction::None);
        let lesson = axis.choose(by_row, by_column).refresh(lines, sides, output, is_learning, damping);
        if is_learning {
            let scale = self.units.scale.powi(2);
            likelihood.learn(
                &lesson.values,
                &lesson.omegas,
                (factors.noise + lesson.doubt / lesson.count as f64) * scale,
            );
            let ratio = if lesson.curvatures > 0.0 { lesson.slopes / lesson.curvatures } else { 2.0 };
            // Signs show only the ratio of Z to the noise, so just one of the two can be learned.
            let ratio = if matches!(self.channel, Channel::Sign { .. }) && !self.is_power_known { 1.0 } else { ratio };
            factors.noise = self.known_noise.unwrap_or((factors.noise * ratio.clamp(0.5, 2.0)).clamp(1e-6, 1e3));
            factors.channel = likelihood.learned(factors.noise * scale);
        }
        Noise { variance: 1.0, typical_weight: lesson.weights[1] / lesson.weights[0] }
    }

    /// Ends a sweep. `estimate` is the sweep's estimate of a Gaussian channel's noise. Returns the misfit to report.
    pub fn close_sweep(&self, factors: &mut Factors, misfit: Misfit, estimate: f64) -> Misfit {
        if self.is_linear() {
            factors.noise = self.known_noise.unwrap_or(estimate.max(LEAST_NOISE));
            misfit
        } else if misfit.residual.is_finite() {
            Misfit::of_stand_ins(factors)
        } else {
            // The driver takes such a sweep back.
            misfit
        }
    }
}
