//! The absolute value of each entry.

use super::{Channel, Likelihood, Score, bounded, power_of};
use crate::numeric::normal::{self, LOG_ROOT_TAU};

pub(super) fn check_values(values: &[f32]) -> Result<(), String> {
    match values.iter().find(|&&value| value < 0.0) {
        Some(bad) => Err(format!("the magnitude channel takes absolute values, but the data holds {bad}")),
        None => Ok(()),
    }
}

pub(super) struct Magnitude;

/// The share of a Gaussian channel's information that is lost with the sign, at ω in standard deviations.
fn loss(omega: f64) -> f64 {
    normal::nodes(0.2).map(|(z, weight)| weight * ((omega + z) / ((omega + z) * omega).cosh()).powi(2)).sum()
}

impl Likelihood for Magnitude {
    fn power(&self, values: &[f32]) -> f64 {
        power_of(values)
    }

    fn score(&self, y: f32, omega: f64, variance: f64) -> Score {
        let (omega, variance) = bounded(omega, variance);
        let y = f64::from(y).abs();
        // The odds that z + noise has the other sign than ω.
        let odds = (-2.0 * y * omega.abs() / variance).exp();
        let sign = ((1.0 - odds) / (1.0 + odds)).copysign(omega);
        let sign_variance = 4.0 * odds / (1.0 + odds).powi(2);
        Score {
            log_p: odds.ln_1p() - 0.5 * ((y - omega.abs()).powi(2) / variance + variance.ln()) - LOG_ROOT_TAU,
            slope: (y * sign - omega) / variance,
            curvature: (1.0 - sign_variance * y * y / variance) / variance,
        }
    }

    fn expected(&self, mean: f64, variance: f64) -> (f64, f64) {
        let (mean, variance) = bounded(mean, variance);
        let (size, spread) = (mean.abs(), variance.sqrt());
        let folded = 2.0 * (spread * normal::pdf(size / spread) - size * normal::cdf(-size / spread));
        (size + folded, (variance - folded * (2.0 * size + folded)).max(0.0))
    }

    fn observe(&self, noisy_z: f64) -> f64 {
        noisy_z.abs()
    }

    fn information(&self, explained: f64, variance: f64) -> f64 {
        let width = (explained / variance).max(1e-12).sqrt();
        let step = 0.25 * width.min(1.0);
        let term = |index: i32| {
            let omega = (f64::from(index) + 0.5) * step;
            loss(omega) * normal::pdf(omega / width)
        };
        (1.0 - 2.0 * step / width * (0..30).map(term).sum::<f64>()).max(0.0) / variance
    }

    fn learned(&self, noise_variance: f64) -> Channel {
        Channel::Magnitude { noise_variance: Some(noise_variance) }
    }
}
