//! The noisy value itself.

use super::{Channel, Likelihood, Score, bounded, power_of};
use crate::numeric::normal::LOG_ROOT_TAU;

pub(super) struct Gaussian;

impl Likelihood for Gaussian {
    fn is_gaussian(&self) -> bool {
        true
    }

    fn power(&self, values: &[f32]) -> f64 {
        power_of(values)
    }

    fn score(&self, y: f32, omega: f64, variance: f64) -> Score {
        let (omega, variance) = bounded(omega, variance);
        let residual = f64::from(y) - omega;
        let log_p = -0.5 * (residual * residual / variance + variance.ln()) - LOG_ROOT_TAU;
        Score { log_p, slope: residual / variance, curvature: 1.0 / variance }
    }

    fn expected(&self, mean: f64, variance: f64) -> (f64, f64) {
        (mean, variance)
    }

    fn observe(&self, noisy_z: f64) -> f64 {
        noisy_z
    }

    fn information(&self, _explained: f64, variance: f64) -> f64 {
        1.0 / variance
    }

    fn learned(&self, noise_variance: f64) -> Channel {
        Channel::Gaussian { noise_variance: Some(noise_variance) }
    }
}
