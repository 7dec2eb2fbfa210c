//! The paper's Algorithm 1 (Matsushita and Tanaka, 2013), and LowRAMP (Lesieur, Krzakala and Zdeborová, 2015).
//!
//! LowRAMP is the same iteration on the channel's score at z = 0, with its Fisher information there as the noise
//! precision. For complete data with Gaussian noise those are Y / σ² and 1 / σ², and the two coincide.

use ndarray::{Array1, Axis};

use super::method::{Estimate, Matrix, Method, Problem, U, V, blend, gram, trace_of_product};
use crate::matrix::inverse;
use crate::numeric::column_means;
use crate::prior::{Estimator, Prior};

const DAMPING: f64 = 0.8;

pub(super) struct LowRank {
    /// The sum of each side's row covariances.
    spread: [Matrix; 2],
}

fn is_community(problem: &Problem, side: usize) -> bool {
    problem.priors[side].learned() == Prior::Community {}
}

/// Each row's posterior under exp(b · x − xᵀ Λ x / 2): means, variances and the summed covariance.
fn denoise(problem: &Problem, side: usize, shift: &Matrix, system: &Matrix) -> (Matrix, Matrix, Matrix) {
    let (rows, rank) = shift.dim();
    if !is_community(problem, side) {
        let centre = problem.priors[side].mean();
        let precision = (1.0 - centre * centre).max(1e-12).recip();
        let covariance = inverse(&(system + Matrix::eye(rank) * precision));
        let mean = (shift + centre * precision).dot(&covariance);
        return (mean, Matrix::zeros((rows, rank)) + covariance.diag(), covariance * rows as f64);
    }
    // On one-hot rows only the diagonal of Λ counts, so the entrywise form is exact.
    let noise = Matrix::zeros((rows, rank)) + system.diag().mapv(|precision| precision.max(1e-12).recip());
    let (mean, variance) = problem.denoise(side, &(shift * &noise), &noise);
    let mut spread = Matrix::zeros((rank, rank));
    if problem.estimator == Estimator::Mmse {
        spread -= &gram(&mean);
        spread.diag_mut().assign(&variance.sum_axis(Axis(0)));
    }
    (mean, variance, spread)
}

/// One row for each group, each as far as can be from those chosen before.
fn seeds(rows: &Matrix) -> Matrix {
    let distances_to = |point: Array1<f64>| (rows - &point).pow2().sum_axis(Axis(1));
    let (mut nearest, mut chosen) = (distances_to(column_means(rows.view())), Vec::new());
    while chosen.len() < rows.ncols() {
        let farthest = (0..rows.nrows()).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b])).unwrap_or(0);
        if chosen.is_empty() {
            nearest.fill(f64::INFINITY);
        }
        nearest.zip_mut_with(&distances_to(rows.row(farthest).to_owned()), |nearest, &new| *nearest = nearest.min(new));
        chosen.push(farthest);
    }
    rows.select(Axis(0), &chosen)
}

impl Method for LowRank {
    fn begin(problem: &Problem, estimate: &mut Estimate) -> Self {
        let rank = estimate.rank();
        // A spectral start has negative entries, and its axes are no groups.
        let needs_groups = |&side: &usize| is_community(problem, side) && estimate.mean[side].iter().any(|&x| x < 0.0);
        if let Some(side) = [U, V].into_iter().find(needs_groups) {
            let (own, other) = (&estimate.mean[side], &estimate.mean[1 - side]);
            let centres = other.dot(&seeds(own).t()) / (rank as f64).sqrt();
            let (shift, system) = (own.dot(&other.t().dot(&centres)), gram(&centres));
            estimate.mean[side] = denoise(problem, side, &(shift / estimate.noise), &(system / estimate.noise)).0;
            estimate.mean[1 - side] = centres;
        }
        Self { spread: estimate.variance.each_ref().map(|variance| Matrix::from_diag(&variance.sum_axis(Axis(0)))) }
    }

    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, damping: f64) {
        let entries = &problem.entries;
        let scores = problem.score(std::iter::repeat(0.0), estimate.noise);
        let precision = scores.curvature * entries.values().len() as f64 / entries.cells();
        for side in [U, V] {
            let (other, spread) = (&estimate.mean[1 - side], &self.spread[1 - side]);
            let shift = entries.gather(side, &scores.slopes, other) - estimate.mean[side].dot(spread) * precision;
            let system = (gram(other) + spread * (problem.temperature() - 1.0)) * precision;
            let (mean, variance, spread) = denoise(problem, side, &shift, &system);
            blend(&mut estimate.mean[side], &mean, DAMPING * damping);
            blend(&mut self.spread[side], &spread, DAMPING * damping);
            estimate.variance[side] = variance;
        }
        let z_variance = trace_of_product(&self.spread[U], &(gram(&estimate.mean[V]) + &self.spread[V]))
            + trace_of_product(&self.spread[V], &gram(&estimate.mean[U]));
        problem.learn_noise(estimate, z_variance / entries.cells());
    }
}
