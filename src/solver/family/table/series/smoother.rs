//! The exchange of messages between the steps of a series and its processes in time.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;

use super::super::analyser::{Analyser, Estimate, Learner};
use super::super::by_factors::{Evidence, RecordSolver};
use super::Dynamics;
use super::chain::Measurement;
use super::process::Path;
use crate::matrix::kernels::triangle;

/// The pace of the search for the dynamics starts at the first, and each sweep multiplies it by the second.
const PACE: (f64, f64) = (1.0, 0.85);
/// The fit has settled when a sweep moves the standardised estimate by less than this, in root mean square.
const SETTLED: f64 = 4e-3;
/// No measurement is more exact than this, which keeps precisions finite.
const LEAST_VARIANCE: f64 = 1e-9;

pub(in super::super) struct Smoother {
    factors: Vec<Path>,
    own: Vec<Path>,
    exchanges: usize,
    pace: f64,
    /// The estimate of the sweep before.
    earlier: Option<Array2<f32>>,
}

impl Smoother {
    pub fn new(Dynamics { factors, own, exchanges }: Dynamics, steps: usize) -> Self {
        let [factors, own] =
            [factors, own].map(|all| all.into_iter().map(|process| Path::new(process, steps)).collect());
        Self { factors, own, exchanges, pace: PACE.0, earlier: None }
    }

    pub fn dynamics(&self) -> Dynamics {
        let [factors, own] =
            [&self.factors, &self.own].map(|all| all.iter().map(|path| path.process.clone()).collect());
        Dynamics { factors, own, exchanges: self.exchanges }
    }

    /// One exchange under a fixed model.
    pub fn exchange(&mut self, analyser: &Analyser, table: ArrayView2<f32>) {
        self.update_factors(analyser, table, None);
        self.update_own(analyser, table, None);
    }

    /// One exchange that learns the dynamics and the loadings. Gives how much changed, and what counts as settled.
    pub fn learn(&mut self, Learner { analyser, relevance, .. }: &mut Learner, table: ArrayView2<f32>) -> (f64, f64) {
        self.update_factors(analyser, table, Some(self.pace));
        let moments = RecordSolver::new(&analyser.loadings).moments(table.nrows(), |steps| self.evidence(table, steps));
        let (loadings, ..) = moments.regress(relevance);
        if loadings.iter().all(|loading| loading.is_finite()) {
            analyser.loadings = loadings;
        }
        self.update_own(analyser, table, Some(self.pace));
        self.pace *= PACE.1;
        let mean = self.estimate(analyser, table).mean;
        let squares =
            |earlier: Array2<f32>| (earlier - &mean).iter().map(|&change| f64::from(change).powi(2)).sum::<f64>();
        let change = self.earlier.take().map_or(f64::INFINITY, |earlier| (squares(earlier) / mean.len() as f64).sqrt());
        self.earlier = Some(mean);
        // Inside long gaps the messages may go on swinging, but the dynamics move no further than the pace lets them.
        (change.min(self.pace), SETTLED)
    }

    pub fn estimate(&self, analyser: &Analyser, table: ArrayView2<f32>) -> Estimate {
        let solver = RecordSolver::new(&analyser.loadings);
        Estimate::by_blocks(table.dim(), |steps| {
            let [mean, variance] = solver.signal(&solver.solve(&self.evidence(table, steps.clone())));
            let [own_mean, own_variance] = cavities(&self.own, steps);
            [mean + own_mean, variance + own_variance]
        })
    }

    /// A step's values less their own parts, and its factors' prior, both as the other steps have them.
    fn evidence(&self, table: ArrayView2<f32>, steps: Range<usize>) -> Evidence {
        let (block, [mean, variance]) = (table.slice(s![steps.clone(), ..]), cavities(&self.own, steps.clone()));
        let [prior_mean, prior_variance] = cavities(&self.factors, steps);
        Evidence {
            value: block.mapv(|value| if value.is_nan() { 0.0 } else { f64::from(value) }) - mean,
            precision: block.mapv(|value| f64::from(!value.is_nan())) / variance,
            prior: [prior_mean, prior_variance.mapv_into(f64::recip)],
        }
    }

    fn update_factors(&mut self, analyser: &Analyser, table: ArrayView2<f32>, pace: Option<f64>) {
        let solver = RecordSolver::new(&analyser.loadings);
        let messages = Estimate::by_blocks((table.nrows(), analyser.rank()), |steps| {
            let evidence = self.evidence(table, steps);
            let factors = solver.solve(&evidence);
            let [mut value, mut variance] = evidence.prior;
            // The posterior with the prior divided out.
            ndarray::Zip::indexed(&mut value).and(&mut variance).for_each(|(step, factor), value, variance| {
                let (prior_mean, prior_precision) = (*value, *variance);
                let posterior = factors.covariance[(step, triangle(factor) + factor)];
                let learned = 1.0 - posterior * prior_precision;
                (*value, *variance) = match learned > 1e-9 {
                    true => (prior_mean + (factors.mean[(step, factor)] - prior_mean) / learned, posterior / learned),
                    false => (0.0, f64::INFINITY),
                };
            });
            [value, variance]
        });
        update(&mut self.factors, &messages, pace);
    }

    fn update_own(&mut self, analyser: &Analyser, table: ArrayView2<f32>, pace: Option<f64>) {
        let solver = RecordSolver::new(&analyser.loadings);
        let messages = Estimate::by_blocks(table.dim(), |steps| {
            let evidence = self.evidence(table, steps.clone());
            let [mut value, mut variance] = solver.signal(&solver.solve(&evidence));
            // The value less the signal that the step's other values give.
            ndarray::Zip::indexed(&mut value).and(&mut variance).for_each(|cell, value, variance| {
                let (given, precision) = (evidence.value[cell], evidence.precision[cell]);
                let gain = (1.0 - *variance * precision).max(LEAST_VARIANCE).recip();
                let own = f64::from(table[(steps.start + cell.0, cell.1)]) - given;
                (*value, *variance) = if precision > 0.0 {
                    (own + gain * (given - *value), gain * *variance)
                } else {
                    (0.0, f64::INFINITY)
                };
            });
            [value, variance]
        });
        update(&mut self.own, &messages, pace);
    }
}

/// The means and variances of some paths, a row for each step.
fn cavities(paths: &[Path], steps: Range<usize>) -> [Array2<f64>; 2] {
    let [mut mean, mut variance] = [(); 2].map(|()| Array2::zeros((steps.len(), paths.len())));
    for (at, path) in paths.iter().enumerate() {
        for (row, cavity) in steps.clone().map(|step| path.cavity(step)).enumerate() {
            (mean[(row, at)], variance[(row, at)]) = (cavity.mean, cavity.variance);
        }
    }
    [mean, variance]
}

fn update(paths: &mut [Path], messages: &Estimate, pace: Option<f64>) {
    paths.par_iter_mut().enumerate().for_each(|(at, path)| {
        let measure = |(&value, &variance): (&f32, &f32)| match value.is_finite() && variance >= 0.0 {
            true => Measurement { value: value.into(), precision: (f64::from(variance) + LEAST_VARIANCE).recip() },
            false => Measurement::default(),
        };
        let measurements: Vec<_> =
            messages.mean.column(at).into_iter().zip(messages.variance.column(at)).map(measure).collect();
        path.update(&measurements, pace);
    });
}
