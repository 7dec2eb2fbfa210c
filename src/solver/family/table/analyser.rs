//! Factor analysis of standardised variables: x = V u + mean + noise, with a noise variance for each variable.
//!
//! It is the bi-LMMSE step with each record's whole covariance kept, since with few variables its diagonal is far too
//! small. A sweep goes `by_factors`, or `by_holes` where a record has fewer holes than the model has factors.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::algebra::{BLOCK, inverted, principal_axes};
use super::{by_factors, by_holes};
use crate::matrix::Spectrum;

/// The most factors, and the most for a table wider than `WIDE`, where each costs more. Unneeded ones fade.
const MOST_FACTORS: (usize, usize) = (64, 32);
const WIDE: usize = 512;
/// At the start the factors explain at most this share of a variable, which leaves every noise room to fall.
const FIRST_SHARE: f64 = 0.8;
/// Single precision leaves a standardised value no better than this.
const LEAST_NOISE: f64 = 1e-8;
/// A factor is dropped once its loadings have less than this share of their prior variance.
const FADED: f64 = 1e-2;
/// A fit has settled when a sweep changes an observed cell's deviance by less than this. The second is for sweeps by
/// holes, which are cheap but take short steps in a variable that is mostly holes.
const SETTLED: (f64, f64) = (2e-4, 2e-5);

#[derive(Clone)]
pub(crate) struct Analyser {
    /// A row for each variable: its loadings, and last its mean.
    pub loadings: Array2<f64>,
    pub noise: Array1<f64>,
}

/// The mean and variance of a new observation of every cell.
pub(super) struct Estimate {
    pub mean: Array2<f32>,
    pub variance: Array2<f32>,
}

/// An analyser while it learns.
#[derive(Clone)]
pub(super) struct Learner {
    pub analyser: Analyser,
    /// The prior precision of each column of the loadings.
    pub relevance: Array1<f64>,
    /// Each factor's posterior variance of an average loading, over an average noise.
    pub loading_variance: Array1<f64>,
    deviance: f64,
}

/// What regressing every variable on the factors gives.
pub(super) struct Regression {
    pub loadings: Array2<f64>,
    /// Each variable's expected sum of squared residuals, and the number of its terms.
    pub residuals: Array1<f64>,
    pub counts: Array1<f64>,
    /// The posterior covariance of an average variable's loadings.
    pub covariance: Array2<f64>,
    /// The mean of u uᵀ over the records.
    pub factor_moments: Array2<f64>,
}

/// With more factors than half the records, a start would fit their noise.
pub(crate) fn most_factors(records: usize, variables: usize) -> usize {
    let most = if variables > WIDE { MOST_FACTORS.1 } else { MOST_FACTORS.0 };
    most.min(records / 2).min(variables.saturating_sub(1)).max(1)
}

impl Analyser {
    pub fn rank(&self) -> usize {
        self.loadings.ncols() - 1
    }

    /// V, without the means.
    pub(super) fn weights(&self) -> ArrayView2<'_, f64> {
        self.loadings.slice(s![.., ..-1])
    }

    pub(super) fn means(&self) -> ArrayView1<'_, f64> {
        self.loadings.column(self.rank())
    }

    /// Each record's answer depends on that record alone.
    pub(super) fn estimate(&self, table: ArrayView2<f32>) -> Estimate {
        let variables = self.noise.len();
        if variables <= by_holes::WIDEST && variables <= 3 * self.rank() {
            by_holes::estimate(self, table)
        } else {
            by_factors::estimate(self, table)
        }
    }

    /// The mean and covariance of one record's factors.
    pub(super) fn factors_of(&self, record: ArrayView1<f32>) -> (Array1<f64>, Array2<f64>) {
        let precision = Array1::from_shape_fn(record.len(), |at| f64::from(!record[at].is_nan()) / self.noise[at]);
        let weighted = &self.weights() * &precision.insert_axis(Axis(1));
        let (covariance, _) = inverted(weighted.t().dot(&self.weights()) + Array2::<f64>::eye(self.rank()));
        let residuals = record.mapv(|value| if value.is_nan() { 0.0 } else { f64::from(value) }) - self.means();
        (covariance.dot(&weighted.t().dot(&residuals)), covariance)
    }
}

impl Learner {
    /// Starts from the principal axes of the table with zeros in its holes.
    pub fn new(table: ArrayView2<f32>, most_rank: Option<usize>, seed: u64) -> Self {
        let (records, variables) = table.dim();
        let rank = most_factors(records, variables).min(most_rank.unwrap_or(usize::MAX));
        let gains = counts(table).mapv(|count| (records as f64 / count.max(1.0)).sqrt() as f32);
        let filled = table.mapv(|value| if value.is_nan() { 0.0 } else { value }) * gains;
        let weights = principal_axes(filled.view(), rank, seed).scaled_vectors(0.5) * FIRST_SHARE.sqrt();
        let squares = weights.mapv(|weight| weight * weight);
        let mut loadings = Array2::zeros((variables, rank + 1));
        loadings.slice_mut(s![.., ..rank]).assign(&weights);
        let noise = squares.sum_axis(Axis(1)).mapv(|explained| (1.0 - explained).max(1.0 - FIRST_SHARE));
        let relevance = relevance(squares.sum_axis(Axis(0)).into_iter().map(|sum| sum / variables as f64));
        Self {
            analyser: Analyser { loadings, noise },
            relevance,
            loading_variance: Array1::zeros(rank),
            deviance: f64::INFINITY,
        }
    }

    /// A model in which no variable says anything about another.
    pub fn unrelated(variables: usize) -> Self {
        let analyser = Analyser { loadings: Array2::zeros((variables, 2)), noise: Array1::ones(variables) };
        Self {
            analyser,
            relevance: relevance([0.0].into_iter()),
            loading_variance: Array1::zeros(1),
            deviance: f64::INFINITY,
        }
    }

    /// Gives the change that the sweep before made, and the change below which the fit has settled.
    pub fn sweep(&mut self, table: ArrayView2<f32>) -> (f64, f64) {
        let counts = counts(table);
        let (deviance, settled) = if by_holes::is_cheaper(table.dim(), counts.sum(), self.analyser.rank()) {
            (by_holes::sweep(self, table), SETTLED.1)
        } else {
            (by_factors::sweep(self, table, &counts), SETTLED.0)
        };
        let deviance = deviance / counts.sum().max(1.0);
        ((std::mem::replace(&mut self.deviance, deviance) - deviance).abs(), settled)
    }

    /// Takes new loadings and noise. It then turns the factors to have unit covariance and orthogonal loadings, which
    /// changes no prediction and saves hundreds of sweeps, and drops those that have faded.
    pub fn update(&mut self, regression: Regression) {
        let Regression { loadings, residuals, counts, covariance, factor_moments } = regression;
        // One more residual, of about the size that so many values can resolve, keeps a few from looking exact.
        let noise = (residuals + counts.mapv(|count| count.max(1.0).recip())) / (counts + 1.0);
        let (variables, rank) = (loadings.nrows() as f64, loadings.ncols() - 1);
        let root = Spectrum::of(&factor_moments.slice(s![..rank, ..rank]).to_owned()).power(0.5);
        let weights = loadings.slice(s![.., ..rank]).dot(&root);
        let spread = root.dot(&covariance.slice(s![..rank, ..rank])).dot(&root);
        let Spectrum { values, vectors } = Spectrum::of(&(weights.t().dot(&weights) / variables + &spread));
        let weights = weights.dot(&vectors);
        let is_alive = |&at: &usize| weights.column(at).dot(&weights.column(at)) > FADED * variables * values[at];
        let kept: Vec<usize> = (0..rank).filter(|at| *at == 0 || is_alive(at)).collect();
        let loadings = ndarray::concatenate![Axis(1), weights.select(Axis(1), &kept), loadings.slice(s![.., rank..])];
        if loadings.iter().chain(&noise).all(|number| number.is_finite()) {
            self.relevance = relevance(kept.iter().map(|&at| values[at]));
            let variance =
                |&at: &usize| vectors.column(at).dot(&spread.dot(&vectors.column(at))) * variables / noise.sum();
            self.loading_variance = kept.iter().map(variance).collect();
            let loadings = loadings.as_standard_layout().into_owned();
            self.analyser = Analyser { loadings, noise: noise.mapv(|noise| noise.max(LEAST_NOISE)) };
        }
    }
}

/// From the variance of each factor's loadings. The mean of a standardised variable has a prior variance of 1.
fn relevance(variances: impl Iterator<Item = f64>) -> Array1<f64> {
    variances.map(|variance| variance.max(LEAST_NOISE).recip()).chain([1.0]).collect()
}

/// How many values each variable has.
pub(super) fn counts(table: ArrayView2<f32>) -> Array1<f64> {
    let mut counts = Array1::zeros(table.ncols());
    for record in table.rows() {
        counts.zip_mut_with(&record, |count, value| *count += f64::from(!value.is_nan()));
    }
    counts
}

impl Estimate {
    /// Fills the rows block by block, in parallel.
    pub fn by_blocks(shape: (usize, usize), block: impl Fn(Range<usize>) -> [Array2<f64>; 2] + Sync) -> Self {
        let (mut mean, mut variance) = (Array2::zeros(shape), Array2::zeros(shape));
        let blocks = mean.axis_chunks_iter_mut(Axis(0), BLOCK).into_par_iter();
        blocks.zip(variance.axis_chunks_iter_mut(Axis(0), BLOCK)).enumerate().for_each(|(at, (mean, variance))| {
            let found = block(at * BLOCK..at * BLOCK + mean.nrows());
            for (mut narrow, wide) in [mean, variance].into_iter().zip(found) {
                narrow.zip_mut_with(&wide, |narrow: &mut f32, &wide| *narrow = wide as f32);
            }
        });
        Self { mean, variance }
    }
}
