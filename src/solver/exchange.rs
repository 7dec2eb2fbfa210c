//! The exchange of extrinsic messages between the bi-LMMSE step and a structured prior.

use ndarray::Array1;
use rayon::prelude::*;

use super::factors::{Centre, Side};
use crate::matrix::{Table, sum_rows};
use crate::prior::{Density, Estimator, Prior};

/// The denoiser's mean derivative is kept in this range, so that its message has a finite, positive precision.
const DIVERGENCE: (f32, f32) = (1e-3, 0.95);
/// The share of a new message that is taken.
const DAMPING: f32 = 0.8;
/// The extra noise is learned on about this many rows.
const LESSON_ROWS: usize = 1024;
const LESSON_ROUNDS: usize = 6;
/// The most extra noise that its search starts from, as a share of a column's power.
const MOST_EXTRA_NOISE: f32 = 0.1;
const ROWS_PER_TASK: usize = 128;

/// A structured prior at work on one side.
pub(super) struct Exchange {
    pub density: Box<dyn Density>,
    /// The root mean square of each column. The density itself has unit power.
    pub amplitudes: Vec<f32>,
    extra_noise: Vec<f32>,
    /// Such a prior cannot be trapped by a poor basis, and on real data extra noise would only loosen the fit.
    is_log_concave: bool,
    has_levels: bool,
    couples_entries: bool,
}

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

impl Exchange {
    /// Gives the side a Gaussian prior with each column's power. Returns the exchange if the prior is structured.
    pub fn begin(prior: &Prior, side: &mut Side) -> Option<Self> {
        side.centre = Centre::Listed(Table::zeros(1, side.mean.columns()));
        side.learn_variances();
        let mut powers = side.prior_variance();
        if *prior == (Prior::ConstantModulus {}) {
            powers = Array1::from_elem(powers.len(), powers.mean().unwrap_or(1.0));
        }
        let is_log_concave = matches!(prior, Prior::Gaussian { .. } | Prior::Nonnegative {} | Prior::Laplace {});
        prior.is_structured().then(|| Self {
            extra_noise: vec![if is_log_concave { 0.0 } else { MOST_EXTRA_NOISE }; powers.len()],
            is_log_concave,
            density: prior.density(side.mean.columns()),
            amplitudes: powers.iter().map(|power| power.sqrt().min(1e5) as f32).collect(),
            has_levels: prior.has_levels(),
            couples_entries: prior.couples_entries(),
        })
    }

    /// Takes a side fresh from the bi-LMMSE step. Leaves it with the denoiser's beliefs and its next message.
    pub fn denoise(&mut self, side: &mut Side, estimator: Estimator, damping: f32) {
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

    /// What the data says of each entry: the belief with the prior's own message divided out.
    fn evidence(&self, side: &Side) -> Evidence {
        let (rank, rows) = (self.amplitudes.len(), side.mean.rows());
        let Centre::Listed(centres) = &side.centre else { unreachable!("structured sides have listed messages") };
        let mut evidence = Evidence { seen: vec![0.0; rows * rank], noise: vec![0.0; rows * rank] };
        let parts = evidence.seen.par_chunks_mut(rank).zip(evidence.noise.par_chunks_mut(rank));
        parts.enumerate().with_min_len(ROWS_PER_TASK).for_each(|(row, (seen, noise))| {
            let (mean, variance) = (&side.mean.row(row)[..rank], &side.variance.row(row)[..rank]);
            let (centre, precision) = (&centres.row_or_shared(row)[..rank], &side.precision.row_or_shared(row)[..rank]);
            for k in 0..rank {
                // The share of the belief's precision that came from the data.
                let share = (1.0 - variance[k] * precision[k]).max(1e-5);
                seen[k] = (centre[k] + (mean[k] - centre[k]) / share) / self.amplitudes[k];
                noise[k] = (variance[k] / share / self.amplitudes[k].powi(2)).clamp(1e-12, 1e8);
            }
        });
        evidence
    }

    /// What is left of the rotation looks like extra noise in each column. Learns it, and adds it to the evidence.
    fn learn(&mut self, evidence: &mut Evidence, side: &Side) {
        let rank = self.amplitudes.len();
        let rows = (0..side.mean.rows()).filter(|&row| side.degrees.counts[row] > 0.0);
        let rows = rows.step_by(side.degrees.occupied.div_ceil(LESSON_ROWS));
        let pick = |values: &[f32]| rows.clone().flat_map(|row| &values[row * rank..][..rank]).copied().collect();
        let (mut lesson, base): (_, Vec<f32>) =
            (Evidence { seen: pick(&evidence.seen), noise: pick(&evidence.noise) }, pick(&evidence.noise));
        // Starting well above the last value lets it rise again, and keeps leakage from being taken for signal.
        let mut extra: Vec<f32> =
            self.extra_noise.iter().map(|last| (10.0 * last + 1e-9).min(MOST_EXTRA_NOISE)).collect();
        let (mut gains, rounds) = (vec![1.0; rank], if self.is_log_concave { 0 } else { LESSON_ROUNDS });
        for _ in 0..rounds {
            let rows = lesson.noise.chunks_mut(rank).zip(base.chunks(rank));
            rows.for_each(|(noise, base)| (0..rank).for_each(|k| noise[k] = base[k] + extra[k]));
            let Posterior { mean, variance } = self.posterior(&lesson, Estimator::Mmse);
            // Rows with little evidence count little, or their own noise would drown the rest.
            let weight = |at: usize| lesson.noise[at].powi(-2);
            let surplus = means_of(rank, &mean, |at, mean| {
                weight(at) * ((lesson.seen[at] - mean).powi(2) + variance[at] - base[at])
            });
            let total = means_of(rank, &mean, |at, _| weight(at));
            (0..rank).for_each(|k| extra[k] = (surplus[k] / total[k]).max(0.0));
            if self.has_levels {
                let agreement = means_of(rank, &mean, |at, mean| lesson.seen[at] * mean / lesson.noise[at]);
                let power = means_of(rank, &mean, |at, mean| (mean * mean + variance[at]) / lesson.noise[at]);
                let ratios: Vec<f32> = match self.couples_entries {
                    true => vec![agreement.iter().sum::<f32>() / power.iter().sum::<f32>(); rank],
                    false => agreement.iter().zip(&power).map(|(agreement, power)| agreement / power).collect(),
                };
                let ratios: Vec<f32> = ratios.into_iter().map(tame).collect();
                lesson.seen.chunks_mut(rank).for_each(|seen| (0..rank).for_each(|k| seen[k] /= ratios[k]));
                (0..rank).for_each(|k| gains[k] *= ratios[k]);
            }
        }
        self.density.learn(&lesson.seen, &lesson.noise);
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
            .for_each(|(amplitude, gain)| *amplitude = (*amplitude * tame(gain)).clamp(1e-5, 1e5));
    }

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

    /// Sets the side's beliefs, and moves its message towards the posterior with the evidence divided out.
    fn answer(&self, side: &mut Side, evidence: &Evidence, posterior: &Posterior, damping: f32) {
        let (rank, rows, amplitudes) = (self.amplitudes.len(), side.mean.rows(), &self.amplitudes);
        let divergences = means_of(rank, &posterior.variance, |at, variance| variance / evidence.noise[at]);
        let divergences: Vec<f32> = divergences.iter().map(|mean| mean.clamp(DIVERGENCE.0, DIVERGENCE.1)).collect();
        let Centre::Listed(centres) = &side.centre else { unreachable!("structured sides have listed messages") };
        side.centre = Centre::Listed(Table::build(rows, rank, |row, centre| {
            let (old, mean, seen) = (
                &centres.row_or_shared(row)[..rank],
                &posterior.mean[row * rank..][..rank],
                &evidence.seen[row * rank..][..rank],
            );
            for k in 0..rank {
                let new = amplitudes[k] * (mean[k] - divergences[k] * seen[k]) / (1.0 - divergences[k]);
                centre[k] = old[k] + damping * (new - old[k]);
            }
        }));
        side.precision = Table::build(rows, rank, |row, precision| {
            let (old, noise) = (&side.precision.row_or_shared(row)[..rank], &evidence.noise[row * rank..][..rank]);
            for k in 0..rank {
                let deviation = amplitudes[k] * (noise[k] * divergences[k] / (1.0 - divergences[k])).sqrt();
                precision[k] = (damping * deviation + (1.0 - damping) / old[k].sqrt()).powi(-2).min(1e18);
            }
        });
        side.mean.update(|row, mean| (0..rank).for_each(|k| mean[k] = amplitudes[k] * posterior.mean[row * rank + k]));
        side.variance.update(|row, variance| {
            (0..rank).for_each(|k| variance[k] = amplitudes[k].powi(2) * posterior.variance[row * rank + k])
        });
    }
}

/// A factor to rescale by, kept from running away.
fn tame(gain: f32) -> f32 {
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
