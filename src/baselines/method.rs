//! What the algorithms share: the problem and the estimate.

use ndarray::{Array1, Array2};

use super::entries::Entries;
use crate::channel::Likelihood;
use crate::numeric::{column_means, mean_square};
use crate::prior::{Density, Estimator};

pub(super) type Matrix = Array2<f64>;

/// Positions in the pairs that hold something for each side. The other side of `side` is `1 - side`.
pub(super) const U: usize = 0;
pub(super) const V: usize = 1;

/// The least noise variance, as a share of an entry's power. Single precision rounds at about this level.
const LEAST_NOISE: f64 = 1e-10;

/// One algorithm's own state.
pub(super) trait Method: Sized + 'static {
    /// Whether it is published with a damping of its own, which the driver then leaves alone.
    const DAMPS_ITSELF: bool = false;

    /// Builds the messages that go with an estimate, which it may adjust first.
    fn begin(problem: &Problem, estimate: &mut Estimate) -> Self;

    /// One iteration. `damping` multiplies the algorithm's usual step, and is 1 until a step has been taken back.
    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, damping: f64);
}

pub(super) struct Problem {
    pub entries: Entries,
    pub priors: [Box<dyn Density>; 2],
    pub likelihood: Box<dyn Likelihood>,
    /// Whether that is the Gaussian one, for which the loops over the entries have a short way.
    pub is_gaussian: bool,
    /// Z = `scale` × U Vᵀ.
    pub scale: f64,
    pub estimator: Estimator,
    pub is_noise_known: bool,
    pub seed: u64,
}

#[derive(Clone)]
pub(super) struct Estimate {
    pub mean: [Matrix; 2],
    pub variance: [Matrix; 2],
    pub noise: f64,
}

/// The channel's answer for all entries.
pub(super) struct Scores {
    /// Each entry's g.
    pub slopes: Vec<f32>,
    /// The mean of h.
    pub curvature: f64,
}

impl Problem {
    /// 1 / β.
    pub fn temperature(&self) -> f64 {
        f64::from(u8::from(self.estimator == Estimator::Mmse))
    }

    /// Whether Y is all of Z plus Gaussian noise.
    pub fn is_plain(&self) -> bool {
        self.entries.is_complete() && self.is_gaussian
    }

    /// One entry's g and h, given z + noise ~ N(ω, `variance`).
    #[inline]
    pub fn score_entry(&self, at: usize, omega: f32, variance: f64) -> (f64, f64) {
        let y = self.entries.values()[at];
        if self.is_gaussian {
            let curvature = variance.recip();
            return ((f64::from(y) / self.scale - f64::from(omega)) * curvature, curvature);
        }
        let score = self.likelihood.score(y, f64::from(omega) * self.scale, variance * self.scale.powi(2));
        (score.slope * self.scale, score.curvature * self.scale.powi(2))
    }

    /// The same for all entries, with one variance.
    pub fn score(&self, omegas: impl Iterator<Item = f32>, variance: f64) -> Scores {
        let mut total = 0.0;
        let slope = |(at, omega): (usize, f32)| {
            let (slope, curvature) = self.score_entry(at, omega, variance);
            total += curvature;
            slope as f32
        };
        let slopes: Vec<f32> = (0..self.entries.values().len()).zip(omegas).map(slope).collect();
        Scores { curvature: (total / slopes.len() as f64).max(1e-6 / variance), slopes }
    }

    /// −Σ E log p(y | z), up to a constant, where each z is normal with its mean and variance.
    pub fn expected_misfit(&self, means: &[f32], variances: &[f32], noise: f64) -> f64 {
        let terms = means.iter().zip(variances).map(|(&mean, &variance)| (f64::from(mean), f64::from(variance)));
        let terms = self.entries.values().iter().zip(terms);
        if self.is_gaussian {
            let unit = self.scale.recip();
            let squares: f64 =
                terms.map(|(&y, (mean, variance))| (f64::from(y) * unit - mean).powi(2) + variance).sum();
            return 0.5 * (squares / noise + means.len() as f64 * noise.ln());
        }
        // Gauss and Hermite's rule of three points.
        let misfit = |(&y, (mean, variance)): (&f32, (f64, f64))| {
            let log_p = |z: f64| self.likelihood.score(y, z * self.scale, noise * self.scale.powi(2)).log_p;
            let reach = (3.0 * variance).sqrt();
            -(log_p(mean - reach) + 4.0 * log_p(mean) + log_p(mean + reach)) / 6.0
        };
        terms.map(misfit).sum()
    }

    /// The prior's estimate of x and its variance, given `seen` = x + N(0, `noise`).
    pub fn denoise(&self, side: usize, seen: &Matrix, noise: &Matrix) -> (Matrix, Matrix) {
        let (mut point, mut variance) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
        self.priors[side].estimate(self.estimator, &flat(seen), &flat(noise), &mut point, &mut variance);
        let matrix =
            |values: Vec<f32>| Matrix::from_shape_fn(seen.dim(), |(row, k)| values[row * seen.ncols() + k].into());
        (matrix(point), matrix(variance))
    }

    /// How far that posterior is from the prior, in nats.
    pub fn relative_entropy(&self, side: usize, seen: &Matrix, noise: &Matrix) -> f64 {
        self.priors[side].relative_entropy(&flat(seen), &flat(noise))
    }

    /// One expectation-maximisation step for the prior's parameters that were left out.
    pub fn learn_prior(&mut self, side: usize, seen: &Matrix, noise: &Matrix) {
        self.priors[side].learn(&flat(seen), &flat(noise));
    }

    /// The same for the variance of Gaussian noise. `z_variance` is the mean variance of u · v.
    pub fn learn_noise(&self, estimate: &mut Estimate, z_variance: f64) {
        if !self.is_noise_known && self.is_gaussian && self.estimator == Estimator::Mmse {
            let residuals =
                self.score(self.entries.products(&estimate.mean[U], &estimate.mean[V]).into_iter(), 1.0).slopes;
            estimate.set_noise(mean_square(residuals) + z_variance);
        }
    }
}

impl Estimate {
    pub fn rank(&self) -> usize {
        self.mean[U].ncols()
    }

    pub fn set_noise(&mut self, noise: f64) {
        self.noise = noise.max(LEAST_NOISE * self.rank() as f64);
    }

    /// The mean variance of each column.
    pub fn column_variances(&self, side: usize) -> Array1<f64> {
        column_means(self.variance[side].view())
    }
}

pub(super) fn gram(matrix: &Matrix) -> Matrix {
    matrix.t().dot(matrix)
}

/// The trace of the product of two symmetric matrices.
pub(super) fn trace_of_product(a: &Matrix, b: &Matrix) -> f64 {
    (a * b).sum()
}

/// Moves `old` this share of the way to `new`.
pub(super) fn blend(old: &mut Matrix, new: &Matrix, share: f64) {
    old.zip_mut_with(new, |old, new| *old += share * (new - *old));
}

/// The same for lists of entries.
pub(super) fn blend_entries(old: &mut [f32], new: &[f32], share: f64) {
    old.iter_mut().zip(new).for_each(|(old, new)| *old += share as f32 * (new - *old));
}

fn flat(matrix: &Matrix) -> Vec<f32> {
    matrix.iter().map(|&value| value as f32).collect()
}
