//! Entries of zero or more: the half-normal distribution.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Density, Prior, entrywise};
use crate::numeric::{lanes, normal};

pub(super) struct Nonnegative;

/// The Gaussian posterior, cut off at zero.
#[inline(always)]
fn posterior(seen: f32, noise: f32) -> (f32, f32) {
    let gain = 1.0 / (1.0 + noise);
    let spread = (gain * noise).sqrt();
    let part = lanes::positive_part(gain * seen / spread);
    (spread * part.mean, gain * noise * part.variance)
}

impl Density for Nonnegative {
    fn mean(&self) -> f64 {
        std::f64::consts::FRAC_2_PI.sqrt()
    }

    fn amplitude(&self) -> f64 {
        1.0
    }

    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]) {
        rows.fill_with(|| rng.sample::<f32, _>(StandardNormal).abs());
    }

    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]) {
        entrywise::apply(seen, noise, mean, variance, posterior);
    }

    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]) {
        entrywise::apply(seen, noise, peak, variance, |seen, noise| {
            let gain = if seen > 0.0 { 1.0 / (1.0 + noise) } else { 0.0 };
            (gain * seen.abs(), gain * noise)
        });
    }

    fn penalty(&self, rows: &[f32]) -> f64 {
        0.5 * entrywise::sum(rows, |x| x * x)
    }

    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64 {
        entrywise::relative_entropy(self, seen, noise, |seen, noise| {
            let above_zero = normal::Interval::new(-seen / (noise * (1.0 + noise)).sqrt(), f64::INFINITY);
            std::f64::consts::LN_2 + entrywise::normal_evidence((0.0, 1.0), seen, noise) + above_zero.log_probability
        })
    }

    fn mmse(&self, noise: f64) -> f64 {
        let spread = (1.0 + noise).sqrt();
        entrywise::mmse(self, noise, 8.0, |seen| {
            2.0 * normal::pdf(seen / spread) / spread * normal::cdf(seen / (spread * noise.sqrt()))
        })
    }

    fn learned(&self) -> Prior {
        Prior::Nonnegative {}
    }

    fn duplicate(&self) -> Box<dyn Density> {
        Box::new(Self)
    }
}
