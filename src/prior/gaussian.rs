//! Normally distributed entries.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Density, Prior, entrywise};

/// N(`mean`, 1 − `mean`²).
#[derive(Clone)]
pub(super) struct Gaussian {
    mean: f64,
    given_mean: Option<f64>,
    given_variance: Option<f64>,
}

impl Gaussian {
    pub fn new(given_mean: Option<f64>, given_variance: Option<f64>) -> Self {
        let mean = given_mean.filter(|&mean| mean != 0.0).map_or(0.0, |mean| match given_variance {
            Some(variance) => mean / mean.hypot(variance.sqrt()),
            None => std::f64::consts::FRAC_1_SQRT_2.copysign(mean),
        });
        Self { mean, given_mean, given_variance }
    }

    fn variance(&self) -> f64 {
        (1.0 - self.mean * self.mean).max(1e-12)
    }
}

impl Density for Gaussian {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn amplitude(&self) -> f64 {
        match (self.given_mean, self.given_variance) {
            (Some(mean), Some(variance)) => mean.hypot(variance.sqrt()),
            (Some(mean), None) if mean != 0.0 => mean / self.mean,
            (None, Some(variance)) => (variance / self.variance()).sqrt(),
            _ => 1.0,
        }
    }

    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]) {
        let (mean, spread) = (self.mean as f32, self.variance().sqrt() as f32);
        rows.fill_with(|| mean + spread * rng.sample::<f32, _>(StandardNormal));
    }

    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]) {
        let (centre, spread) = (self.mean as f32, self.variance() as f32);
        entrywise::apply(seen, noise, mean, variance, move |seen, noise| {
            let gain = spread / (spread + noise);
            (gain * seen + centre * noise / (spread + noise), gain * noise)
        });
    }

    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]) {
        self.denoise(seen, noise, peak, variance);
    }

    fn penalty(&self, rows: &[f32]) -> f64 {
        entrywise::sum(rows, |x| (x - self.mean).powi(2)) / (2.0 * self.variance())
    }

    fn learn(&mut self, seen: &[f32], noise: &[f32]) {
        let is_fixed = self.given_mean == Some(0.0) || (self.given_mean.is_some() && self.given_variance.is_some());
        if is_fixed || seen.is_empty() {
            return;
        }
        let (mut mean, mut variance) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
        self.denoise(seen, noise, &mut mean, &mut variance);
        let power = entrywise::sum(&mean, |x| x * x) + entrywise::sum(&variance, |x| x);
        let share = entrywise::sum(&mean, |x| x) / (power * seen.len() as f64).sqrt();
        if share.is_finite() {
            // A given mean keeps its sign, since the amplitude is their ratio.
            self.mean = self.given_mean.map_or(share, |given| (share * given.signum()).max(1e-3).copysign(given));
        }
    }

    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64 {
        entrywise::relative_entropy(self, seen, noise, |seen, noise| {
            entrywise::normal_evidence((self.mean, self.variance()), seen, noise)
        })
    }

    fn mmse(&self, noise: f64) -> f64 {
        self.variance() * noise / (self.variance() + noise)
    }

    fn learned(&self) -> Prior {
        let amplitude = self.amplitude();
        Prior::Gaussian {
            mean: self.given_mean.or(Some(self.mean * amplitude)),
            variance: self.given_variance.or(Some(self.variance() * amplitude * amplitude)),
        }
    }

    fn duplicate(&self) -> Box<dyn Density> {
        Box::new(self.clone())
    }
}
