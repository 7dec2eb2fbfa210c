//! Entries of −1 or +1.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Density, Prior, entrywise};
use crate::numeric::{lanes, normal};

pub(super) struct Binary;

/// tanh and sech² of `seen` / `noise`, from the odds of the less likely sign.
#[inline(always)]
fn posterior(seen: f32, noise: f32) -> (f32, f32) {
    let odds = lanes::exp(-2.0 * seen.abs() / noise);
    let likelier = 1.0 / (1.0 + odds);
    (((1.0 - odds) * likelier).copysign(seen), 4.0 * odds * likelier * likelier)
}

impl Density for Binary {
    fn mean(&self) -> f64 {
        0.0
    }

    fn amplitude(&self) -> f64 {
        1.0
    }

    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]) {
        rows.fill_with(|| if rng.random() { 1.0 } else { -1.0 });
    }

    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]) {
        entrywise::apply(seen, noise, mean, variance, posterior);
    }

    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]) {
        entrywise::apply(seen, noise, peak, variance, |seen, _| (1.0_f32.copysign(seen), 0.0));
    }

    fn penalty(&self, _rows: &[f32]) -> f64 {
        0.0
    }

    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64 {
        entrywise::relative_entropy(self, seen, noise, |seen, noise| {
            let [down, up] = [-1.0, 1.0].map(|sign| entrywise::normal_evidence((sign, 0.0), seen, noise));
            entrywise::log_add(down, up) - std::f64::consts::LN_2
        })
    }

    fn mmse(&self, noise: f64) -> f64 {
        let spread = noise.sqrt();
        entrywise::mean_variance(self, noise, normal::nodes(0.08).map(|(z, weight)| (1.0 + spread * z, weight)))
    }

    fn learned(&self) -> Prior {
        Prior::Binary {}
    }

    fn duplicate(&self) -> Box<dyn Density> {
        Box::new(Self)
    }
}
