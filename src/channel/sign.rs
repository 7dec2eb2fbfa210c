//! One bit of each entry.

use super::bins::Bins;
use super::{Channel, Likelihood, Score};

const HALVES: Bins<'static> = Bins(&[0.0]);

pub(super) struct Sign;

impl Likelihood for Sign {
    fn power(&self, _values: &[f32]) -> f64 {
        1.0
    }

    fn score(&self, y: f32, omega: f64, variance: f64) -> Score {
        HALVES.score(usize::from(y > 0.0), omega, variance)
    }

    fn expected(&self, mean: f64, variance: f64) -> (f64, f64) {
        HALVES.expected(mean, variance, |bin| 2.0 * bin as f64 - 1.0)
    }

    fn observe(&self, noisy_z: f64) -> f64 {
        if noisy_z > 0.0 { 1.0 } else { -1.0 }
    }

    fn information(&self, explained: f64, variance: f64) -> f64 {
        HALVES.information(explained, variance)
    }

    fn learned(&self, noise_variance: f64) -> Channel {
        Channel::Sign { noise_variance: Some(noise_variance) }
    }
}
