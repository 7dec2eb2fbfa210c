//! BAd-VAMP (Sarkar, Fletcher, Rangan and Schniter, 2019): VAMP for V, inside expectation-maximisation for U.
//!
//! The settings are those that the BiG-VAMP paper ran it with.

use super::method::{Estimate, Matrix, Method, Problem, U, V, blend, gram, trace_of_product};
use crate::matrix::inverse;

/// ζ.
const DAMPING: f64 = 0.8;
/// γ_min.
const LEAST_PRECISION: f64 = 1e-6;
/// τ₁: how often the denoiser's input precision is tuned in an iteration.
const TUNING_STEPS: usize = 1;
const FIRST_PRECISION: f64 = 10.0;

/// The message to the denoiser: R₁ and γ₁.
pub(super) struct BadVamp {
    seen: Matrix,
    precision: f64,
}

/// What is left of a posterior when a message is divided out.
fn extrinsic((mean, variance): (&Matrix, f64), (centre, precision): (&Matrix, f64)) -> (Matrix, f64) {
    let rest = (variance.max(1e-6 / precision).recip() - precision).max(LEAST_PRECISION);
    (mean + (mean - centre) * (precision / rest), rest)
}

impl Method for BadVamp {
    fn begin(_problem: &Problem, estimate: &mut Estimate) -> Self {
        Self { seen: estimate.mean[V].clone(), precision: FIRST_PRECISION }
    }

    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, damping: f64) {
        let (identity, columns) = (Matrix::eye(estimate.rank()), self.seen.nrows() as f64);
        let noise_at = |precision: f64| Matrix::from_elem(self.seen.dim(), precision.recip());
        let mut precision = self.precision;
        for _ in 0..TUNING_STEPS {
            let (mean, variance) = problem.denoise(V, &self.seen, &noise_at(precision));
            precision = ((mean - &self.seen).pow2() + variance).mean().unwrap_or(1.0).max(1e-18).recip();
            problem.learn_prior(V, &self.seen, &noise_at(precision));
        }
        let (mean, variance) = problem.denoise(V, &self.seen, &noise_at(precision));
        let (centre, strength) = extrinsic((&mean, variance.mean().unwrap_or(1.0)), (&self.seen, precision));

        let (noise, weighted) = (estimate.noise, problem.score(std::iter::repeat(0.0), estimate.noise).slopes);
        let covariance = inverse(&(gram(&estimate.mean[U]) / noise + &identity * strength));
        let linear = (problem.entries.gather(V, &weighted, &estimate.mean[U]) + &centre * strength).dot(&covariance);
        // The maximisation step, with U's Gaussian prior.
        let u_covariance = inverse(&((gram(&linear) + &covariance * columns) / noise + identity));
        let dictionary = problem.entries.gather(U, &weighted, &linear).dot(&u_covariance);

        let (seen, fresh) = extrinsic((&linear, covariance.diag().mean().unwrap_or(1.0)), (&centre, strength));
        blend(&mut self.seen, &seen, DAMPING * damping);
        self.precision = precision + DAMPING * damping * (fresh - precision);
        let z_variance = trace_of_product(&covariance, &gram(&dictionary)) / dictionary.nrows() as f64;
        estimate.variance[U].assign(&u_covariance.diag());
        estimate.variance[V].assign(&covariance.diag());
        estimate.mean = [dictionary, linear];
        problem.learn_noise(estimate, z_variance);
    }
}
