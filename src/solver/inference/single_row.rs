//! A new row from its entries alone: one row of the bi-LMMSE step, solved exactly, with the other side fixed.

use ndarray::{Array1, Array2, ArrayView1};

use super::denoising::DIVERGENCE;
use super::extrinsic::Message;
use super::output::{Output, PseudoObservation};
use crate::matrix::{Table, inverse};
use crate::prior::Density;

/// Rounds of messages, where a channel or a structured prior needs them.
const ROUNDS: usize = 20;

/// A model's beliefs about its columns, and what it expects of a row.
pub(crate) struct RowProblem<'a> {
    pub mean: &'a Table,
    pub variance: &'a Table,
    pub prior_mean: Array1<f64>,
    /// Zero where a column is fixed at its prior mean.
    pub prior_variance: Array1<f64>,
    /// A structured prior, with the root mean square of each column.
    pub structure: Option<(&'a dyn Density, &'a [f32])>,
    /// For implicit feedback, Vᵀ V: every cell is also a zero of weight 1.
    pub background: Option<&'a Array2<f64>>,
    pub output: Output<'a>,
}

/// An observation: in the solver's units for a Gaussian channel, and as given for any other.
#[derive(Clone, Copy)]
pub(crate) struct RowEntry {
    pub column: u32,
    pub value: f32,
    pub weight: f32,
}

pub(crate) struct RowPosterior {
    pub mean: Array1<f64>,
    pub variance: Array1<f64>,
}

impl RowProblem<'_> {
    pub fn solve(&self, entries: &[RowEntry]) -> RowPosterior {
        let pick = |table: &Table| {
            Array2::from_shape_fn((entries.len(), table.columns()), |(at, k)| {
                f64::from(table.row(entries[at].column as usize)[k])
            })
        };
        let (design, spread) = (pick(self.mean), pick(self.variance));
        let is_linear = self.output.likelihood.is_gaussian();
        let first = |entry: &RowEntry| match is_linear {
            true => {
                PseudoObservation { target: entry.value.into(), weight: f64::from(entry.weight) / self.output.noise }
            }
            false => self.output.pseudo_observation(entry.value, 0.0, 1.0, 1.0).0,
        };
        let mut observations: Vec<PseudoObservation> = entries.iter().map(first).collect();
        let (mut prior_mean, mut prior_variance) = (self.prior_mean.clone(), self.prior_variance.clone());
        let (mut mean, mut variance) = (prior_mean.clone(), prior_variance.clone());
        for _ in 0..if is_linear && self.structure.is_none() { 1 } else { ROUNDS } {
            (mean, variance) = self.linear(&design, &spread, &observations, (prior_mean.view(), prior_variance.view()));
            if let Some(structure) = self.structure {
                (mean, variance) = denoise(structure, (&mean, &variance), (&mut prior_mean, &mut prior_variance));
            }
            if !is_linear {
                let (estimates, variances) =
                    (design.dot(&mean), (design.pow2() + &spread).dot(&variance) + spread.dot(&mean.pow2()));
                for (at, pseudo) in observations.iter_mut().enumerate() {
                    let omega = pseudo.cavity(estimates[at], variances[at]);
                    *pseudo = pseudo
                        .damped(self.output.pseudo_observation(entries[at].value, omega, variances[at], 1.0).0, 1.0);
                }
            }
        }
        let is_finite = mean.iter().chain(&variance).all(|value| value.abs() < 1e12);
        let (mean, variance) =
            if is_finite { (mean, variance) } else { (self.prior_mean.clone(), self.prior_variance.clone()) };
        RowPosterior { mean, variance }
    }

    fn linear(
        &self,
        design: &Array2<f64>,
        spread: &Array2<f64>,
        observations: &[PseudoObservation],
        (prior_mean, prior_variance): (ArrayView1<f64>, ArrayView1<f64>),
    ) -> (Array1<f64>, Array1<f64>) {
        let weights: Array1<f64> = observations.iter().map(|pseudo| pseudo.weight).collect();
        let targets: Array1<f64> = observations.iter().map(|pseudo| pseudo.target).collect();
        let weighted = &design.t() * &weights;
        let system = weighted.dot(design)
            + match self.background {
                Some(gram) => gram / self.output.noise,
                None => Array2::from_diag(&weights.dot(spread)),
            };
        let gradient = weighted.dot(&targets) - system.dot(&prior_mean);
        // In units of the prior's deviations, a fixed column needs no case of its own.
        let deviations = prior_variance.sqrt();
        let both = Array2::from_shape_fn(system.dim(), |(row, column)| deviations[row] * deviations[column]);
        let covariance = inverse(&(system * &both + Array2::<f64>::eye(prior_mean.len()))) * both;
        (covariance.dot(&gradient) + prior_mean, covariance.into_diag())
    }
}

/// Returns the denoised belief, and moves the message halfway to the prior's answer.
fn denoise(
    (density, amplitudes): (&dyn Density, &[f32]),
    (mean, variance): (&Array1<f64>, &Array1<f64>),
    (prior_mean, prior_variance): (&mut Array1<f64>, &mut Array1<f64>),
) -> (Array1<f64>, Array1<f64>) {
    let columns = 0..amplitudes.len();
    let (priors, amplitudes): (Vec<Message<f64>>, Vec<f64>) = columns
        .clone()
        .map(|k| (Message { mean: prior_mean[k], variance: prior_variance[k] }, f64::from(amplitudes[k])))
        .unzip();
    let evidence: Vec<Message<f64>> =
        columns.clone().map(|k| priors[k].data_message(Message { mean: mean[k], variance: variance[k] })).collect();
    let (seen, noise): (Vec<f32>, Vec<f32>) = columns
        .clone()
        .map(|k| ((evidence[k].mean / amplitudes[k]) as f32, (evidence[k].variance / amplitudes[k].powi(2)) as f32))
        .unzip();
    let (mut mean, mut variance) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
    density.denoise(&seen, &noise, &mut mean, &mut variance);
    let mean: Array1<f64> = columns.clone().map(|k| f64::from(mean[k]) * amplitudes[k]).collect();
    let variance: Array1<f64> = columns.clone().map(|k| f64::from(variance[k]) * amplitudes[k].powi(2)).collect();
    let divergence = columns.clone().map(|k| variance[k] / evidence[k].variance).sum::<f64>() / seen.len() as f64;
    let divergence = divergence.clamp(DIVERGENCE.0.into(), DIVERGENCE.1.into());
    for k in columns {
        let message = priors[k].damped(evidence[k].prior_message(mean[k], divergence), 0.5);
        (prior_mean[k], prior_variance[k]) = (message.mean, message.variance);
    }
    (mean, variance)
}
