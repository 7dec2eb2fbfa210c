//! Loops and integrals for the priors that treat each entry alone.

use super::Density;
use crate::matrix::kernels::Kernels;

/// Keeps `seen` and `noise` where their squares and ratios fit in single precision.
#[inline(always)]
pub(super) fn bounded(seen: f32, noise: f32) -> (f32, f32) {
    (seen.clamp(-1e9, 1e9), noise.clamp(1e-18, 1e18))
}

/// Sets `(point, variance) = rule(seen, noise)` for every entry, in a vectorised loop.
#[inline(always)]
pub(super) fn apply(
    seen: &[f32],
    noise: &[f32],
    point: &mut [f32],
    variance: &mut [f32],
    rule: impl Fn(f32, f32) -> (f32, f32),
) {
    Kernels::best().vectorize(
        #[inline(always)]
        || {
            for (((&seen, &noise), point), variance) in seen.iter().zip(noise).zip(point).zip(variance) {
                let (seen, noise) = bounded(seen, noise);
                (*point, *variance) = rule(seen, noise);
            }
        },
    );
}

/// The sum of `term` over the entries, in double precision.
pub(super) fn sum(entries: &[f32], term: impl Fn(f64) -> f64) -> f64 {
    entries.iter().map(|&entry| term(f64::from(entry))).sum()
}

/// The relative entropy of a prior's posterior, from `log_evidence(seen, noise)`, which is the logarithm of the prior's
/// mean of exp(−(seen − x)² / 2 noise).
pub(super) fn relative_entropy(
    prior: &dyn Density,
    seen: &[f32],
    noise: &[f32],
    log_evidence: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (mut mean, mut variance) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
    prior.denoise(seen, noise, &mut mean, &mut variance);
    let of_entry = |at: usize| {
        let (seen, noise) = bounded(seen[at], noise[at]);
        let [seen, noise, mean, variance] = [seen, noise, mean[at], variance[at]].map(f64::from);
        -0.5 * ((seen - mean).powi(2) + variance) / noise - log_evidence(seen, noise)
    };
    (0..seen.len()).map(of_entry).sum()
}

/// That `log_evidence` for a normal prior, or with no variance for a single value.
pub(super) fn normal_evidence((mean, variance): (f64, f64), seen: f64, noise: f64) -> f64 {
    -0.5 * ((variance / noise).ln_1p() + (seen - mean).powi(2) / (variance + noise))
}

/// ln(eᵃ + eᵇ).
pub(super) fn log_add(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

/// The posterior variance, averaged over `(seen, weight)` nodes.
pub(super) fn mean_variance(prior: &dyn Density, noise: f64, nodes: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (seen, weights): (Vec<f32>, Vec<f64>) = nodes.map(|(seen, weight)| (seen as f32, weight)).unzip();
    let (mut mean, mut variance) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
    prior.denoise(&seen, &vec![noise as f32; seen.len()], &mut mean, &mut variance);
    weights.iter().zip(variance).map(|(weight, variance)| weight * f64::from(variance)).sum()
}

/// The error of a prior whose only sharp feature is at zero, and whose draws stay within `reach`.
///
/// `marginal` is the density of what is seen. The nodes are dense within the noise's width of zero and spread
/// geometrically from there, so one rule serves every noise.
pub(super) fn mmse(prior: &dyn Density, noise: f64, reach: f64, marginal: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 0.015;
    let width = 4.0 * noise.sqrt();
    let count = ((2.5 + reach / width).asinh() / STEP).ceil() as i32;
    let nodes = (-count..=count).map(|index| {
        let seen = width * (f64::from(index) * STEP).sinh();
        (seen, STEP * width.hypot(seen) * marginal(seen))
    });
    mean_variance(prior, noise, nodes)
}
