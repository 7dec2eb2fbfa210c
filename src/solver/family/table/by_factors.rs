//! A sweep that solves for each record's factors. A record costs its variables times the square of the rank.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::algebra::{inner, invert, partial_sums, unpack};
use super::analyser::{Analyser, Estimate, Learner, Regression};
use crate::matrix::kernels::lower_triangle;
use crate::matrix::kernels::triangle;

/// What is known about a block of records. A hole has the precision 0, and any finite value.
pub(super) struct Evidence {
    pub value: Array2<f64>,
    pub precision: Array2<f64>,
    /// The means and precisions of the factors before the values are seen.
    pub prior: [Array2<f64>; 2],
}

/// The factors of a block of records. A last factor, which is 1, carries the means.
pub(super) struct Factors {
    pub mean: Array2<f64>,
    /// Packed lower triangles.
    pub covariance: Array2<f64>,
    /// Minus twice the log likelihood under a standard prior, but for the noise's own determinant.
    deviance: f64,
}

pub(super) struct RecordSolver<'a> {
    loadings: &'a Array2<f64>,
    pairs: Vec<(usize, usize)>,
    /// v vᵀ for each variable, packed.
    products: Array2<f64>,
}

/// Each variable's sums over its observed cells, weighted by their precision.
pub(super) struct Moments {
    factor_squares: Array2<f64>,
    crossed: Array2<f64>,
    squares: Array1<f64>,
    /// Over all records, unweighted.
    all_factor_squares: Array1<f64>,
    deviance: f64,
}

impl Evidence {
    fn of(analyser: &Analyser, block: ArrayView2<f32>) -> Self {
        let shape = (block.nrows(), analyser.rank());
        Self {
            value: block.mapv(|value| if value.is_nan() { 0.0 } else { value.into() }),
            precision: block.mapv(|value| f64::from(!value.is_nan())) / &analyser.noise,
            prior: [Array2::zeros(shape), Array2::ones(shape)],
        }
    }
}

impl<'a> RecordSolver<'a> {
    pub fn new(loadings: &'a Array2<f64>) -> Self {
        let pairs: Vec<(usize, usize)> = lower_triangle(loadings.ncols()).collect();
        let product = |(row, at): (usize, usize)| loadings[(row, pairs[at].0)] * loadings[(row, pairs[at].1)];
        Self { loadings, products: Array2::from_shape_fn((loadings.nrows(), pairs.len()), product), pairs }
    }

    pub fn solve(&self, Evidence { value, precision, prior }: &Evidence) -> Factors {
        let (records, rank) = (value.nrows(), self.loadings.ncols() - 1);
        let weighted = precision * value;
        let (sums, pulls) = (precision.dot(&self.products), weighted.dot(self.loadings));
        let (mut mean, mut covariance) = (Array2::ones((records, rank + 1)), Array2::zeros(sums.dim()));
        let (mut matrix, mut pull, mut deviance) = (vec![0.0; rank * rank], vec![0.0; rank], (weighted * value).sum());
        let sums = sums.as_standard_layout();
        for (record, sums) in sums.as_slice().expect("standard layout").chunks(self.pairs.len()).enumerate() {
            unpack(sums, rank, &mut matrix);
            let with_means = &sums[triangle(rank)..];
            for factor in 0..rank {
                let [mean, precision] = prior.each_ref().map(|prior| prior[(record, factor)]);
                matrix[factor * (rank + 1)] += precision;
                pull[factor] = pulls[(record, factor)] - with_means[factor] + precision * mean;
            }
            deviance += invert(&mut matrix, rank) - 2.0 * pulls[(record, rank)] + with_means[rank];
            let packed = covariance.row_mut(record).into_slice().expect("a row is contiguous");
            for (factor, row) in matrix.chunks(rank).enumerate() {
                mean[(record, factor)] = inner(row, &pull);
                deviance -= mean[(record, factor)] * pull[factor];
                packed[triangle(factor)..][..=factor].copy_from_slice(&row[..=factor]);
            }
        }
        Factors { mean, covariance, deviance }
    }

    /// The mean and variance of v · u in every cell.
    pub fn signal(&self, factors: &Factors) -> [Array2<f64>; 2] {
        let copies: Array1<f64> =
            self.pairs.iter().map(|(row, column)| if row == column { 1.0 } else { 2.0 }).collect();
        let variance = (&factors.covariance * &copies).dot(&self.products.t());
        [factors.mean.dot(&self.loadings.t()), variance.mapv_into(|variance| variance.max(0.0))]
    }

    pub fn moments(&self, records: usize, evidence: impl Fn(Range<usize>) -> Evidence + Sync) -> Moments {
        let zero = || Moments {
            factor_squares: Array2::zeros(self.products.dim()),
            crossed: Array2::zeros(self.loadings.dim()),
            squares: Array1::zeros(self.loadings.nrows()),
            all_factor_squares: Array1::zeros(self.pairs.len()),
            deviance: 0.0,
        };
        let parts = partial_sums(records, self.products.len(), zero, |sum, block| {
            let evidence = evidence(block);
            let Factors { mean, covariance: mut squares, deviance } = self.solve(&evidence);
            for (mut squares, mean) in squares.rows_mut().into_iter().zip(mean.rows()) {
                squares.iter_mut().zip(&self.pairs).for_each(|(square, &(a, b))| *square += mean[a] * mean[b]);
            }
            let weighted = &evidence.precision * &evidence.value;
            ndarray::linalg::general_mat_mul(1.0, &evidence.precision.t(), &squares, 1.0, &mut sum.factor_squares);
            sum.crossed += &weighted.t().dot(&mean);
            sum.squares += &(weighted * &evidence.value).sum_axis(Axis(0));
            sum.all_factor_squares += &squares.sum_axis(Axis(0));
            sum.deviance += deviance;
        });
        let add = |sum: Moments, part: Moments| Moments {
            factor_squares: sum.factor_squares + part.factor_squares,
            crossed: sum.crossed + part.crossed,
            squares: sum.squares + part.squares,
            all_factor_squares: sum.all_factor_squares + part.all_factor_squares,
            deviance: sum.deviance + part.deviance,
        };
        parts.into_iter().reduce(add).expect("there is a part")
    }
}

impl Moments {
    /// Each variable's loadings and its weighted sum of squared residuals, and the mean covariance of the loadings.
    pub fn regress(&self, relevance: &Array1<f64>) -> (Array2<f64>, Array1<f64>, Array2<f64>) {
        let (variables, width) = self.crossed.dim();
        let zero = || (Vec::new(), Vec::new(), Array1::<f64>::zeros(width * width));
        let parts = partial_sums(variables, width * width, zero, |(loadings, residuals, covariances), block| {
            let mut matrix = vec![0.0; width * width];
            for variable in block {
                let crossed = self.crossed.row(variable).to_vec();
                unpack(&self.factor_squares.row(variable).to_vec(), width, &mut matrix);
                relevance.iter().enumerate().for_each(|(at, relevance)| matrix[at * (width + 1)] += relevance);
                invert(&mut matrix, width);
                let mut residual = self.squares[variable];
                for (at, row) in matrix.chunks(width).enumerate() {
                    let loading = inner(row, &crossed);
                    // What the loading explains, and then what its own variance adds back.
                    residual += 1.0 - loading * crossed[at] - relevance[at] * (loading * loading + row[at]);
                    loadings.push(loading);
                }
                residuals.push(residual.max(0.0));
                covariances.iter_mut().zip(&matrix).for_each(|(sum, term)| *sum += term / variables as f64);
            }
        });
        let loadings = parts.iter().flat_map(|part| part.0.iter().copied()).collect();
        let covariance = parts.iter().fold(Array1::zeros(width * width), |sum, part| sum + &part.2);
        (
            Array2::from_shape_vec((variables, width), loadings).expect("a row for each variable"),
            parts.iter().flat_map(|part| part.1.iter().copied()).collect(),
            covariance.into_shape_with_order((width, width)).expect("it is square"),
        )
    }
}

/// Gives the deviance before the sweep. `counts` are those of each variable's values.
pub(super) fn sweep(learner: &mut Learner, table: ArrayView2<f32>, counts: &Array1<f64>) -> f64 {
    let (analyser, records) = (&learner.analyser, table.nrows());
    // With few records for its variables, a table keeps factors of mere noise unless they pay for their loadings'
    // uncertainty. A narrow table does better without that term.
    let is_wide = table.ncols() >= records;
    let penalty = &learner.loading_variance * if is_wide { counts.sum() / records as f64 } else { 0.0 };
    let moments = RecordSolver::new(&analyser.loadings).moments(records, |block| {
        let mut evidence = Evidence::of(analyser, table.slice(s![block, ..]));
        evidence.prior[1] += &penalty;
        evidence
    });
    let deviance = moments.deviance + counts.dot(&analyser.noise.mapv(f64::ln));
    let (loadings, residuals, covariance) = moments.regress(&learner.relevance);
    let (rank, mut factor_moments) = (analyser.rank(), Array2::zeros((analyser.rank(), analyser.rank())));
    let mean_squares = (moments.all_factor_squares / records as f64).to_vec();
    unpack(&mean_squares, rank, factor_moments.as_slice_mut().expect("standard layout"));
    let residuals = residuals * &analyser.noise;
    learner.update(Regression { loadings, residuals, counts: counts.clone(), covariance, factor_moments });
    deviance
}

pub(super) fn estimate(analyser: &Analyser, table: ArrayView2<f32>) -> Estimate {
    let solver = RecordSolver::new(&analyser.loadings);
    Estimate::by_blocks(table.dim(), |block| {
        let [mean, variance] = solver.signal(&solver.solve(&Evidence::of(analyser, table.slice(s![block, ..]))));
        [mean, variance + &analyser.noise]
    })
}
