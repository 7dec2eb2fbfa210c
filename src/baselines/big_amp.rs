//! BiG-AMP (Parker, Schniter and Cevher, 2014), with one variance for all entries of Z, and its EM updates.

use super::method::{Estimate, Matrix, Method, Problem, U, V, blend, blend_entries};
use crate::numeric::{column_means, mean_square};

/// Its authors adapt the step between 0.05 and 0.5. The driver halves this one whenever a step fails.
const DAMPING: f64 = 0.4;
/// The variance of a start that comes without one.
const FIRST_VARIANCE: f64 = 0.1;

pub(super) struct BigAmp {
    /// Ā and X̄, the damped means that the linear step uses.
    smoothed: [Matrix; 2],
    /// ŝ and νˢ.
    slopes: Vec<f32>,
    curvature: f64,
    /// ν̄ᵖ and νᵖ.
    z_variances: [f64; 2],
}

/// The variance of u · v without, and with, the product of the two variances.
fn z_variances(estimate: &Estimate) -> [f64; 2] {
    let variances = [U, V].map(|side| estimate.column_variances(side));
    let linear: f64 =
        [U, V].map(|side| column_means(estimate.mean[side].pow2().view()).dot(&variances[1 - side])).iter().sum();
    [linear, linear + variances[U].dot(&variances[V])]
}

impl Method for BigAmp {
    fn begin(problem: &Problem, estimate: &mut Estimate) -> Self {
        if estimate.variance.iter().flatten().all(|&variance| variance == 0.0) {
            estimate.variance.iter_mut().for_each(|variance| variance.fill(FIRST_VARIANCE));
        }
        let z_variances = z_variances(estimate);
        let scores =
            problem.score(problem.entries.estimates(&estimate.mean).into_iter(), estimate.noise + z_variances[1]);
        Self {
            smoothed: estimate.mean.clone(),
            slopes: vec![0.0; scores.slopes.len()],
            curvature: scores.curvature,
            z_variances,
        }
    }

    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, damping: f64) {
        let damping = DAMPING * damping;
        self.z_variances.iter_mut().zip(z_variances(estimate)).for_each(|(old, new)| *old += damping * (new - *old));
        let products = problem.entries.estimates(&estimate.mean);
        let omegas =
            products.iter().zip(&self.slopes).map(|(product, slope)| product - self.z_variances[0] as f32 * slope);
        let scores = problem.score(omegas, estimate.noise + self.z_variances[1]);
        blend_entries(&mut self.slopes, &scores.slopes, damping);
        self.curvature += damping * (scores.curvature - self.curvature);
        self.smoothed.iter_mut().zip(&estimate.mean).for_each(|(smoothed, mean)| blend(smoothed, mean, damping));
        if !problem.is_noise_known {
            // Fisher scoring has the fixed point of the authors' EM update, and reaches it far sooner.
            let change = (mean_square(scores.slopes) - scores.curvature) / scores.curvature.powi(2);
            estimate.set_noise(estimate.noise * (1.0 + damping * change / estimate.noise).clamp(0.7, 1.4));
        }

        let evidence = [U, V].map(|side| {
            let (entries, own, other) = (&problem.entries, &self.smoothed[side], &self.smoothed[1 - side]);
            let noise = (entries.sums(side, &other.pow2()) * self.curvature + 1e-9).recip();
            let onsager = own * entries.sums(side, &estimate.variance[1 - side]) * self.curvature;
            (own + (entries.gather(side, &self.slopes, other) - onsager) * &noise, noise)
        });
        for (side, (seen, noise)) in evidence.iter().enumerate() {
            (estimate.mean[side], estimate.variance[side]) = problem.denoise(side, seen, noise);
            problem.learn_prior(side, seen, noise);
        }
    }
}
