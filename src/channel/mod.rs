//! Output channels: how an observation y comes from z + noise, with z an entry of U Vᵀ.

mod bins;
mod gaussian;
mod magnitude;
mod ordinal;
mod quantized;
mod sign;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numeric::mean_square;

/// The map φ in Y = φ(U Vᵀ + noise). A parameter left out is learned.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Channel {
    /// The noisy value itself.
    Gaussian {
        #[serde(skip_serializing_if = "Option::is_none")]
        noise_variance: Option<f64>,
    },
    /// Only its sign: a value above zero is positive, any other negative.
    Sign {
        #[serde(skip_serializing_if = "Option::is_none")]
        noise_variance: Option<f64>,
    },
    /// The number of its bin, from 0, between known ascending thresholds.
    Quantized {
        thresholds: Vec<f64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        noise_variance: Option<f64>,
    },
    /// One of a few ordered levels, such as stars, with the thresholds between them learned.
    Ordinal {
        /// The values that occur, ascending.
        #[serde(skip_serializing_if = "Option::is_none")]
        levels: Option<Vec<f64>>,
        /// One fewer than the levels, ascending, in the units of Z.
        #[serde(skip_serializing_if = "Option::is_none")]
        thresholds: Option<Vec<f64>>,
    },
    /// Only its absolute value.
    Magnitude {
        #[serde(skip_serializing_if = "Option::is_none")]
        noise_variance: Option<f64>,
    },
}

impl Default for Channel {
    fn default() -> Self {
        Self::Gaussian { noise_variance: None }
    }
}

impl Channel {
    /// The channel's `type` on the wire.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Gaussian { .. } => "gaussian",
            Self::Sign { .. } => "sign",
            Self::Quantized { .. } => "quantized",
            Self::Ordinal { .. } => "ordinal",
            Self::Magnitude { .. } => "magnitude",
        }
    }

    /// The variance of the noise that is added to Z, where it was given.
    pub(crate) fn noise_variance(&self) -> Option<f64> {
        match self {
            Self::Gaussian { noise_variance }
            | Self::Sign { noise_variance }
            | Self::Quantized { noise_variance, .. }
            | Self::Magnitude { noise_variance } => *noise_variance,
            Self::Ordinal { .. } => None,
        }
    }

    /// Says which parameter is out of range, if any is.
    pub(crate) fn check(&self) -> Result<(), String> {
        if let Some(noise) = self.noise_variance().filter(|noise| !(1e-70..=1e70).contains(noise)) {
            return Err(format!(
                "`noise_variance` is {noise}, which is not between 1e-70 and 1e70; leave it out to learn it"
            ));
        }
        self.check_bins()
    }

    /// The part of [`Channel::check`] that a learned channel also passes, whatever the scale of its data.
    pub(crate) fn check_bins(&self) -> Result<(), String> {
        match self {
            Self::Quantized { thresholds, .. } => bins::check_ascending("thresholds", thresholds, 1),
            Self::Ordinal { levels, thresholds } => ordinal::check(levels.as_deref(), thresholds.as_deref()),
            _ => Ok(()),
        }
    }

    /// Names a value that the channel could not have produced, if there is one.
    pub(crate) fn check_values(&self, values: &[f32]) -> Result<(), String> {
        match self {
            Self::Gaussian { .. } | Self::Sign { .. } => Ok(()),
            Self::Quantized { thresholds, .. } => quantized::check_values(thresholds, values),
            Self::Ordinal { levels, thresholds } => {
                ordinal::check_values(levels.as_deref(), thresholds.as_deref(), values)
            }
            Self::Magnitude { .. } => magnitude::check_values(values),
        }
    }

    /// The channel at work. `values` supply the levels and first thresholds of an ordinal channel that has none.
    pub(crate) fn likelihood(&self, values: &[f32]) -> Box<dyn Likelihood> {
        match self {
            Self::Gaussian { .. } => Box::new(gaussian::Gaussian),
            Self::Sign { .. } => Box::new(sign::Sign),
            Self::Quantized { thresholds, .. } => Box::new(quantized::Quantized { thresholds: thresholds.clone() }),
            Self::Ordinal { levels, thresholds } => {
                Box::new(ordinal::Ordinal::new(levels.as_deref(), thresholds.as_deref(), values))
            }
            Self::Magnitude { .. } => Box::new(magnitude::Magnitude),
        }
    }
}

/// How well z + noise ~ N(ω, variance) explains one observation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Score {
    /// log p(y | ω, variance).
    pub log_p: f64,
    /// g = ∂ log p / ∂ω.
    pub slope: f64,
    /// h = −∂g / ∂ω. Only `magnitude` can make it negative.
    pub curvature: f64,
}

/// A channel's arithmetic, in the units of Z. A `variance` is the noise's plus the uncertainty of z.
pub(crate) trait Likelihood: Send + Sync {
    /// Whether y is z + noise itself.
    fn is_gaussian(&self) -> bool {
        false
    }

    /// A first estimate of E[(z + noise)²]. It is 1 where the observations leave the scale free.
    fn power(&self, values: &[f32]) -> f64;

    /// The log-likelihood of `y` and its derivatives, which are finite for any finite input.
    fn score(&self, y: f32, omega: f64, variance: f64) -> Score;

    /// One step on the channel's own parameters, towards a higher likelihood.
    fn learn(&mut self, _y: &[f32], _omega: &[f32], _variance: f64) {}

    /// The mean and variance of a new observation.
    fn expected(&self, mean: f64, variance: f64) -> (f64, f64);

    /// The observation that z + noise gives.
    fn observe(&self, noisy_z: f64) -> f64;

    /// E[g²] over ω ~ N(0, `explained`) and y given ω: what one observation tells of z, for state evolution.
    fn information(&self, explained: f64, variance: f64) -> f64;

    /// The channel with what was learned filled in. Its `likelihood(&[])` is this one again.
    fn learned(&self, noise_variance: f64) -> Channel;
}

/// Keeps ω and the variance where their squares and ratios are finite.
fn bounded(omega: f64, variance: f64) -> (f64, f64) {
    (omega.clamp(-1e50, 1e50), variance.clamp(1e-100, 1e100))
}

/// The mean square of the values, or 1 where they are all zero.
fn power_of(values: &[f32]) -> f64 {
    Some(mean_square(values.iter().copied())).filter(|&power| power > 0.0).unwrap_or(1.0)
}
