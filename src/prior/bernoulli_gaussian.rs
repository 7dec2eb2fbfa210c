//! Sparse entries: a spike at zero and a normal slab.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Density, Prior, entrywise};
use crate::numeric::{lanes, normal};

pub(super) const MIN_DENSITY: f64 = 1e-6;

/// Where learning starts.
const FIRST_DENSITY: f64 = 0.2;

/// Zero with probability 1 − `density`, else N(0, 1 / `density`).
#[derive(Clone)]
pub(super) struct BernoulliGaussian {
    density: f64,
    learns: bool,
    /// The slab's variance in the user's units.
    variance: f64,
}

/// What [`BernoulliGaussian`] needs for one entry, in single precision.
#[derive(Clone, Copy)]
struct Mixture {
    slab: f32,
    odds_of_zero: f32,
}

impl Mixture {
    /// The posterior probabilities of the slab and of the spike, and the slab's gain.
    #[inline(always)]
    fn weigh(self, seen: f32, noise: f32) -> (f32, f32, f32) {
        let gain = self.slab / (self.slab + noise);
        let odds = self.odds_of_zero * (1.0 + self.slab / noise).sqrt() * lanes::exp(-0.5 * gain * seen * seen / noise);
        let active = 1.0 / (1.0 + odds);
        (active, odds * active, gain)
    }
}

impl BernoulliGaussian {
    pub fn new(density: Option<f64>, variance: Option<f64>) -> Self {
        Self { density: density.unwrap_or(FIRST_DENSITY), learns: density.is_none(), variance: variance.unwrap_or(1.0) }
    }

    fn mixture(&self) -> Mixture {
        Mixture { slab: (1.0 / self.density) as f32, odds_of_zero: (1.0 / self.density - 1.0) as f32 }
    }

    /// What the MAP estimate pays for each entry that is not zero.
    fn cost_of_entry(&self) -> f64 {
        ((1.0 - self.density).ln() - 1.5 * self.density.ln() + normal::LOG_ROOT_TAU).max(0.0)
    }
}

impl Density for BernoulliGaussian {
    fn mean(&self) -> f64 {
        0.0
    }

    fn amplitude(&self) -> f64 {
        (self.density * self.variance).sqrt()
    }

    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]) {
        let spread = self.mixture().slab.sqrt();
        rows.fill_with(
            || if rng.random_bool(self.density) { spread * rng.sample::<f32, _>(StandardNormal) } else { 0.0 },
        );
    }

    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]) {
        let mixture = self.mixture();
        entrywise::apply(
            seen,
            noise,
            mean,
            variance,
            #[inline(always)]
            move |seen, noise| {
                let (active, idle, gain) = mixture.weigh(seen, noise);
                let slab_mean = gain * seen;
                (active * slab_mean, active * (gain * noise + idle * slab_mean * slab_mean))
            },
        );
    }

    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]) {
        let (slab, cost) = (self.mixture().slab, self.cost_of_entry() as f32);
        entrywise::apply(seen, noise, peak, variance, move |seen, noise| {
            let gain = slab / (slab + noise);
            let gain = if gain * seen * seen >= 2.0 * cost * noise { gain } else { 0.0 };
            (gain * seen, gain * noise)
        });
    }

    fn penalty(&self, rows: &[f32]) -> f64 {
        let cost = self.cost_of_entry();
        entrywise::sum(rows, |x| if x == 0.0 { 0.0 } else { cost + 0.5 * self.density * x * x })
    }

    fn learn(&mut self, seen: &[f32], noise: &[f32]) {
        if !self.learns {
            return;
        }
        let mixture = self.mixture();
        let (mut active, mut idle) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
        entrywise::apply(
            seen,
            noise,
            &mut active,
            &mut idle,
            #[inline(always)]
            move |seen, noise| {
                let (active, idle, _) = mixture.weigh(seen, noise);
                (active, idle)
            },
        );
        let share = entrywise::sum(&active, |x| x) / seen.len() as f64;
        if share.is_finite() {
            // A density of exactly 1 could never be left again.
            self.density = share.clamp(MIN_DENSITY, 0.999);
        }
    }

    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64 {
        let [idle, active] = [1.0 - self.density, self.density].map(f64::ln);
        entrywise::relative_entropy(self, seen, noise, |seen, noise| {
            let of_part = |variance: f64| entrywise::normal_evidence((0.0, variance), seen, noise);
            entrywise::log_add(idle + of_part(0.0), active + of_part(self.density.recip()))
        })
    }

    fn mmse(&self, noise: f64) -> f64 {
        let (narrow, wide) = (noise.sqrt(), (noise + 1.0 / self.density).sqrt());
        entrywise::mmse(self, noise, 8.0 / self.density.sqrt(), |seen| {
            (1.0 - self.density) * normal::pdf(seen / narrow) / narrow + self.density * normal::pdf(seen / wide) / wide
        })
    }

    fn learned(&self) -> Prior {
        Prior::BernoulliGaussian { density: Some(self.density), variance: Some(self.variance) }
    }

    fn duplicate(&self) -> Box<dyn Density> {
        Box::new(self.clone())
    }
}
