//! Part III of Algorithm 2: the generalized output step.

use std::iter::repeat;

use super::exchange::Exchange;
use super::z_variances;
use crate::baselines::method::{Problem, U, V, blend_entries, trace_of_product};
use crate::numeric::mean_square;

/// The channel's message, Ẑ⁺ₑ = `gain` × Û⁻ₚ V̂⁻ₚᵀ + `rest`, with `rest` zero where nothing was observed.
///
/// Printed, Ẑ⁺ₑ is a dense matrix that sums all earlier products. Here the latest product stands for them, which has
/// the same fixed point and costs only the entries.
pub(super) struct Output {
    pub gain: f64,
    pub rest: Vec<f32>,
    /// γ⁺ₑ of Z.
    pub precision: f64,
    /// ⟨Ẑ⁺ₑ ⊙ Ẑ⁺ₑ⟩.
    pub power: f64,
    /// The channel's g, damped, which the Onsager term of Ẑ⁻ₑ needs.
    slopes: Vec<f32>,
    /// γ⁻ₑ of Z, damped.
    from_factors: f64,
}

impl Output {
    /// The observations themselves, or under another channel what each alone says of its entry.
    pub fn of_observations(problem: &Problem, rank: usize, noise: f64) -> Self {
        let scores = problem.score(repeat(0.0), noise + rank as f64);
        let rest: Vec<f32> = scores.slopes.iter().map(|&slope| (f64::from(slope) / scores.curvature) as f32).collect();
        let power = mean_square(rest.iter().copied()) * rest.len() as f64 / problem.entries.cells();
        Self { gain: 0.0, rest, precision: noise.recip(), power, slopes: Vec::new(), from_factors: 1.0 }
    }

    pub fn step(&mut self, problem: &Problem, sides: &[Exchange; 2], noise: f64, damping: f64) {
        if problem.is_plain() {
            self.precision = noise.recip();
            return;
        }
        let (entries, (z_variance, both)) = (&problem.entries, z_variances(problem, sides));
        // Before the first step there is no earlier message to correct for.
        let gain = if self.slopes.is_empty() { 1.0 } else { (1.0 - self.precision * both).max(0.5).recip() };
        let onsager = (z_variance - gain * both * (1.0 + self.precision * z_variance)) as f32;
        self.from_factors = (1.0 - damping) * self.from_factors + damping / z_variance.max(1e-30);

        self.slopes.resize(self.rest.len(), 0.0);
        let products = entries.products(&sides[U].mean, &sides[V].mean);
        let omegas = products.iter().zip(&self.slopes).map(|(product, slope)| gain as f32 * product - onsager * slope);
        let scores = problem.score(omegas, noise + self.from_factors.recip());
        let information = scores.curvature * products.len() as f64 / entries.cells();
        self.rest = self.slopes.iter().map(|slope| -onsager * slope).collect();
        blend_entries(&mut self.slopes, &scores.slopes, damping);
        self.rest.iter_mut().zip(&self.slopes).for_each(|(rest, slope)| *rest += slope / information as f32);

        let terms = products.iter().zip(&self.rest);
        let excess: f64 = terms.map(|(product, rest)| f64::from(rest * (rest + 2.0 * gain as f32 * product))).sum();
        self.power =
            gain * gain * trace_of_product(&sides[U].moments(), &sides[V].moments()) + excess / entries.cells();
        (self.gain, self.precision) = (gain, information / (1.0 - information / self.from_factors).max(1e-6));
    }
}
