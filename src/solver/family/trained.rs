//! A finished model, as a fold-in sees it.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use crate::channel::Likelihood;
use crate::matrix::Table;
use crate::prior::Prior;
use crate::solver::data::{PatternRegression, Units};
use crate::solver::inference::{Output, RowEntry, RowPosterior, RowProblem};
use crate::solver::learning::NoiseScales;
use crate::solver::state::Side;

/// A new row's values are cut off this many deviations out, which keeps every product finite.
const MAX_DEVIATIONS: f32 = 1e6;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct LearnedPrior {
    pub prior: Prior,
    /// Each column's variance about the prior's mean, or its power under a structured prior.
    pub variance: Vec<f64>,
    /// Whether the factors obey a structured prior.
    pub is_structured: bool,
}

pub(crate) struct Trained<'a> {
    /// V, and its variances.
    pub mean: &'a Table,
    pub variance: &'a Table,
    /// Vᵀ V over the columns that have entries. Only some families ask for it.
    pub gram: &'a dyn Fn() -> &'a Array2<f64>,
    pub row_prior: &'a LearnedPrior,
    /// The means for a row of which nothing is known.
    pub newcomer: &'a [f32],
    pub pattern: Option<&'a PatternRegression>,
    pub noise_scales: Option<&'a NoiseScales>,
    pub likelihood: &'a dyn Likelihood,
    pub units: Units,
    pub noise: f64,
}

/// A row that was folded in.
pub(crate) struct NewRow {
    /// Two rows: the means and the variances.
    pub beliefs: Table,
    pub noise_scale: f32,
}

impl From<RowPosterior> for NewRow {
    fn from(RowPosterior { mean, variance }: RowPosterior) -> Self {
        Self { beliefs: Table::narrowed(&ndarray::stack![ndarray::Axis(0), mean, variance]), noise_scale: 1.0 }
    }
}

impl LearnedPrior {
    /// `given` is the prior that was asked for.
    pub fn of(side: &Side, given: &Prior) -> Self {
        match &side.denoiser {
            Some(denoiser) => Self {
                prior: denoiser.density.learned(),
                variance: denoiser.amplitudes.iter().map(|&amplitude| f64::from(amplitude).powi(2)).collect(),
                is_structured: true,
            },
            None => Self { prior: given.clone(), variance: side.prior_variance().to_vec(), is_structured: false },
        }
    }
}

impl Trained<'_> {
    /// A row's problem under a Gaussian prior with mean zero.
    pub fn row_problem(&self) -> RowProblem<'_> {
        RowProblem {
            mean: self.mean,
            variance: self.variance,
            prior_mean: Array1::zeros(self.mean.columns()),
            prior_variance: Array1::from(self.row_prior.variance.clone()),
            structure: None,
            background: None,
            output: Output { likelihood: self.likelihood, units: self.units, noise: self.noise },
        }
    }

    /// Observed values, sorted by column, as a fit would take them. Of repeats the last one stands.
    pub fn observed(&self, entries: &[(u32, f64)]) -> Vec<RowEntry> {
        let entry = |repeats: &[(u32, f64)]| {
            let (column, value) = repeats[repeats.len() - 1];
            let value = match self.likelihood.is_gaussian() {
                true => self.units.standardise(value).clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS),
                false => (value as f32).clamp(f32::MIN, f32::MAX),
            };
            RowEntry { column, value, weight: 1.0 }
        };
        entries.chunk_by(|a, b| a.0 == b.0).map(entry).collect()
    }
}
