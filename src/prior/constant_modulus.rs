//! Rows of one length, in any direction.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Density, Prior, entrywise};
use crate::numeric::normal;

/// Uniform on the sphere of radius √`rank`. A row's entries are taken to share their mean precision.
#[derive(Clone)]
pub(super) struct ConstantModulus {
    pub rank: usize,
}

/// The mean cosine of a von Mises-Fisher distribution: I_{d/2}(κ) / I_{d/2−1}(κ), by Perron's continued fraction.
fn mean_cosine(dimension: f64, concentration: f64) -> f64 {
    let rest = (1..=32).rev().map(f64::from).fold(0.0, |rest, term| {
        (dimension + 2.0 * term - 1.0) * concentration / (dimension + term + 2.0 * concentration - rest)
    });
    concentration / (dimension + concentration - rest)
}

impl ConstantModulus {
    fn shared_noise(&self, row: &[f32]) -> f64 {
        self.rank as f64 / entrywise::sum(row, |noise| 1.0 / noise.clamp(1e-18, 1e18))
    }

    /// Fills each row from `rule(length of seen, noise)`, which gives the estimate's length and its variances along
    /// and across the direction of what was seen.
    fn each_row(
        &self,
        (seen, noise): (&[f32], &[f32]),
        (point, variance): (&mut [f32], &mut [f32]),
        rule: impl Fn(f64, f64) -> (f64, f64, f64),
    ) {
        let inputs = seen.chunks_exact(self.rank).zip(noise.chunks_exact(self.rank));
        let outputs = point.chunks_exact_mut(self.rank).zip(variance.chunks_exact_mut(self.rank));
        for ((seen, noise), (point, variance)) in inputs.zip(outputs) {
            let noise = self.shared_noise(noise);
            let length = entrywise::sum(seen, |x| x * x).sqrt();
            let (radius, along, across) = rule(length.max(1e-30), noise);
            for ((&seen, point), variance) in seen.iter().zip(point).zip(variance) {
                let cosine = if length > 0.0 { f64::from(seen) / length } else { (self.rank as f64).sqrt().recip() };
                *point = (radius * cosine) as f32;
                *variance = (across * (1.0 - cosine * cosine) + along * cosine * cosine).max(0.0) as f32;
            }
        }
    }
}

impl Density for ConstantModulus {
    fn mean(&self) -> f64 {
        0.0
    }

    fn amplitude(&self) -> f64 {
        1.0
    }

    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]) {
        rows.fill_with(|| rng.sample(StandardNormal));
        for row in rows.chunks_exact_mut(self.rank) {
            let scale = (self.rank as f64 / entrywise::sum(row, |x| x * x).max(1e-60)).sqrt() as f32;
            row.iter_mut().for_each(|x| *x *= scale);
        }
    }

    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]) {
        let rank = self.rank as f64;
        self.each_row((seen, noise), (mean, variance), |length, noise| {
            let concentration = rank.sqrt() * length / noise;
            let cosine = mean_cosine(rank, concentration);
            let across = rank * cosine / concentration;
            (rank.sqrt() * cosine, rank * (1.0 - cosine * cosine) - (rank - 1.0) * across, across)
        });
    }

    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]) {
        let radius = (self.rank as f64).sqrt();
        self.each_row((seen, noise), (peak, variance), |length, noise| {
            (radius, 0.0, noise * radius / length.max(1e-9))
        });
    }

    fn penalty(&self, _rows: &[f32]) -> f64 {
        0.0
    }

    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64 {
        const NODES: u32 = 96;
        let rank = self.rank as f64;
        // It is the integral of κ over the mean cosine, on nodes that spread geometrically up to the row's own κ.
        let of_row = |(seen, noise): (&[f32], &[f32])| {
            let concentration = (rank * entrywise::sum(seen, |x| x * x)).sqrt() / self.shared_noise(noise);
            let node = |at: f64| (concentration.ln_1p() * at / f64::from(NODES)).exp_m1();
            let strip = |at: f64| node(at + 0.5) * (mean_cosine(rank, node(at + 1.0)) - mean_cosine(rank, node(at)));
            (0..NODES).map(f64::from).map(strip).sum::<f64>()
        };
        seen.chunks_exact(self.rank).zip(noise.chunks_exact(self.rank)).map(of_row).sum()
    }

    fn mmse(&self, noise: f64) -> f64 {
        let rank = self.rank as f64;
        // The noise across the true direction has a χ² length, whose logarithm suits the trapezoid rule.
        let freedom = rank - 1.0;
        let mut across = vec![(0.0, 1.0)];
        if self.rank > 1 {
            let step = 0.6 * (2.0 / freedom).sqrt().min(1.0);
            let node = |index: i32| {
                let log = f64::from(index) * step;
                (freedom * log.exp(), (0.5 * freedom * (1.0 + log - log.exp())).exp())
            };
            across = (-60..=14).map(node).filter(|&(_, weight)| weight > 1e-9).collect();
        }
        let along = normal::nodes(if self.rank > 3 { 0.7 } else { 0.16 });
        let (mut error, mut mass) = (0.0, 0.0);
        for (z, weight) in along {
            for &(chi_square, share) in &across {
                let length = ((rank.sqrt() + noise.sqrt() * z).powi(2) + noise * chi_square).sqrt();
                error += weight * share * (1.0 - mean_cosine(rank, rank.sqrt() * length / noise).powi(2));
                mass += weight * share;
            }
        }
        (error / mass).max(0.0)
    }

    fn learned(&self) -> Prior {
        Prior::ConstantModulus {}
    }

    fn duplicate(&self) -> Box<dyn Density> {
        Box::new(self.clone())
    }
}
