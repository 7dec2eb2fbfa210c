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
    /// Builds the messages that go with an estimate, which it may adjust first.
    fn begin(problem: &Problem, estimate: &mut Estimate) -> Self;

    /// One iteration. `damping` multiplies the algorithm's usual step, and is 1 until a step has been taken back.
    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, damping: f64);
}

pub(super) struct Problem {
    pub entries: Entries,
    pub priors: [Box<dyn Density>; 2],
    pub likelihood: Box<dyn Likelihood>,
    /// Z = `scale` × U Vᵀ.
    pub scale: f64,
    pub estimator: Estimator,
    pub is_noise_known: bool,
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

    /// Scores each entry, given z + noise ~ N(ω, `variance`).
    pub fn score(&self, omegas: impl Iterator<Item = f32>, variance: f64) -> Scores {
        let pairs = self.entries.values().iter().zip(omegas);
        if self.likelihood.is_gaussian() {
            let (unit, curvature) = (self.scale.recip(), variance.recip());
            let slopes =
                pairs.map(|(&y, omega)| ((f64::from(y) * unit - f64::from(omega)) * curvature) as f32).collect();
            return Scores { slopes, curvature };
        }
        let mut curvature = 0.0;
        let slope = |(&y, omega): (&f32, f32)| {
            let score = self.likelihood.score(y, f64::from(omega) * self.scale, variance * self.scale.powi(2));
            curvature += score.curvature * self.scale.powi(2);
            (score.slope * self.scale) as f32
        };
        let slopes: Vec<f32> = pairs.map(slope).collect();
        Scores { curvature: (curvature / slopes.len() as f64).max(1e-6 / variance), slopes }
    }

    /// The prior's estimate of x and its variance, given `seen` = x + N(0, `noise`).
    pub fn denoise(&self, side: usize, seen: &Matrix, noise: &Matrix) -> (Matrix, Matrix) {
        let (mut point, mut variance) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
        self.priors[side].estimate(self.estimator, &flat(seen), &flat(noise), &mut point, &mut variance);
        let matrix =
            |values: Vec<f32>| Matrix::from_shape_fn(seen.dim(), |(row, k)| values[row * seen.ncols() + k].into());
        (matrix(point), matrix(variance))
    }

    /// One expectation-maximisation step for the prior's parameters that were left out.
    pub fn learn_prior(&mut self, side: usize, seen: &Matrix, noise: &Matrix) {
        self.priors[side].learn(&flat(seen), &flat(noise));
    }

    /// The same for the variance of Gaussian noise. `z_variance` is the mean variance of u · v.
    pub fn learn_noise(&self, estimate: &mut Estimate, z_variance: f64) {
        if !self.is_noise_known && self.likelihood.is_gaussian() && self.estimator == Estimator::Mmse {
            let residuals = self.score(self.entries.estimates(&estimate.mean).into_iter(), 1.0).slopes;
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
