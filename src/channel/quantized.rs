//! The number of each entry's bin, between known thresholds.

use super::bins::Bins;
use super::{Channel, Likelihood, Score};

pub(super) fn check_values(thresholds: &[f64], values: &[f32]) -> Result<(), String> {
    let last = thresholds.len();
    match values.iter().find(|value| value.fract() != 0.0 || !(0.0..=last as f32).contains(*value)) {
        Some(bad) => Err(format!(
            "the quantized channel takes bin numbers from 0 to {last}, one more bin than `thresholds`, but the data holds {bad}"
        )),
        None => Ok(()),
    }
}

pub(super) struct Quantized {
    pub thresholds: Vec<f64>,
}

impl Quantized {
    fn bins(&self) -> Bins<'_> {
        Bins(&self.thresholds)
    }

    fn bin(&self, y: f32) -> usize {
        (y.round() as usize).min(self.thresholds.len())
    }
}

impl Likelihood for Quantized {
    /// The variance of the centred normal distribution that explains the bins' counts best.
    fn power(&self, values: &[f32]) -> f64 {
        let widest = self.thresholds.iter().fold(0.0_f64, |widest, threshold| widest.max(threshold.abs()));
        if widest == 0.0 {
            return 1.0;
        }
        // A little of every bin keeps the answer near the thresholds when only one bin occurs.
        let mut counts = vec![0.1; self.thresholds.len() + 1];
        values.iter().for_each(|&y| counts[self.bin(y)] += 1.0);
        let fit = |power: f64| -> f64 {
            counts.iter().enumerate().map(|(bin, count)| count * self.bins().score(bin, 0.0, power).log_p).sum()
        };
        let candidates = (-300..=100).map(|step| widest * widest * (0.04 * f64::from(step)).exp());
        candidates.map(|power| (fit(power), power)).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(1.0, |best| best.1)
    }

    fn score(&self, y: f32, omega: f64, variance: f64) -> Score {
        self.bins().score(self.bin(y), omega, variance)
    }

    fn expected(&self, mean: f64, variance: f64) -> (f64, f64) {
        self.bins().expected(mean, variance, |bin| bin as f64)
    }

    fn observe(&self, noisy_z: f64) -> f64 {
        self.bins().containing(noisy_z) as f64
    }

    fn information(&self, explained: f64, variance: f64) -> f64 {
        self.bins().information(explained, variance)
    }

    fn learned(&self, noise_variance: f64) -> Channel {
        Channel::Quantized { thresholds: self.thresholds.clone(), noise_variance: Some(noise_variance) }
    }
}
