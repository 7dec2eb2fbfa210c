//! Priors on the rows of U and V.

mod alphabet;
mod bernoulli_gaussian;
mod binary;
mod community;
mod constant_modulus;
mod entrywise;
mod gaussian;
mod laplace;
mod nonnegative;
#[cfg(test)]
mod tests;

use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The largest size of a parameter, and the reciprocal of the smallest variance.
const MAX_PARAMETER: f64 = 1e30;

/// What is known of a factor matrix beforehand. A parameter left out is learned.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Prior {
    /// Normally distributed entries.
    Gaussian {
        #[serde(skip_serializing_if = "Option::is_none")]
        mean: Option<f64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        variance: Option<f64>,
    },
    /// Entries are −1 or +1.
    Binary {},
    /// Entries are zero, except for a share `density` that is normal with `variance`.
    BernoulliGaussian {
        #[serde(skip_serializing_if = "Option::is_none")]
        density: Option<f64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        variance: Option<f64>,
    },
    /// Entries come from a short list of values.
    Alphabet {
        values: Vec<f64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        probabilities: Option<Vec<f64>>,
    },
    /// Entries are zero or more.
    Nonnegative {},
    /// Heavy-tailed entries, most of them small.
    Laplace {},
    /// All rows have one length.
    ConstantModulus {},
    /// Each row has a single 1, which names its group.
    Community {},
}

impl Default for Prior {
    fn default() -> Self {
        Self::Gaussian { mean: None, variance: None }
    }
}

impl Prior {
    /// The prior's `type` on the wire.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Gaussian { .. } => "gaussian",
            Self::Binary {} => "binary",
            Self::BernoulliGaussian { .. } => "bernoulli_gaussian",
            Self::Alphabet { .. } => "alphabet",
            Self::Nonnegative {} => "nonnegative",
            Self::Laplace {} => "laplace",
            Self::ConstantModulus {} => "constant_modulus",
            Self::Community {} => "community",
        }
    }

    /// Whether the prior says more than a Gaussian one centred on zero does.
    pub(crate) fn is_structured(&self) -> bool {
        !matches!(self, Self::Gaussian { mean, .. } if mean.unwrap_or(0.0) == 0.0)
    }

    /// Whether the prior ties a row's entries together, so that its [`Density`] needs whole rows.
    pub(crate) fn couples_entries(&self) -> bool {
        matches!(self, Self::ConstantModulus {} | Self::Community {})
    }

    /// Whether the prior fixes the size of the entries exactly.
    pub(crate) fn has_levels(&self) -> bool {
        matches!(self, Self::Binary {} | Self::Alphabet { .. } | Self::ConstantModulus {} | Self::Community {})
    }

    /// Says which parameter is out of range, if any is.
    pub(crate) fn check(&self) -> Result<(), String> {
        let range = |name: &str, value: &Option<f64>, low: f64, high: f64| match value {
            Some(value) if !(low..=high).contains(value) => {
                Err(format!("`{name}` is {value}, which is not between {low:e} and {high:e}; leave it out to learn it"))
            }
            _ => Ok(()),
        };
        match self {
            Self::Gaussian { mean, variance } => {
                range("mean", mean, -MAX_PARAMETER, MAX_PARAMETER)?;
                range("variance", variance, 1.0 / MAX_PARAMETER, MAX_PARAMETER)
            }
            Self::BernoulliGaussian { density, variance } => {
                range("density", density, bernoulli_gaussian::MIN_DENSITY, 1.0)?;
                range("variance", variance, 1.0 / MAX_PARAMETER, MAX_PARAMETER)
            }
            Self::Alphabet { values, probabilities } => alphabet::check(values, probabilities.as_deref()),
            _ => Ok(()),
        }
    }

    /// The prior on rows of `rank` entries, scaled to unit power. It must have passed [`Prior::check`].
    pub(crate) fn density(&self, rank: usize) -> Box<dyn Density> {
        match self {
            Self::Gaussian { mean, variance } => Box::new(gaussian::Gaussian::new(*mean, *variance)),
            Self::Binary {} => Box::new(binary::Binary),
            Self::BernoulliGaussian { density, variance } => {
                Box::new(bernoulli_gaussian::BernoulliGaussian::new(*density, *variance))
            }
            Self::Alphabet { values, probabilities } => {
                Box::new(alphabet::Alphabet::new(values, probabilities.as_deref()))
            }
            Self::Nonnegative {} => Box::new(nonnegative::Nonnegative),
            Self::Laplace {} => Box::new(laplace::Laplace),
            Self::ConstantModulus {} => Box::new(constant_modulus::ConstantModulus { rank }),
            Self::Community {} => Box::new(community::Community { rank }),
        }
    }
}

/// Which point of the posterior a fit returns.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Estimator {
    /// The posterior mean (β = 1), which has the least squared error.
    #[default]
    Mmse,
    /// The posterior's peak (β = ∞).
    Map,
}

/// A prior scaled so that the mean square of an entry is 1.
///
/// Slices hold whole rows of `rank` entries, one after another.
pub(crate) trait Density: Send + Sync {
    /// The mean of an entry.
    fn mean(&self) -> f64;

    /// The root mean square of an entry in the units that the user gave, as the parameters now stand.
    fn amplitude(&self) -> f64;

    /// Fills `rows` with draws.
    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]);

    /// The posterior mean and variance of x, given `seen` = x + N(0, `noise`), entry by entry.
    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]);

    /// The proximal map of `noise` × the penalty, and `noise` × its derivative.
    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]);

    /// [`Density::denoise`] or [`Density::proximal`], whichever the estimator calls for.
    fn estimate(&self, estimator: Estimator, seen: &[f32], noise: &[f32], point: &mut [f32], variance: &mut [f32]) {
        match estimator {
            Estimator::Mmse => self.denoise(seen, noise, point, variance),
            Estimator::Map => self.proximal(seen, noise, point, variance),
        }
    }

    /// −log p of the rows, up to a constant: the penalty that the MAP estimate minimises.
    #[cfg_attr(not(test), expect(dead_code, reason = "it is the definition that the proximal map is tested against"))]
    fn penalty(&self, rows: &[f32]) -> f64;

    /// The Kullback-Leibler divergence of [`Density::denoise`]'s posterior from the prior, summed over the rows.
    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64;

    /// One expectation-maximisation step for the parameters that were left out. The power stays 1.
    fn learn(&mut self, _seen: &[f32], _noise: &[f32]) {}

    /// The mean squared error of [`Density::denoise`] per entry, for state evolution.
    fn mmse(&self, noise: f64) -> f64;

    /// The prior in the user's units, with what was learned filled in.
    fn learned(&self) -> Prior;

    /// A copy, for trying another start.
    fn duplicate(&self) -> Box<dyn Density>;
}
