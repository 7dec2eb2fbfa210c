//! The data and what is known about it before the fit. No sweep changes it.

use super::holdout::Sample;
use super::matrix::Data;
use super::units::Units;
use crate::channel::Channel;

/// The least noise variance, in data of unit power. Single precision rounds at about this level.
pub(crate) const MIN_NOISE: f64 = 1e-10;

pub(crate) struct Problem {
    pub data: Data,
    pub encoding: Encoding,
    pub units: Units,
    /// The mean square of the data's values.
    pub power: f64,
    /// The channel with its first parameters.
    pub channel: Channel,
    /// The noise variance, where it was given.
    pub known_noise: Option<f64>,
    /// Whether the priors fix the power of Z, which is then 1.
    pub is_power_known: bool,
}

/// What the data's values are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// Z with Gaussian noise, in the solver's units.
    Standardised,
    /// Another channel's observations, as they were given.
    Observed,
    /// Targets that stand for a yes wherever they are above zero.
    Preferences,
}

impl Problem {
    /// Values that are already in the solver's units, with Gaussian noise.
    #[cfg(test)]
    pub fn plain(observations: crate::matrix::Observations) -> Self {
        let (data, units) = (Data::new(observations, false), Units::PLAIN);
        let (encoding, channel) = (Encoding::Standardised, Channel::default());
        Self { power: data.mean_square(), data, encoding, units, channel, known_noise: None, is_power_known: false }
    }

    /// Whether the values are fitted as they are, with no output step.
    pub fn is_linear(&self) -> bool {
        self.encoding != Encoding::Observed
    }

    /// [`Data::sample`], with the values that a prediction is compared with.
    pub fn sample(&self, count: usize, among: Option<&[usize]>, seed: u64) -> Sample {
        let mut sample = self.data.sample(count, among, seed);
        let values = sample.targets.values.iter_mut();
        match self.encoding {
            Encoding::Standardised => values.for_each(|value| *value = self.units.restore(*value) as f32),
            Encoding::Observed => {}
            Encoding::Preferences => {
                values.for_each(|value| *value = f32::from(*value > 0.0));
                sample.weights.clear();
            }
        }
        sample
    }
}
