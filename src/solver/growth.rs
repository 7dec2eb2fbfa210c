//! Finding as many factors as the data supports: add some, settle with a prior variance for each, drop what fades.

use ndarray::Array1;

use super::driver::{Driver, Leg, Outcome};
use super::factors::{Axis, Factors};
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::spectral::{self, Search};
use super::step::{Control, Correction, Misfit, RowSolver};
use crate::matrix::mix;

/// Ranks to try in turn for the paper's model, when none is given.
const PAPER_RANKS: [usize; 3] = [32, 64, 128];
/// The noise variance to start from, in data of unit power.
pub(super) const FIRST_NOISE: f64 = 0.6;
/// A search looks for this many factors at a time.
const SOUGHT_FACTORS: usize = 8;
/// It first takes the noise for this share of what it seems, or the new factors would be shrunk away.
const SEARCH_NOISE: f64 = 0.2;
/// The sweeps have settled when one changes the estimate by less than this share of its variance.
const SETTLED: f64 = 2e-3;
/// A warm start begins near its end, and may have no held-back entries to show when more sweeps stop helping.
const SETTLED_WARM: f64 = 1e-2;
/// Or when the change is below the first share, and the held-back error falls by less than the second.
const PLATEAU: (f64, f64) = (2e-2, 1e-3);
/// Below this noise variance the rows' systems are ill-conditioned, and one step for each would crawl.
const LITTLE_NOISE: f64 = 0.3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Growth {
    Cold,
    Warm,
    /// A careful look for factors that a quick start missed.
    Search,
    /// No factor is dropped.
    Fixed,
}

/// For the paper's model: factors that each have a prior variance of their own. Without a rank, those that survive.
pub(super) fn fit_unbiased(
    problem: &mut Problem,
    driver: &mut Driver,
    factors: &mut Factors,
) -> Result<Outcome, FitError> {
    match problem.options.rank {
        Some(rank) => grow(problem, driver, factors, &[rank], Growth::Fixed),
        None => grow(problem, driver, factors, &PAPER_RANKS, Growth::Cold),
    }
}

/// Settles at each of these ranks in turn, until one has factors to spare.
pub(super) fn grow(
    problem: &mut Problem,
    driver: &mut Driver,
    factors: &mut Factors,
    ranks: &[usize],
    growth: Growth,
) -> Result<Outcome, FitError> {
    let (rows, columns) = problem.data.shape();
    let most = ranks[ranks.len() - 1].min(rows).min(columns);
    let mut ranks = ranks.iter().map(|&rank| rank.min(most));
    let mut rank = ranks.next().unwrap_or(most).max(factors.rank());
    let mut outcome = extend(problem, driver, factors, rank, growth)?;
    while growth != Growth::Fixed && !driver.is_cut() && factors.rank() < most {
        if factors.rank() == rank && factors.is_saturated() {
            rank = ranks.find(|&next| next > rank).unwrap_or(most);
            outcome = extend(problem, driver, factors, rank, growth)?;
        } else if growth == Growth::Cold && factors.may_have_missed_some(problem.data.entries()) {
            let mut rival = factors.clone();
            let tried = extend(problem, driver, &mut rival, most.min(factors.rank() + SOUGHT_FACTORS), Growth::Search)?;
            let is_better = match tried.holdout.zip(outcome.holdout) {
                Some((with, without)) => with < 0.95 * without,
                None => rival.noise < 0.5 * factors.noise,
            };
            if !is_better {
                break;
            }
            (*factors, outcome) = (rival, tried);
        } else {
            break;
        }
    }
    if problem.options.rank.is_none() && factors.rank() == most && most < rows.min(columns) && factors.is_saturated() {
        let warning = format!("All {most} factors are strong, so the data may hold more; try a higher `rank`.");
        problem.warnings.push(warning);
    }
    Ok(outcome)
}

/// Adds factors up to this rank, settles, and drops those that the data does not support.
fn extend(
    problem: &mut Problem,
    driver: &mut Driver,
    factors: &mut Factors,
    rank: usize,
    growth: Growth,
) -> Result<Outcome, FitError> {
    let count = rank - factors.rank();
    // The priors cannot be learned until the new factors have taken shape. A quick start expects all its factors
    // together to explain a third of what is left, and a search expects its few to explain everything.
    let (share, rounds, unlearned) = match growth {
        Growth::Search => (1.0 / count as f64, 8, 3),
        _ => (1.0 / (3 * rank) as f64, 1, u32::from(factors.rank() == 0)),
    };
    driver.prepare(|control| add_factors(problem, factors, (count, share), rounds, control))?;
    if growth == Growth::Search && problem.is_linear() && problem.known_noise.is_none() {
        factors.noise *= SEARCH_NOISE;
    }
    let change = if growth == Growth::Warm { SETTLED_WARM } else { SETTLED };
    let least = 1 + unlearned.max(1);
    let (leg, mut done) = (Leg { stage: Stage::Gaussian, least, most: u32::MAX, change, plateau: Some(PLATEAU) }, 0);
    let outcome = driver.run(factors, leg, |factors: &mut Factors, control: Control| {
        done += 1;
        if done > unlearned + 1 && growth != Growth::Fixed {
            factors.drop_faded();
        }
        sweep(problem, factors, done > unlearned, control)
    })?;
    if !driver.is_cut() && growth != Growth::Fixed {
        factors.drop_faded();
        factors.drop_spurious(driver);
    }
    Ok(outcome)
}

/// With `is_learning`, the priors and the noise follow the factors.
pub(super) fn sweep(
    problem: &mut Problem,
    factors: &mut Factors,
    is_learning: bool,
    control: Control,
) -> Result<Misfit, FitError> {
    let solver = RowSolver::Gradient { steps: if factors.noise > LITTLE_NOISE { 1 } else { 3 } };
    let (mut misfit, mut covariances) = (Misfit::default(), Vec::new());
    for axis in Axis::BOTH {
        problem.half_sweep(factors, axis, (Correction::Variational, control), |side, step| {
            let found = step.solve(side, solver)?;
            if axis == Axis::Columns {
                misfit = found.unwrap_or_else(|| step.misfit(side));
            }
            covariances.extend(is_learning.then(|| side.learn_prior(control.damping)));
            Ok(())
        })?;
    }
    let mut noise = factors.noise;
    if let [u_covariance, v_covariance] = &covariances[..] {
        factors.decorrelate(u_covariance, v_covariance);
        noise = misfit.residual + misfit.doubt;
    }
    Ok(problem.close_sweep(factors, misfit, noise))
}

/// Adds factors along the leading singular vectors of the residual, each expected to explain a share of it.
fn add_factors(
    problem: &Problem,
    factors: &mut Factors,
    (count, share): (usize, f64),
    rounds: usize,
    control: Control,
) -> Result<(), FitError> {
    if count == 0 {
        return Ok(());
    }
    let search = Search { count, rounds, seed: mix(problem.options.seed, factors.rank() as u64) };
    let singular = spectral::of_residual(&problem.data, Some(factors), search, control)?;
    let left = if factors.rank() == 0 { FIRST_NOISE } else { factors.noise.min(1.0) };
    let variance = (left * share).sqrt();
    for (side, mut vectors) in [(&mut factors.u, singular.left), (&mut factors.v, singular.right)] {
        vectors.scale_columns(&vec![(variance / 3.0 * side.degrees.occupied as f64).sqrt() as f32; count]);
        side.append(&vectors.view(), &Array1::from_elem(count, variance));
    }
    Ok(())
}
