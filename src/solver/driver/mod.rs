//! The loop around a sweep: progress, the clock, the guard against divergence and the decision to stop.
//! It knows no family.

mod checkpoint;
mod phase;
#[cfg(test)]
mod tests;

pub(crate) use checkpoint::Guard;
pub(crate) use phase::{Outcome, Phase, Plateau};

use std::time::{Duration, Instant};

use super::control::Control;
use super::data::Problem;
use super::inference::Residual;
use super::metrics::{Monitor, SquaredError};
use super::options::Options;
use super::report::{FitError, Observer, Progress, Stage, StopReason};
use super::state::State;
use checkpoint::{Checkpoint, Standing};
use phase::{Convergence, Trend};

/// Damping halves with each sweep that is taken back, and below this the phase gives up.
const MIN_DAMPING: f32 = 0.02;
/// An oscillation multiplies the damping by the first, down to the second.
const CALMING: (f32, f32) = (0.7, 0.3);
/// More held-back entries would cost time in every sweep, and fewer than the least would give a score of mere chance.
const MAX_HELD: usize = 16_384;
const MIN_HELD: usize = 200;
/// A warm start keeps back at most one in this many of its new entries.
const NEW_PER_HELD: usize = 5;
/// With fewer iterations than this, none can be spared for the entries that were held back.
const MIN_ITERATIONS_TO_HOLD: u32 = 10;

pub(crate) trait Sweep: FnMut(&mut State, Control) -> Result<Residual, FitError> {}
impl<F: FnMut(&mut State, Control) -> Result<Residual, FitError>> Sweep for F {}

pub(crate) struct Driver<'a> {
    options: &'a Options,
    observer: &'a mut dyn Observer,
    started: Instant,
    pub monitor: Monitor<'a>,
    pub iterations: u32,
    /// What the caller should know about the fit.
    pub warnings: Vec<String>,
    /// Set once a limit has cut a phase short.
    cut: Option<StopReason>,
}

impl<'a> Driver<'a> {
    pub fn new(options: &'a Options, observer: &'a mut dyn Observer, started: Instant, monitor: Monitor<'a>) -> Self {
        Self { options, observer, started, monitor, iterations: 0, warnings: Vec::new(), cut: None }
    }

    /// Runs a step outside any phase, which can be canceled.
    pub fn prepare<T>(&self, work: impl FnOnce(Control) -> Result<T, FitError>) -> Result<T, FitError> {
        work(Control { damping: 1.0, canceled: &|| self.observer.canceled(), deadline: self.deadline() })
    }

    /// Whether a limit has left room only for the last sweep.
    pub fn is_cut(&self) -> bool {
        self.cut.is_some()
    }

    /// Keeps back this share of the entries, if that leaves enough to score on. Call it before any state is made.
    /// `among` are the numbers of the only entries to choose from.
    pub fn hold_back(&mut self, problem: &mut Problem, share: f64, among: Option<&[usize]>) {
        let most = among.map_or(MAX_HELD, |among| MAX_HELD.min(among.len() / NEW_PER_HELD));
        let count = ((problem.data.entries() as f64 * share) as usize).min(most);
        if !problem.data.is_complete() && count >= MIN_HELD && self.options.max_iterations >= MIN_ITERATIONS_TO_HOLD {
            let held = problem.sample(count, among, self.options.seed);
            problem.data.hold_back(&held.targets);
            self.monitor.hold(problem, held);
        }
    }

    /// Scores the held-back entries for the last time and puts them in use. Returns whether there were any.
    pub fn release(&mut self, problem: &mut Problem, state: &State) -> bool {
        self.monitor.release(problem, state);
        problem.data.release()
    }

    /// Runs a phase that others follow, so it leaves an iteration for the last.
    pub fn run(&mut self, state: &mut State, phase: Phase, mut sweep: impl Sweep) -> Result<Outcome, FitError> {
        self.iterate(state, phase, false, &mut sweep)
    }

    /// Runs the phase that ends the fit, which alone obeys `tolerance: 0`.
    pub fn finish(&mut self, state: &mut State, phase: Phase, mut sweep: impl Sweep) -> Result<Outcome, FitError> {
        let outcome = self.iterate(state, Phase { max_sweeps: u32::MAX, ..phase }, true, &mut sweep)?;
        let cut = self.cut.filter(|_| outcome.reason != StopReason::Diverged);
        Ok(Outcome { reason: cut.unwrap_or(outcome.reason), ..outcome })
    }

    fn iterate(
        &mut self,
        state: &mut State,
        phase: Phase,
        is_last: bool,
        sweep: &mut dyn Sweep,
    ) -> Result<Outcome, FitError> {
        // Data without variation can leave a start without a basis, and there would be nothing to step back to.
        if !state.is_in_range() {
            state.forget();
        }
        let mut checkpoint =
            Checkpoint::new(state, phase.guard, self.monitor.released_error(), self.monitor.unit_power());
        let mut convergence =
            Convergence::new(phase, self.options.tolerance, is_last, self.monitor.probe(state), state.noise);
        let (mut reason, mut damping) = (StopReason::MaxIterations, 1.0);
        for count in 1..=phase.max_sweeps {
            // One sweep over all the entries always runs.
            if let Some(limit) = self.limit_reached(is_last).filter(|_| !(is_last && count == 1)) {
                self.cut = Some(limit);
                break;
            }
            let control = Control { damping, canceled: &|| self.observer.canceled(), deadline: self.deadline() };
            control.check()?;
            let residual = sweep(state, control)?;
            let mut holdout = self.monitor.holdout_error(state);
            let unseen_error =
                holdout.map(|error| error.mean_square).or_else(|| self.monitor.error_since_release(state));
            let loss = unseen_error.unwrap_or_else(|| self.monitor.fitted_error(state, residual));
            let is_sound = checkpoint.accept(state, Standing { residual, loss, is_honest: unseen_error.is_some() });
            if !is_sound {
                (holdout, damping) = (self.monitor.holdout_error(state), damping / 2.0);
            }
            self.report(state, phase.stage, checkpoint.current().residual, holdout);
            if damping < MIN_DAMPING {
                reason = StopReason::Diverged;
                break;
            } else if !is_sound {
                continue;
            }
            let outcome = self.outcome(reason, &checkpoint);
            match convergence.update(count, self.monitor.probe(state), state.noise, outcome, damping) {
                Trend::Moving => {}
                Trend::Oscillating => damping = (CALMING.0 * damping).max(CALMING.1.min(damping)),
                Trend::Settled => {
                    reason = StopReason::Tolerance;
                    break;
                }
            }
        }
        let has_diverged = checkpoint.close(state);
        Ok(self.outcome(if has_diverged { StopReason::Diverged } else { reason }, &checkpoint))
    }

    fn outcome(&self, reason: StopReason, checkpoint: &Checkpoint) -> Outcome {
        let Standing { residual, loss, .. } = checkpoint.current();
        Outcome { reason, residual, holdout: self.monitor.holdout().map(|_| loss) }
    }

    fn deadline(&self) -> Option<Instant> {
        self.started.checked_add(Duration::try_from_secs_f64(self.options.timeout_seconds?).ok()?)
    }

    fn limit_reached(&self, is_last: bool) -> Option<StopReason> {
        if self.deadline().is_some_and(|deadline| Instant::now() > deadline) {
            return Some(StopReason::Timeout);
        }
        (self.iterations + u32::from(!is_last) >= self.options.max_iterations).then_some(StopReason::MaxIterations)
    }

    fn report(&mut self, state: &State, stage: Stage, residual: Residual, holdout: Option<SquaredError>) {
        self.iterations += 1;
        let (nrmse_basis, error) = self.monitor.score(state, residual, holdout);
        let (iteration, nrmse) = (self.iterations, error.nrmse());
        let (rmse, ndcg) = (self.monitor.rmse(error), self.monitor.ndcg(state, iteration));
        let elapsed_seconds = self.started.elapsed().as_secs_f64();
        self.observer.progress(&Progress { iteration, stage, nrmse, nrmse_basis, rmse, ndcg, elapsed_seconds });
    }
}
