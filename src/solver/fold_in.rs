//! A new row from its entries alone: one row of the bi-LMMSE step, solved exactly, with the other side fixed.

use ndarray::{Array1, Array2, ArrayView1};

use super::output::{Output, Pseudo};
use crate::matrix::{Table, inverse};
use crate::prior::Density;

/// Rounds of messages, where a channel or a structured prior needs them.
const ROUNDS: usize = 20;

/// A model's beliefs about its columns, and what it expects of a row.
pub(crate) struct FoldIn<'a> {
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
pub(crate) struct Rating {
    pub column: u32,
    pub value: f32,
    pub weight: f32,
}

impl FoldIn<'_> {
    /// The row's means and variances.
    pub fn solve(&self, ratings: &[Rating]) -> (Array1<f64>, Array1<f64>) {
        let pick = |table: &Table| {
            Array2::from_shape_fn((ratings.len(), table.columns()), |(at, k)| {
                f64::from(table.row(ratings[at].column as usize)[k])
            })
        };
        let (design, spread) = (pick(self.mean), pick(self.variance));
        let is_linear = self.output.likelihood.is_gaussian();
        let first = |rating: &Rating| match is_linear {
            true => Pseudo { target: rating.value.into(), weight: f64::from(rating.weight) / self.output.noise },
            false => self.output.stand_in(rating.value, 0.0, 1.0, 1.0).0,
        };
        let mut stand_ins: Vec<Pseudo> = ratings.iter().map(first).collect();
        let (mut centre, mut width) = (self.prior_mean.clone(), self.prior_variance.clone());
        let (mut mean, mut variance) = (centre.clone(), width.clone());
        for _ in 0..if is_linear && self.structure.is_none() { 1 } else { ROUNDS } {
            (mean, variance) = self.linear(&design, &spread, &stand_ins, (centre.view(), width.view()));
            if let Some(structure) = self.structure {
                (mean, variance) = denoise(structure, (&mean, &variance), (&mut centre, &mut width));
            }
            if !is_linear {
                let (estimates, doubts) =
                    (design.dot(&mean), (design.pow2() + &spread).dot(&variance) + spread.dot(&mean.pow2()));
                for (at, pseudo) in stand_ins.iter_mut().enumerate() {
                    let omega = pseudo.cavity(estimates[at], doubts[at]);
                    *pseudo = pseudo.towards(self.output.stand_in(ratings[at].value, omega, doubts[at], 1.0).0, 1.0);
                }
            }
        }
        let is_finite = mean.iter().chain(&variance).all(|value| value.abs() < 1e12);
        if is_finite { (mean, variance) } else { (self.prior_mean.clone(), self.prior_variance.clone()) }
    }

    fn linear(
        &self,
        design: &Array2<f64>,
        spread: &Array2<f64>,
        stand_ins: &[Pseudo],
        (centre, width): (ArrayView1<f64>, ArrayView1<f64>),
    ) -> (Array1<f64>, Array1<f64>) {
        let weights: Array1<f64> = stand_ins.iter().map(|pseudo| pseudo.weight).collect();
        let targets: Array1<f64> = stand_ins.iter().map(|pseudo| pseudo.target).collect();
        let weighted = &design.t() * &weights;
        let system = weighted.dot(design)
            + match self.background {
                Some(gram) => gram / self.output.noise,
                None => Array2::from_diag(&weights.dot(spread)),
            };
        let gradient = weighted.dot(&targets) - system.dot(&centre);
        // In units of the prior's deviations, a fixed column needs no case of its own.
        let deviations = width.sqrt();
        let both = Array2::from_shape_fn(system.dim(), |(row, column)| deviations[row] * deviations[column]);
        let covariance = inverse(&(system * &both + Array2::<f64>::eye(centre.len()))) * both;
        (covariance.dot(&gradient) + centre, covariance.into_diag())
    }
}

/// Returns the denoised belief, and moves the message halfway to the prior's answer.
fn denoise(
    (density, amplitudes): (&dyn Density, &[f32]),
    (mean, variance): (&Array1<f64>, &Array1<f64>),
    (centre, width): (&mut Array1<f64>, &mut Array1<f64>),
) -> (Array1<f64>, Array1<f64>) {
    let amplitudes: Array1<f64> = amplitudes.iter().copied().map(f64::from).collect();
    let share = (1.0 - variance / &*width).mapv(|share| share.max(1e-6));
    let (seen, noise) = (&*centre + (mean - &*centre) / &share, variance / &share);
    let narrow = |values: Array1<f64>| values.mapv(|value| value as f32).to_vec();
    let (mut point, mut doubt) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
    density.denoise(&narrow(&seen / &amplitudes), &narrow(&noise / amplitudes.pow2()), &mut point, &mut doubt);
    let widen = |values: Vec<f32>| values.into_iter().map(f64::from).collect::<Array1<f64>>();
    let (mean, variance) = (widen(point) * &amplitudes, widen(doubt) * amplitudes.pow2());
    let divergence = (&variance / &noise).mean().unwrap_or(0.5).clamp(1e-3, 0.95);
    *centre = (&*centre + (&mean - divergence * seen) / (1.0 - divergence)) / 2.0;
    *width = ((width.sqrt() + (noise * divergence / (1.0 - divergence)).sqrt()) / 2.0).pow2();
    (mean, variance)
}
