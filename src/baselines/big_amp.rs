//! BiG-AMP (Parker, Schniter and Cevher, 2014): a variance for each entry of Z, and damping adapted by a cost.
//!
//! The constants of the damping are the defaults of its authors' program.

use ndarray::{Axis, concatenate};

use super::method::{Estimate, Matrix, Method, Problem, U, V, blend, blend_entries};
use crate::numeric::mean_square;

/// The step begins at the least, at which it is never refused.
const STEPS: (f64, f64) = (0.05, 0.5);
/// What multiplies the step after it is accepted, and after it is refused.
const GROWTH: f64 = 1.1;
const SHRINKAGE: f64 = 0.5;
/// Where the data says nothing of an entry of a factor, this keeps its variance finite.
const LEAST_PRECISION: f64 = 1e-6;
/// The variance of a start that comes without one.
const FIRST_VARIANCE: f64 = 0.1;

pub(super) struct BigAmp {
    /// What led to the latest estimate that was accepted, and what that estimate calls for. A step lies between them.
    messages: Messages,
    target: Messages,
    z: Products,
    step: f64,
    /// Those of the last two accepted estimates. A step must beat the worse.
    costs: [f64; 2],
}

/// What the factors are estimated from.
#[derive(Clone)]
struct Messages {
    /// Ā and X̄.
    means: [Matrix; 2],
    /// ŝ and νˢ.
    slopes: Vec<f32>,
    curvatures: Vec<f32>,
}

/// What the factors say of each observed entry.
struct Products {
    /// p̄.
    means: Vec<f32>,
    /// ν̄ᵖ and νᵖ: the variance without, and with, the product of the two sides' variances.
    linear_variances: Vec<f32>,
    variances: Vec<f32>,
}

impl Messages {
    /// The output step.
    fn called_for(problem: &Problem, estimate: &Estimate, z: &Products, earlier_slopes: &[f32]) -> Self {
        let score = |(at, slope): (usize, &f32)| {
            let omega = z.means[at] - slope * z.linear_variances[at];
            let (slope, curvature) = problem.score_entry(at, omega, estimate.noise + f64::from(z.variances[at]));
            (slope as f32, curvature as f32)
        };
        let (slopes, curvatures) = earlier_slopes.iter().enumerate().map(score).unzip();
        Self { means: estimate.mean.clone(), slopes, curvatures }
    }

    fn towards(&self, target: &Self, step: f64) -> Self {
        let mut moved = self.clone();
        moved.means.iter_mut().zip(&target.means).for_each(|(mean, target)| blend(mean, target, step));
        blend_entries(&mut moved.slopes, &target.slopes, step);
        blend_entries(&mut moved.curvatures, &target.curvatures, step);
        moved
    }

    /// r̂ and νʳ: one side as if seen through Gaussian noise.
    fn evidence(&self, problem: &Problem, estimate: &Estimate, side: usize) -> (Matrix, Matrix) {
        let (entries, other) = (&problem.entries, &self.means[1 - side]);
        let sums = entries.gather(side, &self.curvatures, &beside(&other.pow2(), &estimate.variance[1 - side]));
        let (precision, onsager) = sums.view().split_at(Axis(1), estimate.rank());
        let noise = precision.mapv(|precision| precision.max(LEAST_PRECISION).recip());
        let kept = (1.0 - &onsager * &noise).clamp(0.0, 1.0);
        (kept * &self.means[side] + entries.gather(side, &self.slopes, other) * &noise, noise)
    }
}

impl Products {
    fn of(problem: &Problem, Estimate { mean, variance, .. }: &Estimate) -> Self {
        let entries = &problem.entries;
        let linear_variances =
            entries.products(&beside(&mean[U].pow2(), &variance[U]), &beside(&variance[V], &mean[V].pow2()));
        let mut variances = entries.products(&variance[U], &variance[V]);
        variances.iter_mut().zip(&linear_variances).for_each(|(variance, linear)| *variance += linear);
        Self { means: entries.products(&mean[U], &mean[V]), linear_variances, variances }
    }

    /// The variances are damped, and the means are not.
    fn damped(mut self, earlier: &Self, step: f64) -> Self {
        blend_entries(&mut self.linear_variances, &earlier.linear_variances, 1.0 - step);
        blend_entries(&mut self.variances, &earlier.variances, 1.0 - step);
        self
    }

    fn misfit(&self, problem: &Problem, noise: f64) -> f64 {
        problem.expected_misfit(&self.means, &self.variances, noise)
    }
}

fn beside(left: &Matrix, right: &Matrix) -> Matrix {
    concatenate![Axis(1), *left, *right]
}

impl BigAmp {
    /// Fisher scoring has the fixed point of the authors' EM update, and reaches it far sooner.
    fn learn_noise(&mut self, problem: &Problem, estimate: &mut Estimate) {
        let Messages { slopes, curvatures, .. } = &self.target;
        let expected = curvatures.iter().copied().map(f64::from).sum::<f64>() / curvatures.len() as f64;
        let change = (mean_square(slopes.iter().copied()) - expected) / mean_square(curvatures.iter().copied());
        let before = self.z.misfit(problem, estimate.noise);
        estimate.set_noise(estimate.noise * (1.0 + self.step * change / estimate.noise).clamp(0.7, 1.4));
        // Costs compare only under one noise.
        let shift = self.z.misfit(problem, estimate.noise) - before;
        self.costs = self.costs.map(|cost| cost + shift);
    }
}

impl Method for BigAmp {
    const DAMPS_ITSELF: bool = true;

    fn begin(problem: &Problem, estimate: &mut Estimate) -> Self {
        if estimate.variance.iter().flatten().all(|&variance| variance == 0.0) {
            estimate.variance.iter_mut().for_each(|variance| variance.fill(FIRST_VARIANCE));
        }
        let z = Products::of(problem, estimate);
        let target = Messages::called_for(problem, estimate, &z, &vec![0.0; z.means.len()]);
        Self { messages: target.clone(), target, z, step: STEPS.0, costs: [f64::INFINITY; 2] }
    }

    /// Tries ever shorter steps until one lowers the cost: the relative entropy of both factors' posteriors from
    /// their priors, less the expected log-likelihood.
    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, _damping: f64) {
        let (evidence, cost) = loop {
            let messages = self.messages.towards(&self.target, self.step);
            let evidence = [U, V].map(|side| messages.evidence(problem, estimate, side));
            let [(u, u_variance), (v, v_variance)] =
                [U, V].map(|side| problem.denoise(side, &evidence[side].0, &evidence[side].1));
            let tried = Estimate { mean: [u, v], variance: [u_variance, v_variance], noise: estimate.noise };
            let z = Products::of(problem, &tried).damped(&self.z, self.step);
            let entropies = [U, V].map(|side| problem.relative_entropy(side, &evidence[side].0, &evidence[side].1));
            let cost = entropies[U] + entropies[V] + z.misfit(problem, tried.noise);
            if cost < self.costs[0].max(self.costs[1]) || self.step <= STEPS.0 {
                (self.messages, self.z, *estimate) = (messages, z, tried);
                break (evidence, cost);
            }
            self.step = (SHRINKAGE * self.step).max(STEPS.0);
        };
        (self.costs, self.step) = ([self.costs[1], cost], (GROWTH * self.step).min(STEPS.1));
        self.target = Messages::called_for(problem, estimate, &self.z, &self.messages.slopes);
        if !problem.is_noise_known {
            self.learn_noise(problem, estimate);
        }
        evidence.iter().enumerate().for_each(|(side, (seen, noise))| problem.learn_prior(side, seen, noise));
    }
}
