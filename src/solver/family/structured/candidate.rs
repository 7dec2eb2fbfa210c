//! One way to explain the data under the paper's model, and its sweeps.

use crate::prior::Estimator;
use crate::solver::control::Control;
use crate::solver::data::{Axis, Problem};
use crate::solver::driver::{Driver, Guard, Outcome, Phase, Sweep};
use crate::solver::inference;
use crate::solver::inference::{Correction, Method, RowSolver};
use crate::solver::learning::{unfitted_share, update_noise};
use crate::solver::report::{FitError, Stage};
use crate::solver::state::State;

/// A phase has settled when a sweep changes the estimate by less than this share of its variance.
pub(super) const SETTLED: f64 = 1e-3;
/// Near the limit the weak factors grow slowly, and the basis cannot be found until they have.
const SETTLED_NEAR_LIMIT: f64 = 1e-4;
/// A candidate that has not settled by then is compared as it stands.
pub(super) const SWEEPS_PER_PHASE: u32 = 100;

pub(super) struct Candidate {
    pub state: State,
    pub form: Form,
}

/// What a candidate's sweeps are like.
#[derive(Clone, Copy)]
pub(super) struct Form {
    /// The side whose basis was searched, which is updated first.
    pub lead: Axis,
    /// Whether all factors share Gaussian priors, as in the paper, instead of having a variance each.
    pub is_even: bool,
    /// Near the limit the variational form drifts away from a true basis, so the Onsager correction stays on.
    pub is_near_limit: bool,
}

/// A candidate after a phase.
pub(super) struct Tried {
    pub candidate: Candidate,
    pub outcome: Outcome,
    /// The number of the phase's last iteration.
    pub ended_at: u32,
}

impl Candidate {
    pub fn gaussian(state: State) -> Self {
        let variances = state.v.prior_variance();
        let is_even = variances.iter().all(|&variance| variance == variances[0]);
        Self { state, form: Form { lead: Axis::Rows, is_even, is_near_limit: false } }
    }

    pub fn settle(mut self, problem: &Problem, driver: &mut Driver, stage: Stage) -> Result<Tried, FitError> {
        let settled = if self.form.is_near_limit { SETTLED_NEAR_LIMIT } else { SETTLED };
        // A prior that does not suit the data must be free to raise the error, so that the comparison shows it.
        let guard = if stage == Stage::Structured { Guard::Jumps } else { Guard::Divergence };
        let phase = Phase { max_sweeps: SWEEPS_PER_PHASE, guard, ..Phase::new(stage, 2, settled) };
        let outcome = driver.run(&mut self.state, phase, self.form.sweeps(problem, Estimator::Mmse))?;
        Ok(Tried { candidate: self, outcome, ended_at: driver.iterations })
    }
}

impl Form {
    fn correction(self, estimator: Estimator) -> Correction {
        match estimator {
            Estimator::Map => Correction::None,
            Estimator::Mmse if self.is_even || self.is_near_limit => Correction::Onsager,
            Estimator::Mmse => Correction::Variational,
        }
    }

    pub fn sweeps(self, problem: &Problem, estimator: Estimator) -> impl Sweep {
        let correction = self.correction(estimator);
        let method = Method { first: self.lead, correction, solver: RowSolver::Exact };
        move |state: &mut State, control: Control| {
            let residual = inference::sweep(problem, state, method, control, |state, axis| {
                let side = state.side_mut(axis);
                if side.denoiser.is_none() && !self.is_even && estimator == Estimator::Mmse {
                    side.learn_variances();
                }
            })?;
            if self.is_even {
                state.balance(problem.is_power_known || estimator == Estimator::Map, estimator);
            }
            Ok(update_noise(problem, state, residual, correction))
        }
    }
}

impl Tried {
    /// What candidates are compared by.
    pub fn loss(&self) -> f64 {
        self.outcome.holdout.unwrap_or(self.outcome.residual.total())
    }

    /// On complete data, the noise that a Gaussian fit's residual implies, given the share of it that was fitted.
    /// At a rank near the matrix's side, the loss alone would flatter that fit.
    pub fn noise_in_residual(&self, problem: &Problem) -> f64 {
        let (Candidate { state, form }, residual) = (&self.candidate, self.outcome.residual);
        let share = unfitted_share(problem, state, residual, form.correction(Estimator::Mmse));
        share.map_or(0.0, |share| residual.mean_square / share.max(0.1))
    }
}
