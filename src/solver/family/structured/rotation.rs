//! Sampling the rotation that Gaussian priors leave free, for when FastICA does not find it.
//!
//! Near the limit the likelihood of the rotation has many peaks of almost equal height, and climbing ends on a wrong
//! one. The true one is much wider than the others, so a random walk over the posterior falls into it and stays.

use ndarray::{Array1, Array2, Axis};
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use crate::matrix::{Table, seeded};
use crate::numeric::normal;
use crate::prior::Density;
use crate::solver::control::Control;
use crate::solver::report::FitError;

/// A sharp likelihood traps the walk, so it treats part of the signal as noise: this much of exact factors,
/// and none from this variance on.
const MOST_BLUR: f64 = 0.55;
const SMOOTH_VARIANCE: f64 = 0.42;
/// The last descent, and the judging of a rotation, take the factors' variance to be at least this.
const SHARP_VARIANCE: f64 = 0.15;
/// Chance gives a column about one nat for each factor, so a column with this many is not chance.
const CLEAR_NATS_PER_FACTOR: f64 = 1.5;
const STEPS_PER_FACTOR: usize = 100;
/// The walk's budget in multiplications, which is a few seconds.
const MOST_WORK: usize = 1 << 35;
/// Steps between two looks at the evidence.
const STEPS_PER_RUN: usize = 50;
const MOST_ROWS: usize = 4096;

/// One side's posterior, in a basis where its prior is centred and white.
pub(super) struct RotationPosterior<'a> {
    mean: Table,
    /// The rows' average covariance.
    covariance: Array2<f64>,
    /// Each row's variance over the average.
    spreads: Vec<f32>,
    prior: &'a dyn Density,
}

/// Langevin dynamics with momentum, on the rotations.
struct Walk {
    rotation: Array2<f64>,
    /// Skew-symmetric.
    momentum: Array2<f64>,
}

/// How a run of the walk moves.
#[derive(Clone, Copy)]
struct Dynamics {
    blur: f64,
    temperature: f64,
    friction: f64,
}

impl<'a> RotationPosterior<'a> {
    /// The posterior of (x − `centre`) × `whitening`, on an even choice of the listed rows.
    pub fn new(
        (mean, variance): (&Table, &Table),
        rows: &[usize],
        (centre, whitening): (&Array1<f64>, &Array2<f64>),
        prior: &'a dyn Density,
    ) -> Self {
        let rows: Vec<usize> = rows.iter().copied().step_by(rows.len().div_ceil(MOST_ROWS).max(1)).collect();
        let mut chosen = Table::build(rows.len(), mean.columns(), |at, row| {
            row.iter_mut()
                .zip(mean.row(rows[at]))
                .zip(centre)
                .for_each(|((slot, mean), &centre)| *slot = mean - centre as f32);
        });
        chosen.transform(whitening);
        let mut variances = vec![0.0; mean.columns()];
        for &row in &rows {
            variances.iter_mut().zip(variance.row(row)).for_each(|(sum, value)| *sum += value / rows.len() as f32);
        }
        let average = variances.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        let spreads = rows.iter().map(|&row| variance.row(row).iter().sum::<f32>() / average).collect();
        let scaled = &whitening.t() * &Array1::from(variances).mapv(f64::from);
        Self { mean: chosen, covariance: scaled.dot(whitening), spreads, prior }
    }

    fn variance(&self) -> f64 {
        self.covariance.diag().mean().unwrap_or(0.0).min(0.99)
    }

    /// Turns estimates t, whose variance under a Gaussian prior is s, into the slopes of their log-likelihood
    /// ratio between this prior and the Gaussian: (E[x | t] − t) / s.
    fn slopes(&self, estimates: &mut [f32], variances: &[f32]) {
        let (centre, power) = (self.prior.mean() as f32, (1.0 - self.prior.mean().powi(2)).max(1e-9) as f32);
        let deviation = power.sqrt();
        let seen: Vec<f32> = estimates.iter().zip(variances).map(|(t, s)| centre + deviation * t / (1.0 - s)).collect();
        let noise: Vec<f32> = variances.iter().map(|s| power * s / (1.0 - s)).collect();
        let (mut mean, mut unused) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
        self.prior.denoise(&seen, &noise, &mut mean, &mut unused);
        for ((t, s), mean) in estimates.iter_mut().zip(variances).zip(mean) {
            *t = ((mean - centre) / deviation - *t) / s;
        }
    }

    /// For each column in this basis, the nats by which its values favour the prior over a Gaussian one.
    pub fn evidence(&self, basis: &Array2<f64>) -> Array1<f64> {
        const NODES: usize = 2049;
        const REACH: f32 = 16.0;
        const STEP: f32 = 2.0 * REACH / (NODES - 1) as f32;
        // The ratio is the integral of its slope, and its mean under the Gaussian is 1.
        let variance = self.variance().max(SHARP_VARIANCE) as f32;
        let (deviation, node) = ((1.0 - variance).sqrt(), |at: usize| at as f32 * STEP - REACH);
        let mut slopes: Vec<f32> = (0..NODES).map(|at| deviation * (node(at) - 0.5 * STEP)).collect();
        self.slopes(&mut slopes, &[variance; NODES]);
        let mut logs: Array1<f64> = slopes.iter().map(|slope| f64::from(slope * deviation * STEP)).collect();
        logs.accumulate_axis_inplace(Axis(0), |before, log| *log += before);
        logs -= logs[NODES / 2];
        let mass: f64 =
            (0..NODES).map(|at| (logs[at] - 0.5 * f64::from(node(at)).powi(2) - normal::LOG_ROOT_TAU).exp()).sum();
        let logs = (logs - (mass * f64::from(STEP)).ln()).to_vec();

        let estimates = self.mean.times(basis);
        let gains = (estimates.cross(&estimates).diag().to_owned() / estimates.rows() as f64)
            .mapv(|power| power.powf(-0.5) as f32);
        let (gains, mut nats) = (gains.to_vec(), vec![0.0; basis.ncols()]);
        for row in 0..estimates.rows() {
            for ((nats, estimate), gain) in nats.iter_mut().zip(estimates.row(row)).zip(&gains) {
                *nats += logs[(((estimate * gain + REACH) / STEP + 0.5) as usize).min(NODES - 1)];
            }
        }
        nats.into()
    }

    /// Whether every column shows the prior beyond chance.
    pub fn is_clear(evidence: &Array1<f64>) -> bool {
        evidence.iter().all(|&nats| nats > CLEAR_NATS_PER_FACTOR * evidence.len() as f64)
    }

    /// The gradient of the log-likelihood as a skew-symmetric matrix, and a typical curvature.
    fn force(&self, rotation: &Array2<f64>, blur: f64) -> (Array2<f64>, f64) {
        const ROWS_PER_TASK: usize = 512;
        let (width, rank, power) = (self.mean.width(), rotation.ncols(), (1.0 - self.variance()) * (1.0 - blur));
        let estimates = self.mean.times(&(rotation * (1.0 - blur).sqrt()));
        let mut variances =
            (self.covariance.dot(rotation) * rotation).sum_axis(Axis(0)).mapv(|value| value as f32).to_vec();
        variances.resize(width, 0.5);
        let (blur, mut slopes) = (blur as f32, estimates.clone());
        let tasks = slopes.flat_mut().par_chunks_mut(ROWS_PER_TASK * width).zip(self.spreads.par_chunks(ROWS_PER_TASK));
        let squares: Vec<f32> = tasks
            .map(|(rows, spreads)| {
                let mut each = Vec::with_capacity(rows.len());
                for spread in spreads {
                    each.extend(variances.iter().map(|s| (blur + (1.0 - blur) * spread * s).clamp(0.01, 0.99)));
                }
                self.slopes(rows, &each);
                rows.chunks_exact_mut(width).for_each(|row| row[rank..].fill(0.0));
                crate::matrix::kernels::dot(rows, rows)
            })
            .collect();
        let gradient = estimates.cross(&slopes);
        (&gradient - &gradient.t(), power * f64::from(squares.iter().sum::<f32>()) / rank as f64)
    }

    /// Walks from `start` until the prior shows in every column, the evidence stalls or the budget is spent.
    /// Then it descends. `None` where the budget allows no useful walk.
    pub fn search(&self, start: Array2<f64>, seed: u64, control: Control) -> Result<Option<Array2<f64>>, FitError> {
        let rank = start.ncols();
        let work = (2 * self.mean.rows() + 8 * rank) * self.mean.width().pow(2);
        let runs = (STEPS_PER_FACTOR * rank).min(MOST_WORK / work) / STEPS_PER_RUN;
        if runs < 2 || control.is_late() {
            return Ok(None);
        }
        // Blurring weakens the pull of the true rotation, so the walk must be cooler to stay there.
        let blur = MOST_BLUR * (1.0 - self.variance() / SMOOTH_VARIANCE).max(0.0);
        let roaming = Dynamics { blur, temperature: 0.9 * (1.0 - blur).powi(2), friction: 0.05 };
        let mut walk = Walk { rotation: start, momentum: Array2::zeros((rank, rank)) };
        let (mut record, mut record_run) = (f64::NEG_INFINITY, 0);
        for run in 0..runs {
            control.check()?;
            walk.advance(self, roaming, (seed, run));
            let evidence = self.evidence(&walk.rotation);
            if evidence.sum() > record {
                (record, record_run) = (evidence.sum(), run);
            }
            if Self::is_clear(&evidence) || control.is_late() || run > record_run + runs / 3 {
                break;
            }
        }
        for blur in [blur, ((SHARP_VARIANCE - self.variance()) / (1.0 - self.variance())).max(0.0)] {
            walk.advance(self, Dynamics { blur, temperature: 0.0, friction: 0.3 }, (seed, 0));
        }
        Ok(walk.rotation.iter().all(|value| value.abs() < 2.0).then_some(walk.rotation))
    }
}

impl Walk {
    fn advance(&mut self, posterior: &RotationPosterior, dynamics: Dynamics, (seed, run): (u64, usize)) {
        let Dynamics { blur, temperature, friction } = dynamics;
        let (mut rng, rank) = (seeded(seed, run as u64), self.rotation.ncols());
        let kick = (temperature * friction * (2.0 - friction)).sqrt();
        // A step must turn by a small angle, and the momentum grows with the rank and the temperature.
        let longest_step = 0.25 / (rank as f64 * temperature.max(0.2)).sqrt();
        for _ in 0..STEPS_PER_RUN {
            let (force, curvature) = posterior.force(&self.rotation, blur);
            let step = (0.4 / curvature.sqrt()).min(longest_step);
            self.momentum
                .zip_mut_with(&force, |momentum, force| *momentum = (1.0 - friction) * *momentum + step * force);
            for (row, column) in (0..rank).flat_map(|row| (0..row).map(move |column| (row, column))) {
                self.momentum[(row, column)] += kick * rng.sample::<f64, _>(StandardNormal);
                self.momentum[(column, row)] = -self.momentum[(row, column)];
            }
            // Two terms of the exponential, then a Newton-Schulz step back onto the rotations.
            let turn = &self.momentum * step;
            let moved = &self.rotation + self.rotation.dot(&(turn.dot(&turn) * 0.5 + turn));
            self.rotation = &moved * 1.5 - moved.dot(&moved.t().dot(&moved)) * 0.5;
        }
    }
}
