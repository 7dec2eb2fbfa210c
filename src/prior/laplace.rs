//! Heavy-tailed entries, whose MAP penalty is the lasso's.

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Density, Prior, entrywise};
use crate::numeric::{lanes, normal};

/// The rate of decay that gives unit power.
const RATE: f32 = std::f32::consts::SQRT_2;

pub(super) struct Laplace;

/// A mixture of two truncated normals, one on each side of zero.
#[inline(always)]
fn posterior(seen: f32, noise: f32) -> (f32, f32) {
    let spread = noise.sqrt();
    let above = lanes::positive_part(seen / spread - RATE * spread);
    let below = lanes::positive_part(-seen / spread - RATE * spread);
    // Each side's mass is inversely proportional to its hazard.
    let total = above.hazard + below.hazard;
    let (up, down) = (below.hazard / total, above.hazard / total);
    let gap = above.mean + below.mean;
    let variance = up * above.variance + down * below.variance + (up * gap) * (down * gap);
    (spread * (up * above.mean - down * below.mean), noise * variance)
}

impl Density for Laplace {
    fn mean(&self) -> f64 {
        0.0
    }

    fn amplitude(&self) -> f64 {
        1.0
    }

    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]) {
        rows.fill_with(|| (rng.sample::<f32, _>(Exp1) - rng.sample::<f32, _>(Exp1)) / RATE);
    }

    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]) {
        entrywise::apply(seen, noise, mean, variance, posterior);
    }

    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]) {
        entrywise::apply(seen, noise, peak, variance, |seen, noise| {
            let size = seen.abs() - RATE * noise;
            if size > 0.0 { (size.copysign(seen), noise) } else { (0.0, 0.0) }
        });
    }

    fn penalty(&self, rows: &[f32]) -> f64 {
        f64::from(RATE) * entrywise::sum(rows, f64::abs)
    }

    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64 {
        entrywise::relative_entropy(self, seen, noise, |seen, noise| {
            let (rate, spread) = (std::f64::consts::SQRT_2, noise.sqrt());
            let from_above = |seen: f64| {
                noise - rate * seen
                    + normal::Interval::new(rate * spread - seen / spread, f64::INFINITY).log_probability
            };
            (0.5 * rate * spread).ln() + normal::LOG_ROOT_TAU + entrywise::log_add(from_above(seen), from_above(-seen))
        })
    }

    fn mmse(&self, noise: f64) -> f64 {
        let (rate, spread) = (std::f64::consts::SQRT_2, noise.sqrt());
        let from_above = |seen: f64| match rate * spread - seen / spread {
            beyond if beyond > 0.0 => normal::pdf(seen / spread) * normal::mills(beyond),
            beyond => (noise - rate * seen).exp() * normal::cdf(-beyond),
        };
        entrywise::mmse(self, noise, 18.0, |seen| 0.5 * rate * (from_above(seen) + from_above(-seen)))
    }

    fn learned(&self) -> Prior {
        Prior::Laplace {}
    }

    fn duplicate(&self) -> Box<dyn Density> {
        Box::new(Self)
    }
}
