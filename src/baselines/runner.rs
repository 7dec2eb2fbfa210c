//! The bridge from a [`Method`] to the solver's driver.

use super::entries::Entries;
use super::method::{Estimate, Matrix, Method, Problem};
use crate::matrix::Observations;
use crate::solver::{Handover, Moments, Options, Stepper};

/// A [`Method`] as the driver sees it.
pub(super) struct Runner<M> {
    problem: Problem,
    method: M,
    estimate: Estimate,
    moments: Moments,
    damping: f64,
}

impl<M: Method> Runner<M> {
    pub fn boxed(observations: Observations, options: &Options, handover: Handover) -> Box<dyn Stepper> {
        let Handover { moments, scale, u_prior, v_prior, likelihood } = handover;
        let problem = Problem {
            entries: Entries(observations),
            priors: [u_prior, v_prior],
            is_gaussian: likelihood.is_gaussian(),
            likelihood,
            seed: options.seed,
            scale,
            estimator: options.estimator,
            is_noise_known: options.channel.noise_variance().is_some(),
        };
        let (method, estimate) = Self::begin(&problem, &moments);
        Box::new(Self { problem, method, estimate, moments, damping: 1.0 })
    }

    fn begin(problem: &Problem, moments: &Moments) -> (M, Estimate) {
        let mut estimate = Estimate {
            mean: [&moments.u_mean, &moments.v_mean].map(|mean| mean.mapv(f64::from)),
            variance: [&moments.u_variance, &moments.v_variance].map(|variance| variance.mapv(f64::from)),
            noise: moments.noise,
        };
        (M::begin(problem, &mut estimate), estimate)
    }
}

impl<M: Method> Stepper for Runner<M> {
    fn step(&mut self) {
        self.method.step(&mut self.problem, &mut self.estimate, self.damping);
        let narrowed = |pair: &[Matrix; 2]| pair.each_ref().map(|matrix| matrix.mapv(|value| value as f32));
        let ([u_mean, v_mean], [u_variance, v_variance]) =
            (narrowed(&self.estimate.mean), narrowed(&self.estimate.variance));
        self.moments = Moments { u_mean, u_variance, v_mean, v_variance, noise: self.estimate.noise };
    }

    fn moments(&self) -> &Moments {
        &self.moments
    }

    fn damps_itself(&self) -> bool {
        M::DAMPS_ITSELF
    }

    fn damp(&mut self, back_to: Moments) {
        (self.method, self.estimate) = Self::begin(&self.problem, &back_to);
        (self.moments, self.damping) = (back_to, 0.5 * self.damping);
    }
}
