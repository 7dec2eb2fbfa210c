//! A variable of categories, modelled by an indicator for each level but the commonest.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};
use serde::{Deserialize, Serialize};

use super::algebra::inverted;
use super::analyser::Analyser;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Category {
    pub name: String,
    /// The commonest first. A cell holds its level's position.
    pub levels: Vec<String>,
    pub shares: Vec<f64>,
}

/// Tells a category's level from a record's factors, by linear discriminant analysis. The indicators' own means would
/// never choose a level that lies between two others.
pub(super) struct Discriminant<'a> {
    loadings: ArrayView2<'a, f64>,
    noise: Array2<f64>,
    /// Each level's indicators, less their means.
    patterns: Array2<f64>,
    /// Each level's log share, less the log density of its pattern where nothing is known.
    offsets: Array1<f64>,
}

impl Category {
    pub fn indicators(&self) -> usize {
        self.levels.len() - 1
    }

    /// The share and the standard deviation of an indicator's level.
    fn moments(&self, indicator: usize) -> (f64, f64) {
        let share = self.shares[indicator + 1];
        (share, (share * (1.0 - share)).sqrt())
    }

    /// The standardised indicators of a level. They are NaN for a hole, and for a level that the fit did not see.
    pub(super) fn pattern(&self, level: f32) -> impl Iterator<Item = f32> {
        let is_known = (0.0..self.levels.len() as f32).contains(&level);
        (0..self.indicators()).map(move |indicator| {
            let (share, deviation) = self.moments(indicator);
            if is_known { ((f64::from(level as usize == indicator + 1) - share) / deviation) as f32 } else { f32::NAN }
        })
    }

    /// Each level's probability, straight from the means of the standardised indicators.
    pub(super) fn probabilities(&self, means: ArrayView1<f32>) -> Array1<f64> {
        let share = |(indicator, &mean): (usize, &f32)| {
            let (share, deviation) = self.moments(indicator);
            share + deviation * f64::from(mean)
        };
        let others: Vec<f64> = means.iter().enumerate().map(share).collect();
        let all = [1.0 - others.iter().sum::<f64>()].into_iter().chain(others);
        normalised(all.map(|share| share.max(1e-3)).collect())
    }

    /// `span` has the positions of the indicators among the analyser's variables.
    pub(super) fn discriminant<'a>(&self, analyser: &'a Analyser, span: Range<usize>) -> Discriminant<'a> {
        let patterns = (0..self.levels.len()).flat_map(|level| self.pattern(level as f32)).map(f64::from).collect();
        let patterns = Array2::from_shape_vec((self.levels.len(), span.len()), patterns).expect("a row for each level");
        let mut discriminant = Discriminant {
            loadings: analyser.loadings.slice(s![span.clone(), ..-1]),
            noise: Array2::from_diag(&analyser.noise.slice(s![span.clone()])),
            patterns: patterns - analyser.means().slice(s![span]),
            offsets: self.shares.iter().map(|share| share.ln()).collect(),
        };
        let unknown = discriminant.log_densities(&(Array1::zeros(analyser.rank()), Array2::eye(analyser.rank())));
        discriminant.offsets -= &unknown;
        discriminant
    }
}

impl Discriminant<'_> {
    fn log_densities(&self, (mean, covariance): &(Array1<f64>, Array2<f64>)) -> Array1<f64> {
        let (precision, _) = inverted(self.loadings.dot(covariance).dot(&self.loadings.t()) + &self.noise);
        let gaps = &self.patterns - &self.loadings.dot(mean);
        (gaps.dot(&precision) * gaps).sum_axis(ndarray::Axis(1)) / -2.0
    }

    /// Each level's probability, given the mean and covariance of a record's factors.
    pub fn probabilities(&self, factors: &(Array1<f64>, Array2<f64>)) -> Array1<f64> {
        let scores = self.log_densities(factors) + &self.offsets;
        let best = scores.fold(f64::MIN, |best, &score| best.max(score));
        normalised(scores.mapv(|score| (score - best).exp().max(1e-12)))
    }
}

fn normalised(weights: Array1<f64>) -> Array1<f64> {
    let total = weights.sum();
    weights / total
}
