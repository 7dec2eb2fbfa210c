//! The denoising step: the exchange of extrinsic messages between the bi-LMMSE step and a structured prior.
//!
//! These are lines 12 to 25 of Algorithm 2. The denoisers g and their derivatives, equations (37) to (40), are in
//! `prior/`. The paper has one precision for all of U; here each entry has its own, and each column its divergence.

use ndarray::Array1;
use rayon::prelude::*;

use super::extrinsic::Message;
use crate::matrix::{Table, sum_rows};
use crate::prior::{Estimator, Prior};
use crate::solver::state::{Denoiser, PriorMean, Side};

/// The denoiser's mean derivative is kept in this range, so that its message has a finite, positive precision.
pub(super) const DIVERGENCE: (f32, f32) = (1e-3, 0.95);
/// The share of a new message that is taken.
pub(super) const DAMPING: f32 = 0.8;
/// The extra noise is learned on about this many rows.
const LEARNING_ROWS: usize = 1024;
const LEARNING_ROUNDS: usize = 6;
/// The most extra noise that its search starts from, as a share of a column's power.
const MOST_EXTRA_NOISE: f32 = 0.1;
const ROWS_PER_TASK: usize = 128;

/// Unpadded rows of x + N(0, `noise`), in the density's units.
struct Evidence {
    seen: Vec<f32>,
    noise: Vec<f32>,
}

/// The denoiser's answer, in the same layout.
struct Posterior {
    mean: Vec<f32>,
    variance: Vec<f32>,
}

/// Starts a side's exchange with its prior, if that is structured. The side's Gaussian prior gives each column's power.
pub(crate) fn attach_denoiser(prior: &Prior, side: &mut Side) {
    let mut powers = side.prior_variance();
    if *prior == (Prior::ConstantModulus {}) {
        powers = Array1::from_elem(powers.len(), powers.mean().unwrap_or(1.0));
    }
    let is_log_concave = matches!(prior, Prior::Gaussian { .. } | Prior::Nonnegative {} | Prior::Laplace {});
    side.denoiser = prior.is_structured().then(|| Denoiser {
        extra_noise: vec![if is_log_concave { 0.0 } else { MOST_EXTRA_NOISE }; powers.len()],
        is_log_concave,
        density: prior.density(side.mean.columns()),
        amplitudes: powers.iter().map(|power| power.sqrt().min(1e5) as f32).collect(),
        has_levels: prior.has_levels(),
        couples_entries: prior.couples_entries(),
    });
}

/// Takes a side fresh from the bi-LMMSE step. Leaves it with the denoiser's beliefs and its next message.
/// A Gaussian prior's message is the prior itself, so there is nothing to do for one.
pub(crate) fn step(side: &mut Side, estimator: Estimator, damping: f32) {
    if let Some(mut denoiser) = side.denoiser.take() {
        denoiser.denoise(side, estimator, damping);
        side.denoiser = Some(denoiser);
    }
}

impl Denoiser {
    fn denoise(&mut self, side: &mut Side, estimator: Estimator, damping: f32) {
        let mut evidence = self.evidence(side);
        if estimator == Estimator::Mmse {
            self.learn(&mut evidence, side);
        }
        let posterior = self.posterior(&evidence, estimator);
        self.answer(side, &evidence, &posterior, DAMPING * damping);
        if estimator == Estimator::Mmse && !self.has_levels {
            let powers =
                means_of(self.amplitudes.len(), &posterior.mean, |at, mean| mean * mean + posterior.variance[at]);
            self.rescale(powers.iter().map(|power| power.sqrt()));
        }
    }

    /// What the data says of each entry (lines 12 to 17): the belief with the prior's own message divided out.
    fn evidence(&self, side: &Side) -> Evidence {
        let (rank, rows) = (self.amplitudes.len(), side.mean.rows());
        let mut evidence = Evidence { seen: vec![0.0; rows * rank], noise: vec![0.0; rows * rank] };
        let parts = evidence.seen.par_chunks_mut(rank).zip(evidence.noise.par_chunks_mut(rank));
        parts.enumerate().with_min_len(ROWS_PER_TASK).for_each(|(row, (seen, noise))| {
            let (mean, variance) = (&side.mean.row(row)[..rank], &side.variance.row(row)[..rank]);
            let prior = prior_messages(side, row);
            for k in 0..rank {
                let message = prior(k).data_message(Message { mean: mean[k], variance: variance[k] });
                seen[k] = message.mean / self.amplitudes[k];
                noise[k] = (message.variance / self.amplitudes[k].powi(2)).clamp(1e-12, 1e8);
            }
        });
        evidence
    }

    /// What is left of the rotation looks like extra noise in each column. Learns it, and adds it to the evidence.
    fn learn(&mut self, evidence: &mut Evidence, side: &Side) {
        let rank = self.amplitudes.len();
        let rows = (0..side.mean.rows()).filter(|&row| side.degrees.counts[row] > 0.0);
        let rows = rows.step_by(side.degrees.occupied.div_ceil(LEARNING_ROWS));
        let pick = |values: &[f32]| rows.clone().flat_map(|row| &values[row * rank..][..rank]).copied().collect();
        let (mut sample, base): (_, Vec<f32>) =
            (Evidence { seen: pick(&evidence.seen), noise: pick(&evidence.noise) }, pick(&evidence.noise));
        // Starting well above the last value lets it rise again, and keeps leakage from being taken for signal.
        let mut extra: Vec<f32> =
            self.extra_noise.iter().map(|last| (10.0 * last + 1e-9).min(MOST_EXTRA_NOISE)).collect();
        let (mut gains, rounds) = (vec![1.0; rank], if self.is_log_concave { 0 } else { LEARNING_ROUNDS });
        for _ in 0..rounds {
            let rows = sample.noise.chunks_mut(rank).zip(base.chunks(rank));
            rows.for_each(|(noise, base)| (0..rank).for_each(|k| noise[k] = base[k] + extra[k]));
            let Posterior { mean, variance } = self.posterior(&sample, Estimator::Mmse);
            // Rows with little evidence count little, or their own noise would drown the rest.
            let weight = |at: usize| sample.noise[at].powi(-2);
            let surplus = means_of(rank, &mean, |at, mean| {
                weight(at) * ((sample.seen[at] - mean).powi(2) + variance[at] - base[at])
            });
            let total = means_of(rank, &mean, |at, _| weight(at));
            (0..rank).for_each(|k| extra[k] = (surplus[k] / total[k]).max(0.0));
            if self.has_levels {
                let agreement = means_of(rank, &mean, |at, mean| sample.seen[at] * mean / sample.noise[at]);
                let power = means_of(rank, &mean, |at, mean| (mean * mean + variance[at]) / sample.noise[at]);
                let ratios: Vec<f32> = match self.couples_entries {
                    true => vec![agreement.iter().sum::<f32>() / power.iter().sum::<f32>(); rank],
                    false => agreement.iter().zip(&power).map(|(agreement, power)| agreement / power).collect(),
                };
                let ratios: Vec<f32> = ratios.into_iter().map(clamp_gain).collect();
                sample.seen.chunks_mut(rank).for_each(|seen| (0..rank).for_each(|k| seen[k] /= ratios[k]));
                (0..rank).for_each(|k| gains[k] *= ratios[k]);
            }
        }
        self.density.learn(&sample.seen, &sample.noise);
        self.rescale(gains.iter().copied());
        if !self.is_log_concave {
            self.extra_noise.clone_from(&extra);
        }
        for (seen, noise) in evidence.seen.chunks_mut(rank).zip(evidence.noise.chunks_mut(rank)) {
            (0..rank).for_each(|k| (seen[k], noise[k]) = (seen[k] / gains[k], noise[k] / gains[k].powi(2) + extra[k]));
        }
    }

    fn rescale(&mut self, gains: impl Iterator<Item = f32>) {
        self.amplitudes
            .iter_mut()
            .zip(gains)
            .for_each(|(amplitude, gain)| *amplitude = (*amplitude * clamp_gain(gain)).clamp(1e-5, 1e5));
    }

    /// Lines 18 and 19.
    fn posterior(&self, evidence: &Evidence, estimator: Estimator) -> Posterior {
        let part = ROWS_PER_TASK * self.amplitudes.len();
        let (mut mean, mut variance) = (vec![0.0; evidence.seen.len()], vec![0.0; evidence.seen.len()]);
        (
            evidence.seen.par_chunks(part),
            evidence.noise.par_chunks(part),
            mean.par_chunks_mut(part),
            variance.par_chunks_mut(part),
        )
            .into_par_iter()
            .for_each(|(seen, noise, mean, variance)| self.density.estimate(estimator, seen, noise, mean, variance));
        Posterior { mean, variance }
    }

    /// Sets the side's beliefs, and moves its message towards the posterior with the evidence divided out
    /// (lines 20 to 25).
    fn answer(&self, side: &mut Side, evidence: &Evidence, posterior: &Posterior, damping: f32) {
        let (rank, rows, amplitudes) = (self.amplitudes.len(), side.mean.rows(), &self.amplitudes);
        let divergences = means_of(rank, &posterior.variance, |at, variance| variance / evidence.noise[at]);
        let divergences: Vec<f32> = divergences.iter().map(|mean| mean.clamp(DIVERGENCE.0, DIVERGENCE.1)).collect();
        let message = |row: usize, k: usize| {
            let (at, amplitude) = (row * rank + k, amplitudes[k]);
            let seen =
                Message { mean: amplitude * evidence.seen[at], variance: amplitude.powi(2) * evidence.noise[at] };
            prior_messages(side, row)(k)
                .damped(seen.prior_message(amplitude * posterior.mean[at], divergences[k]), damping)
        };
        let means = Table::build(rows, rank, |row, means| (0..rank).for_each(|k| means[k] = message(row, k).mean));
        let precisions = Table::build(rows, rank, |row, precisions| {
            (0..rank).for_each(|k| precisions[k] = message(row, k).variance.recip().min(1e18));
        });
        (side.prior_mean, side.prior_precision) = (PriorMean::Listed(means), precisions);
        side.mean.update(|row, mean| (0..rank).for_each(|k| mean[k] = amplitudes[k] * posterior.mean[row * rank + k]));
        side.variance.update(|row, variance| {
            (0..rank).for_each(|k| variance[k] = amplitudes[k].powi(2) * posterior.variance[row * rank + k])
        });
    }
}

/// The prior's message to each entry of a row. A structured side's means are listed.
#[inline(always)]
fn prior_messages(side: &Side, row: usize) -> impl Fn(usize) -> Message<f32> {
    let (means, precisions) = (side.prior_mean.table().row_or_shared(row), side.prior_precision.row_or_shared(row));
    move |k| Message { mean: means[k], variance: precisions[k].recip() }
}

/// A factor to rescale by, kept from running away.
fn clamp_gain(gain: f32) -> f32 {
    if gain.is_finite() { gain.clamp(0.5, 2.0) } else { 1.0 }
}

/// The mean of `term(position, value)` down each column of unpadded rows.
#[inline(always)]
fn means_of(rank: usize, values: &[f32], term: impl Fn(usize, f32) -> f32 + Sync) -> Vec<f32> {
    let rows = values.len() / rank;
    let sums = sum_rows(
        rows,
        rank,
        #[inline(always)]
        |row, sums| {
            for (k, (sum, &value)) in sums.iter_mut().zip(&values[row * rank..]).enumerate() {
                *sum += term(row * rank + k, value);
            }
        },
    );
    sums.iter().map(|sum| (sum / rows as f64) as f32).collect()
}
