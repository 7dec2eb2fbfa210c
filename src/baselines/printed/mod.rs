//! The paper's Algorithm 2, with its misprints mended, and with the damping and the start of its authors' program.

mod exchange;
mod output;

use super::method::{Estimate, Matrix, Method, Problem, U, V, gram, trace_of_product};
use crate::matrix::{mix, normal_table};
use exchange::{Evidence, Exchange};
use output::Output;

/// The authors' steps. With the output step a row's own system differs from the shared one, so they are shorter.
const DAMPING_COMPLETE: f64 = 0.8;
const DAMPING_OTHERWISE: f64 = 0.5;
/// Output steps that bring the channel's message in line with a start that is already an answer.
const ALIGNING_STEPS: usize = 30;
/// With the output step, a random start's first iteration takes this many times the noise variance,
const FIRST_NOISE: f64 = 100.0;
/// and these first iterations leave out the ⟨Z²⟩ terms.
const WARM_UP: u32 = 20;

/// The iteration from the solver's result.
pub(super) struct Printed {
    sides: [Exchange; 2],
    output: Output,
}

/// The iteration from random factors, as its authors run it.
pub(super) struct FromRandom {
    printed: Printed,
    iterations: u32,
}

/// Part I: B and Λ, the data's message to one side. `power` is ⟨Z²⟩.
fn evidence(problem: &Problem, sides: &[Exchange; 2], output: &Output, side: usize, power: f64) -> Evidence {
    let (own, other, precision) = (&sides[side], &sides[1 - side], output.precision);
    let (gram, spread) = (gram(&other.mean), &other.covariance * other.mean.nrows() as f64);
    let correlation = problem.entries.gather(side, &output.rest, &other.mean) + own.mean.dot(&gram) * output.gain;
    Evidence {
        shift: (correlation - own.earlier.dot(&spread) * (precision * power)) * precision,
        system: (gram + spread * (problem.temperature() - precision * power)) * precision,
    }
}

/// The variance of an entry of U Vᵀ, and the part of it that is the product of the two sides' covariances.
fn z_variances(problem: &Problem, sides: &[Exchange; 2]) -> (f64, f64) {
    let both = problem.temperature() * trace_of_product(&sides[U].covariance, &sides[V].covariance);
    let of_side = |side: usize| trace_of_product(&sides[side].covariance, &sides[1 - side].moments());
    (both + of_side(U) + of_side(V), both)
}

impl Printed {
    fn iterate(&mut self, problem: &Problem, estimate: &mut Estimate, power: f64, damping: f64) {
        let damping = damping * if problem.is_plain() { DAMPING_COMPLETE } else { DAMPING_OTHERWISE };
        let evidence = [U, V].map(|side| evidence(problem, &self.sides, &self.output, side, power));
        for (side, evidence) in evidence.iter().enumerate() {
            (estimate.mean[side], estimate.variance[side]) = self.sides[side].step(problem, side, evidence, damping);
        }
        self.output.step(problem, &self.sides, estimate.noise, damping);
    }
}

impl Method for Printed {
    fn begin(problem: &Problem, estimate: &mut Estimate) -> Self {
        let mut sides = [U, V].map(|side| Exchange::at(&estimate.mean[side], &estimate.column_variances(side)));
        let mut output = Output::of_observations(problem, estimate.rank(), estimate.noise);
        (0..ALIGNING_STEPS).for_each(|_| output.step(problem, &sides, estimate.noise, 1.0));
        let evidence = [U, V].map(|side| evidence(problem, &sides, &output, side, output.power));
        sides.iter_mut().zip(evidence).for_each(|(side, evidence)| side.align(evidence));
        Self { sides, output }
    }

    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, damping: f64) {
        self.iterate(problem, estimate, self.output.power, damping);
    }
}

impl Method for FromRandom {
    const DAMPS_ITSELF: bool = true;

    fn begin(problem: &Problem, estimate: &mut Estimate) -> Self {
        let draw = |side: usize| -> Matrix {
            normal_table(estimate.mean[side].nrows(), estimate.rank(), mix(problem.seed, side as u64)).widened()
        };
        let noise = estimate.noise * if problem.is_plain() { 1.0 } else { FIRST_NOISE };
        let output = Output::of_observations(problem, estimate.rank(), noise);
        Self { printed: Printed { sides: [U, V].map(|side| Exchange::ignorant(draw(side))), output }, iterations: 0 }
    }

    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, damping: f64) {
        self.iterations += 1;
        let (printed, is_warm) = (&mut self.printed, self.iterations > WARM_UP);
        let power = if is_warm || problem.is_plain() { printed.output.power } else { 0.0 };
        printed.iterate(problem, estimate, power, damping);
        // The paper takes the noise and the priors as known. What was left out is learned once the factors have a shape.
        if is_warm {
            problem.learn_noise(estimate, z_variances(problem, &printed.sides).0);
            printed.sides.iter().enumerate().for_each(|(side, exchange)| exchange.teach_prior(problem, side));
        }
    }
}
