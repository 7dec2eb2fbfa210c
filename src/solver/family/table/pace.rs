//! The clock and the observer of a table's fit.

use std::time::Instant;

use crate::solver::metrics::SquaredError;
use crate::solver::options::Options;
use crate::solver::report::{Basis, FitError, Observer, Progress, Stage, StopReason};

/// An error in the data's units.
#[derive(Debug, Clone, Copy)]
pub(super) struct Score {
    pub basis: Basis,
    pub rmse: f64,
    pub nrmse: f64,
}

pub(super) struct Pace<'a> {
    pub options: &'a Options,
    observer: &'a mut dyn Observer,
    started: Instant,
    pub iterations: u32,
}

impl Score {
    /// From pairs of an answer and its target, if there are any.
    pub fn of(basis: Basis, pairs: impl Iterator<Item = (f64, f64)>) -> Option<Self> {
        let add = |[errors, targets, count]: [f64; 3], (answer, target): (f64, f64)| {
            [errors + (answer - target).powi(2), targets + target * target, count + 1.0]
        };
        let [errors, targets, count] = pairs.fold([0.0; 3], add);
        let error = SquaredError { mean_square: errors / count, target: targets / count };
        (count > 0.0).then(|| Self { basis, rmse: error.mean_square.sqrt(), nrmse: error.nrmse() })
    }
}

impl<'a> Pace<'a> {
    pub fn new(options: &'a Options, observer: &'a mut dyn Observer, started: Instant) -> Self {
        Self { options, observer, started, iterations: 0 }
    }

    /// The limit that the fit has reached, if any. It is an error if the fit was canceled.
    pub fn limit(&self) -> Result<Option<StopReason>, FitError> {
        if self.observer.canceled() {
            return Err(FitError::Canceled);
        }
        let is_late = self.options.timeout_seconds.is_some_and(|most| self.started.elapsed().as_secs_f64() > most);
        let is_spent = self.iterations >= self.options.max_iterations;
        Ok(is_late.then_some(StopReason::Timeout).or(is_spent.then_some(StopReason::MaxIterations)))
    }

    /// Whether a trial's sweep may count as an iteration. Half of them are left for the whole table.
    pub fn can_spare_iteration(&self) -> bool {
        self.iterations < self.options.max_iterations / 2
    }

    pub fn report(&mut self, stage: Stage, score: Score) {
        self.iterations += 1;
        self.observer.progress(&Progress {
            iteration: self.iterations,
            stage,
            nrmse: score.nrmse,
            nrmse_basis: score.basis,
            rmse: Some(score.rmse),
            ndcg: None,
            elapsed_seconds: self.started.elapsed().as_secs_f64(),
        });
    }
}
