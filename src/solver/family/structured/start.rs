//! Starts for the paper's model: factors with Gaussian priors, near enough to the answer for the sweeps to reach it.

use super::magnitude;
use crate::channel::Channel;
use crate::matrix::Table;
use crate::solver::control::Control;
use crate::solver::data::{Problem, Singular, Subspace};
use crate::solver::driver::{Driver, Outcome};
use crate::solver::family::contract::WarmStart;
use crate::solver::family::growth::{Growth, Mode};
use crate::solver::inference::{align_channel, open_channel};
use crate::solver::learning::residual_singular;
use crate::solver::options::Options;
use crate::solver::report::FitError;
use crate::solver::state::{PseudoObservations, State};

/// Ranks to try in turn when none is given.
pub(super) const RANKS: [usize; 3] = [32, 64, 128];
/// The noise variance that a channel other than the Gaussian starts from, in data of unit power.
const FIRST_CHANNEL_NOISE: f64 = 0.1;

pub(super) fn first_state(
    problem: &Problem,
    options: &Options,
    driver: &mut Driver,
    warm: Option<WarmStart>,
) -> Result<State, FitError> {
    let (rows, columns) = problem.data.shape();
    let mut state = match (warm, options.rank.map(|rank| rank.min(rows).min(columns))) {
        (Some(WarmStart { sides: [u, v], noise, .. }), _) => {
            let mut state = with_means(problem, empty(problem), [u.mean, v.mean], noise);
            (state.u.variance, state.v.variance) = (u.variance, v.variance);
            state.u.set_prior_variance(u.prior_variance.view());
            state.v.set_prior_variance(v.prior_variance.view());
            state
        }
        (None, Some(rank)) if matches!(problem.channel, Channel::Magnitude { .. }) => {
            let (u, v, noise) = driver.prepare(|control| magnitude::start(problem, rank, options.seed, control))?;
            with_means(problem, empty(problem), [u, v], noise)
        }
        (None, Some(rank)) => return driver.prepare(|control| from_spectrum(problem, rank, options.seed, control)),
        (None, None) => return of_unknown_rank(problem, options, driver),
    };
    align_channel(problem, &mut state);
    Ok(state)
}

/// Factors that each have a prior variance of their own. Without a rank, those that survive.
pub(super) fn grown(problem: &Problem, options: &Options, driver: &mut Driver) -> Result<(State, Outcome), FitError> {
    let (growth, mut state) = (Growth { problem, options }, empty(problem));
    let outcome = match options.rank {
        Some(rank) => growth.grow(driver, &mut state, &[rank], Mode::Fixed)?,
        None => growth.grow(driver, &mut state, &RANKS, Mode::Cold)?,
    };
    Ok((state, outcome))
}

fn empty(problem: &Problem) -> State {
    let noise = if problem.is_linear() { (0.5 * problem.power).max(1e-6) } else { FIRST_CHANNEL_NOISE };
    let mut state = State::empty(problem, noise);
    open_channel(problem, &mut state);
    state
}

/// Gives an empty state these means, with priors under which Z has unit power.
fn with_means(problem: &Problem, empty: State, means: [Table; 2], noise: f64) -> State {
    let power = (means[0].columns() as f64).sqrt().recip();
    let mut state = State::new(problem, means, power, noise);
    (state.u.pseudo_observations, state.v.pseudo_observations) =
        (empty.u.pseudo_observations, empty.v.pseudo_observations);
    state
}

fn of_unknown_rank(problem: &Problem, options: &Options, driver: &mut Driver) -> Result<State, FitError> {
    let (mut state, _) = grown(problem, options, driver)?;
    if !state.is_uneven() {
        for side in state.sides_mut() {
            let variances = side.prior_variance();
            side.set_prior_variance(variances.mapv(|_| variances.sum() / variances.len() as f64).view());
        }
    }
    Ok(state)
}

fn from_spectrum(problem: &Problem, rank: usize, seed: u64, control: Control) -> Result<State, FitError> {
    let ((rows, columns), is_complete, empty) = (problem.data.shape(), problem.data.is_complete(), empty(problem));
    // On complete data the sweeps are themselves power iterations.
    let subspace = Subspace { count: rank, rounds: if is_complete { 1 } else { 4 }, seed };
    let Singular { mut left, mut values, mut right } = residual_singular(&problem.data, &empty, subspace, control)?;
    if let Some(PseudoObservations { weights, .. }) = empty.u.pseudo_observations.as_deref() {
        values /= weights.iter().map(|&weight| f64::from(weight)).sum::<f64>() / weights.len() as f64;
    }
    let length = (rows as f64 / (rank as f64).sqrt()).sqrt();
    left.scale_columns(&vec![length as f32; rank]);
    right.scale_columns(&values.iter().map(|value| (value / length) as f32).collect::<Vec<_>>());
    let unexplained = problem.power - values.dot(&values) / (rows as f64 * columns as f64);
    // The factors have fitted part of the noise. Near full rank that says little, and the usual guess is the limit.
    let unfitted = (1.0 - rank as f64 / rows as f64) * (1.0 - rank as f64 / columns as f64);
    let noise = if is_complete {
        (unexplained / unfitted.max(0.01)).min(empty.noise).max(unexplained).max(1e-6)
    } else {
        empty.noise
    };
    Ok(with_means(problem, empty, [left, right], noise))
}
