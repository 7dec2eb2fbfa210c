//! Finding as many factors as the data supports: add some, settle with a prior variance for each, drop what fades.
//!
//! This is automatic relevance determination. Ratings always use it, and the paper's model does when no rank is given.

use ndarray::Array1;

use crate::matrix::{Table, mix};
use crate::solver::control::Control;
use crate::solver::data::{Axis, Problem, Subspace};
use crate::solver::driver::{Driver, Guard, Outcome, Phase, Plateau};
use crate::solver::inference;
use crate::solver::inference::{Correction, Method, Residual, RowSolver};
use crate::solver::learning::{along_pattern, residual_singular, update_noise};
use crate::solver::metrics::Monitor;
use crate::solver::options::Options;
use crate::solver::report::{FitError, Stage, StopReason};
use crate::solver::state::State;

/// The noise variance to start from, in data of unit power. It is high, as for ratings, so the first sweeps are cautious.
pub(super) const FIRST_NOISE: f64 = 0.6;
/// A search looks for this many factors at a time.
const SOUGHT_FACTORS: usize = 8;
/// It first takes the noise for this share of what it seems, or the new factors would be shrunk away.
const SEARCH_NOISE: f64 = 0.2;
/// On complete data whose rank nears a side, a cautious start takes the weaker factors for noise, and never finds them.
/// If it keeps the first of these shares of the shorter side, a bold start tries up to the second.
pub(super) const CROWDED: [f64; 2] = [0.1, 0.75];
const BOLD_NOISE: f64 = 1e-4;
/// That start wins if it settles within these sweeps, and divides the noise by more than fitting the noise would.
const BOLD_SWEEPS: u32 = 60;
const BOLD_GAIN: f64 = 3.0;
/// The sweeps have settled when one changes the estimate by less than this share of its variance.
const SETTLED: f64 = 2e-3;
/// A warm start begins near its end, and may have no held-back entries to show when more sweeps stop helping.
const SETTLED_WARM: f64 = 1e-2;
/// Real ratings go on changing slowly long after their held-back error has stopped falling.
const PLATEAU: Plateau = Plateau { change: 4e-2, gain: 2e-3 };
/// Below this noise variance the rows' systems are ill-conditioned, and take three gradient steps instead of one.
/// With one, noiseless data ends with up to three times the error.
const LOW_NOISE: f64 = 0.3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Cold,
    Warm,
    /// A careful look for factors that a quick start missed.
    Search,
    /// A start that takes all that its factors can fit for signal.
    Bold,
    /// No factor is dropped.
    Fixed,
}

impl Mode {
    fn phase(self, min_sweeps: u32) -> Phase {
        let usual =
            Phase { guard: Guard::Best, plateau: Some(PLATEAU), ..Phase::new(Stage::Gaussian, min_sweeps, SETTLED) };
        match self {
            Self::Warm => Phase { settled: SETTLED_WARM, ..usual },
            Self::Bold => Phase { guard: Guard::Jumps, max_sweeps: BOLD_SWEEPS, ..usual },
            Self::Cold | Self::Search | Self::Fixed => usual,
        }
    }
}

/// What follows the factors in a sweep.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Learning {
    Nothing,
    Noise,
    /// The priors and the basis too.
    All,
}

pub(super) struct Growth<'a> {
    pub problem: &'a Problem,
    pub options: &'a Options,
}

impl Growth<'_> {
    /// Settles at each of these ranks in turn, until one has factors to spare.
    pub fn grow(
        &self,
        driver: &mut Driver,
        state: &mut State,
        ranks: &[usize],
        mode: Mode,
    ) -> Result<Outcome, FitError> {
        let (rows, columns) = self.problem.data.shape();
        let most = ranks[ranks.len() - 1].min(rows).min(columns);
        let mut ranks = ranks.iter().map(|&rank| rank.min(most));
        let mut rank = ranks.next().unwrap_or(most).max(state.rank());
        let is_noise_in_doubt = self.problem.data.is_complete() && self.problem.known_noise.is_none();
        let blank = (mode == Mode::Cold && is_noise_in_doubt).then(|| state.clone());
        let mut outcome = self.extend(driver, state, rank, mode)?;
        while mode != Mode::Fixed && !driver.is_cut() && state.rank() < most {
            if state.rank() == rank && state.is_saturated() {
                rank = ranks.find(|&next| next > rank).unwrap_or(most);
                outcome = self.extend(driver, state, rank, mode)?;
            } else if mode == Mode::Cold && state.may_have_missed_some(self.problem.data.entries()) {
                let mut rival = state.clone();
                let tried = self.extend(driver, &mut rival, most.min(state.rank() + SOUGHT_FACTORS), Mode::Search)?;
                let ratio = tried.holdout.zip(outcome.holdout).map(|(with, without)| with / without);
                // A missed factor is worth far more than this. A smaller gain is kept, but calls for no further search.
                let has_found_some = ratio.map_or(rival.noise < 0.5 * state.noise, |ratio| ratio < 0.95);
                if has_found_some || ratio.is_some_and(|ratio| ratio < 1.0) {
                    (*state, outcome) = (rival, tried);
                }
                if !has_found_some {
                    break;
                }
            } else {
                break;
            }
        }
        let [crowded, widest] = CROWDED.map(|share| (share * rows.min(columns) as f64) as usize);
        let widest = widest.min(most);
        if let Some(mut rival) = blank.filter(|_| !driver.is_cut() && (crowded.max(1)..widest).contains(&state.rank()))
        {
            let tried = self.extend(driver, &mut rival, widest, Mode::Bold)?;
            if BOLD_GAIN * rival.noise < state.noise && tried.reason == StopReason::Tolerance {
                (*state, outcome) = (rival, tried);
            }
        }
        if self.options.rank.is_none() && state.rank() == most && most < rows.min(columns) && state.is_saturated() {
            let warning = format!("All {most} factors are strong, so the data may hold more; try a higher `rank`.");
            driver.warnings.push(warning);
        }
        Ok(outcome)
    }

    /// Whether the other side may be read at half precision.
    pub fn is_rough(&self, state: &State) -> bool {
        state.noise > LOW_NOISE && self.options.tolerance.is_none()
    }

    pub fn sweep(&self, state: &mut State, learning: Learning, control: Control) -> Result<Residual, FitError> {
        let steps = if state.noise <= LOW_NOISE { 3 } else { 1 };
        let solver = if self.is_rough(state) { RowSolver::Rough } else { RowSolver::Gradient { steps } };
        self.sweep_by(solver, state, learning, control)
    }

    pub fn sweep_by(
        &self,
        solver: RowSolver,
        state: &mut State,
        learning: Learning,
        control: Control,
    ) -> Result<Residual, FitError> {
        let method = Method { first: Axis::Rows, correction: Correction::Variational, solver };
        let mut covariances = Vec::new();
        let residual = inference::sweep(self.problem, state, method, control, |state, axis| {
            if learning == Learning::All {
                covariances.push(state.learn_prior(&self.problem.data, axis, control.damping));
            }
        })?;
        if let [u_covariance, v_covariance] = &covariances[..] {
            state.decorrelate(u_covariance, v_covariance);
        }
        let correction = if learning == Learning::Nothing { Correction::None } else { method.correction };
        Ok(update_noise(self.problem, state, residual, correction))
    }

    /// Adds factors up to this rank, settles, and drops those that the data does not support.
    fn extend(&self, driver: &mut Driver, state: &mut State, rank: usize, mode: Mode) -> Result<Outcome, FitError> {
        let count = rank - state.rank();
        // An earlier model's factors passed a test on more entries than a warm start can hold back.
        let trusted = if mode == Mode::Warm { state.rank() } else { 0 };
        // The priors cannot be learned until the new factors have taken shape. A quick start expects all its factors
        // together to explain a third of what is left, and a search expects its few to explain everything.
        let (share, rounds, unlearned) = match mode {
            Mode::Search => (1.0 / count as f64, 8, 3),
            Mode::Bold => (1.0 / count as f64, 2, 0),
            _ => (1.0 / (3 * rank) as f64, 1, u32::from(state.rank() == 0)),
        };
        if count > 0 {
            let subspace = Subspace { count, rounds, seed: mix(self.options.seed, state.rank() as u64) };
            driver.prepare(|control| self.add_factors(state, subspace, share, control))?;
        }
        let is_noise_learned = self.problem.is_linear() && self.problem.known_noise.is_none();
        match mode {
            Mode::Search if is_noise_learned => state.noise *= SEARCH_NOISE,
            // The noise that the second sweep reads is a jump, which the driver would take back.
            Mode::Bold => {
                state.noise = BOLD_NOISE;
                for learning in [Learning::Nothing, Learning::All] {
                    driver.prepare(|control| self.sweep(state, learning, control))?;
                }
            }
            _ => {}
        }
        let mut done = 0;
        let outcome = driver.run(state, mode.phase(1 + unlearned.max(1)), |state: &mut State, control: Control| {
            done += 1;
            if done > unlearned + 1 && mode != Mode::Fixed {
                state.drop_faded();
            }
            self.sweep(state, if done > unlearned { Learning::All } else { Learning::Nothing }, control)
        })?;
        if !driver.is_cut() && mode != Mode::Fixed {
            state.drop_faded();
            state.drop_spurious(trusted, |fewer, all| is_no_worse(&driver.monitor, fewer, all));
        }
        Ok(outcome)
    }

    /// Adds factors, each expected to explain a share of the residual. They start along its leading singular vectors,
    /// unless they are the first and the pattern shows a way. The rows are then solved first, and need no start.
    fn add_factors(&self, state: &mut State, subspace: Subspace, share: f64, control: Control) -> Result<(), FitError> {
        let unexplained = if state.rank() == 0 { FIRST_NOISE } else { state.noise.min(1.0) };
        let variance = (unexplained * share).sqrt();
        let (vectors, size) = match along_pattern(state, subspace) {
            Some(columns) => ([Table::zeros(state.u.mean.rows(), subspace.count), columns], variance),
            None => {
                let singular = residual_singular(&self.problem.data, state, subspace, control)?;
                ([singular.left, singular.right], variance / 3.0)
            }
        };
        for (side, mut vectors) in state.sides_mut().into_iter().zip(vectors) {
            vectors.scale_columns(&vec![(size * side.degrees.occupied as f64).sqrt() as f32; subspace.count]);
            side.append(&vectors.view(), &Array1::from_elem(subspace.count, variance));
        }
        Ok(())
    }
}

/// Whether the held-back entries, if there are any, cannot tell a model with fewer factors from one with all.
fn is_no_worse(monitor: &Monitor, fewer: &State, all: &State) -> bool {
    // Among few held-back entries, noise fitted on the others can seem to help.
    let slack = 1.002 + monitor.holdout().map_or(0.0, |held| 10.0 / held.targets.values.len() as f64);
    let errors = monitor.holdout_error(fewer).zip(monitor.holdout_error(all));
    errors.is_none_or(|(without, with)| without.mean_square < slack * with.mean_square)
}
