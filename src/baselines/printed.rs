//! The paper's Algorithm 2, with its misprints mended. It starts from the solver's result, since it fails from others.

use ndarray::Zip;

use super::method::{Estimate, Matrix, Method, Problem, U, V, blend, blend_entries, gram, trace_of_product};
use crate::matrix::Spectrum;
use crate::numeric::mean_square;
use crate::solver::Message;

/// With missing entries a row's own system differs from the shared one, so steps must be shorter.
const DAMPING_COMPLETE: f64 = 0.8;
const DAMPING_OTHERWISE: f64 = 0.5;
/// The denoiser's mean derivative stays in this range, so that its message has a finite, positive precision.
const DIVERGENCE: (f64, f64) = (1e-3, 1.0 - 1e-5);
/// Output steps that bring the channel's message in line with the start.
const WARM_UP: usize = 30;

pub(super) struct Printed {
    /// Û⁻ₚ and V̂⁻ₚ, the means of the bi-LMMSE step.
    mean: [Matrix; 2],
    /// The same, one iteration earlier.
    earlier: [Matrix; 2],
    /// R, their covariances.
    covariance: [Matrix; 2],
    /// The priors' messages: Û⁺ₑ and γ⁺ₑ.
    messages: [(Matrix, f64); 2],
    output: Output,
}

/// The channel's message, Ẑ⁺ₑ = `gain` × Û⁻ₚ V̂⁻ₚᵀ + `rest`, with `rest` zero where nothing was observed.
///
/// Printed, Ẑ⁺ₑ is a dense matrix that sums all earlier products. Here the latest product stands for them, which has
/// the same fixed point and costs only the entries.
#[derive(Default)]
struct Output {
    gain: f64,
    rest: Vec<f32>,
    /// γ⁺ₑ of Z.
    precision: f64,
    /// ⟨Ẑ⁺ₑ ⊙ Ẑ⁺ₑ⟩.
    power: f64,
    /// The channel's latest g, which the Onsager term of Ẑ⁻ₑ needs.
    slopes: Vec<f32>,
}

impl Printed {
    /// Part III, the generalized output step.
    fn observe(&mut self, problem: &Problem, noise: f64, damping: f64) {
        let (entries, output) = (&problem.entries, &mut self.output);
        let count = entries.values().len();
        if entries.is_complete() && problem.likelihood.is_gaussian() {
            if output.rest.is_empty() {
                output.rest = problem.score(std::iter::repeat(0.0), 1.0).slopes;
                (output.precision, output.power) = (noise.recip(), mean_square(output.rest.iter().copied()));
            }
            return;
        }
        let moments = self.mean.each_ref().map(|mean| gram(mean) / mean.nrows() as f64);
        let both = problem.temperature() * trace_of_product(&self.covariance[U], &self.covariance[V]);
        let z_variance =
            both + [U, V].map(|side| trace_of_product(&self.covariance[side], &moments[1 - side])).iter().sum::<f64>();
        let gain = (1.0 - output.precision * both).max(0.5).recip();
        let onsager = z_variance - gain * both * (1.0 + output.precision * z_variance);

        output.slopes.resize(count, 0.0);
        let products = entries.estimates(&self.mean);
        let omegas =
            products.iter().zip(&output.slopes).map(|(product, slope)| gain as f32 * product - onsager as f32 * slope);
        let scores = problem.score(omegas, noise + z_variance);
        let information = scores.curvature * count as f64 / entries.cells();
        output.rest = output.slopes.iter().map(|slope| -onsager as f32 * slope).collect();
        blend_entries(&mut output.slopes, &scores.slopes, damping);
        output.rest.iter_mut().zip(&output.slopes).for_each(|(rest, slope)| *rest += slope / information as f32);

        let excess = products
            .iter()
            .zip(&output.rest)
            .map(|(product, rest)| f64::from(rest * (rest + 2.0 * gain as f32 * product)));
        output.power = gain * gain * trace_of_product(&moments[U], &moments[V]) + excess.sum::<f64>() / entries.cells();
        (output.gain, output.precision) = (gain, information / (1.0 - z_variance * information).max(1e-6));
    }

    /// Part I: B and Λ, the data's message to one side.
    fn evidence(&self, problem: &Problem, side: usize) -> (Matrix, Spectrum) {
        let (Output { gain, rest, precision, power, .. }, other) = (&self.output, &self.mean[1 - side]);
        let (gram, spread) = (gram(other), &self.covariance[1 - side] * other.nrows() as f64);
        let correlation = problem.entries.gather(side, rest, other) + self.mean[side].dot(&gram) * *gain;
        let shift = (correlation - self.earlier[side].dot(&spread) * (precision * power)) * *precision;
        let system = (gram + spread * (problem.temperature() - precision * power)) * *precision;
        (shift, Spectrum::of(&system).floored(1e-9))
    }
}

impl Method for Printed {
    fn begin(problem: &Problem, estimate: &mut Estimate) -> Self {
        let mut printed = Self {
            mean: estimate.mean.clone(),
            earlier: estimate.mean.clone(),
            covariance: [U, V].map(|side| Matrix::from_diag(&estimate.column_variances(side))),
            messages: Default::default(),
            output: Output::default(),
        };
        (0..WARM_UP).for_each(|_| printed.observe(problem, estimate.noise, 1.0));
        // The messages with which the bi-LMMSE step returns the start.
        printed.messages = [U, V].map(|side| {
            let ((shift, system), mean) = (printed.evidence(problem, side), &estimate.mean[side]);
            let from_data = system.values.mean().unwrap_or(0.0);
            let posterior = estimate.variance[side].mean().unwrap_or(1.0).recip();
            let precision = (posterior - from_data).min(from_data / DIVERGENCE.0).max(1.0);
            (mean + (mean.dot(&system.power(1.0)) - shift) / precision, precision)
        });
        printed
    }

    fn step(&mut self, problem: &mut Problem, estimate: &mut Estimate, damping: f64) {
        let damping = damping * if self.output.slopes.is_empty() { DAMPING_COMPLETE } else { DAMPING_OTHERWISE };
        let evidence = [U, V].map(|side| self.evidence(problem, side));
        self.earlier.clone_from(&self.mean);
        for (side, (shift, mut system)) in evidence.into_iter().enumerate() {
            let (centre, precision) = &mut self.messages[side];
            system.values += *precision;
            let covariance = system.power(-1.0);
            let mean = (shift + &*centre * *precision).dot(&covariance);

            // Part II, the denoising step.
            let (prior_variance, variance) = (precision.recip(), covariance.diag().sum() / estimate.rank() as f64);
            let priors = centre.mapv(|mean| Message { mean, variance: prior_variance });
            let seen = Zip::from(&priors)
                .and(&mean)
                .map_collect(|prior, &mean| prior.data_message(Message { mean, variance }));
            let (point, variance) =
                problem.denoise(side, &seen.mapv(|seen| seen.mean), &seen.mapv(|seen| seen.variance));
            let divergence = (variance.mean().unwrap_or(0.0) / seen[(0, 0)].variance).clamp(DIVERGENCE.0, DIVERGENCE.1);
            let messages = Zip::from(&priors)
                .and(&seen)
                .and(&point)
                .map_collect(|prior, seen, &point| prior.damped(seen.prior_message(point, divergence), damping));
            (*centre, *precision) = (messages.mapv(|message| message.mean), messages[(0, 0)].variance.recip());

            blend(&mut self.mean[side], &mean, damping);
            blend(&mut self.covariance[side], &covariance, damping);
            (estimate.mean[side], estimate.variance[side]) = (point, variance);
        }
        self.observe(problem, estimate.noise, damping);
    }
}
