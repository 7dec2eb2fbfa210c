//! The schedule for ratings: biases, priors learned from features, and as many factors as the data supports.

use std::sync::Arc;

use ndarray::{Array1, s};

use super::WarmStart;
use super::driver::{AT_PEAK, Driver, Leg, Outcome};
use super::factors::{Axis, BIAS_COLUMNS, Centre, Factors, Side};
use super::features::Features;
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::spectral::{self, Search};
use super::step::{Control, Correction, Misfit, RowSolver, Step};
use crate::matrix::{Table, mix};
use crate::prior::Estimator;

/// The share of the entries that is held back.
pub(super) const HELD_SHARE: f64 = 0.04;
/// Ranks to try in turn when none is given. With the biases, 30 factors fill exactly two cache lines.
const RATINGS_RANKS: [usize; 2] = [30, 32];
const PAPER_RANKS: [usize; 3] = [32, 64, 128];
/// The noise variance to start from, in data of unit power.
const FIRST_NOISE: f64 = 0.6;
const FIRST_BIAS_VARIANCE: f64 = 0.15;
/// A warm start may find this many factors that its model did not have.
const FRESH_FACTORS: usize = 2;
/// A search looks for this many at a time.
const SOUGHT_FACTORS: usize = 8;
/// It first takes the noise for this share of what it seems, or the new factors would be shrunk away.
const SEARCH_NOISE: f64 = 0.2;
/// The sweeps have settled when one changes the estimate by less than this share of its variance.
const SETTLED: f64 = 2e-3;
/// A warm start has no held-back entries to show when more sweeps stop helping, and begins near its end.
const SETTLED_WARM: f64 = 1e-2;
/// Or when the change is below the first share, and the held-back error falls by less than the second.
const PLATEAU: (f64, f64) = (2e-2, 1e-3);
/// Below this noise variance the rows' systems are ill-conditioned, and one step for each would crawl.
const LITTLE_NOISE: f64 = 0.3;

#[derive(Clone, Copy, PartialEq)]
enum Growth {
    Cold,
    Warm,
    /// A careful look for factors that a quick start missed.
    Search,
    /// No factor is dropped.
    Fixed,
}

pub(super) fn fit(
    problem: &mut Problem,
    driver: &mut Driver,
    features: [Features; 2],
    warm: Option<WarmStart>,
) -> Result<(Factors, Outcome), FitError> {
    let mut ranks = problem.options.rank.map_or(RATINGS_RANKS.to_vec(), |rank| vec![rank]);
    let (mut factors, is_warm) = (biases_only(problem, features), warm.is_some());
    if let Some(warm) = warm {
        resume(&mut factors, warm, ranks[ranks.len() - 1]);
        problem.adopt(&mut factors);
        ranks.insert(0, ranks[0].min(factors.rank() + FRESH_FACTORS));
    } else {
        driver.prepare(|control| start_biases(problem, &mut factors, control))?;
    }
    let settled = grow(problem, driver, &mut factors, &ranks, if is_warm { Growth::Warm } else { Growth::Cold })?;

    driver.release(&factors);
    let least = if problem.data.release() { 2 } else { 1 };
    let is_map = problem.options.estimator == Estimator::Map;
    let change = if is_map { AT_PEAK } else { f64::INFINITY };
    let leg = Leg { stage: Stage::Final, least, most: u32::MAX, change, plateau: None };
    let last = driver.finish(&mut factors, leg, |factors: &mut Factors, control: Control| {
        if is_map { peak_sweep(problem, factors, control) } else { sweep(problem, factors, true, control) }
    })?;
    factors.u.describe_empty_rows();
    factors.v.describe_empty_rows();
    Ok((factors, last.after(settled)))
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
fn grow(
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

fn sweep(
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

/// Climbs to the posterior's peak, under the priors and noise that were learned.
fn peak_sweep(problem: &mut Problem, factors: &mut Factors, control: Control) -> Result<Misfit, FitError> {
    let mut misfit = Misfit::default();
    for axis in Axis::BOTH {
        misfit = problem.half_sweep(factors, axis, (Correction::None, control), |side, step| {
            Ok(step.solve(side, RowSolver::Gradient { steps: 3 })?.unwrap_or_else(|| step.misfit(side)))
        })?;
    }
    Ok(problem.close_sweep(factors, misfit, factors.noise))
}

fn biases_only(problem: &mut Problem, [row_features, column_features]: [Features; 2]) -> Factors {
    let side = |axis: Axis, features: Features| {
        let pinned = axis.choose(1, 0);
        let mean = Table::build(features.table.rows(), BIAS_COLUMNS, |_, row| row[pinned] = 1.0);
        let mut coefficients = Table::zeros(features.table.columns(), BIAS_COLUMNS);
        coefficients.row_mut(0)[pinned] = 1.0;
        let centre = Centre::Regressed { features: Arc::new(features), coefficients };
        Side { centre, pinned: Some(pinned), ..Side::new(mean, FIRST_BIAS_VARIANCE, problem.data.degrees(axis)) }
    };
    let (u, v) = (side(Axis::Rows, row_features), side(Axis::Columns, column_features));
    Factors { u, v, noise: problem.open_channel(FIRST_NOISE), channel: problem.channel.clone() }
}

fn start_biases(problem: &mut Problem, factors: &mut Factors, control: Control) -> Result<(), FitError> {
    for axis in [Axis::Columns, Axis::Rows] {
        let update = |side: &mut Side, step: &Step| step.solve(side, RowSolver::Gradient { steps: 1 });
        problem.half_sweep(factors, axis, (Correction::None, control), update)?;
    }
    Ok(())
}

/// Takes over an earlier model's rows. The features are new, so their regression is fitted again.
fn resume(factors: &mut Factors, warm: WarmStart, cap: usize) {
    for (side, earlier) in [&mut factors.u, &mut factors.v].into_iter().zip(warm.sides) {
        side.append(
            &earlier.mean.view().slice_move(s![.., BIAS_COLUMNS..]),
            &Array1::ones(earlier.mean.columns() - BIAS_COLUMNS),
        );
        side.mean = earlier.mean;
        side.regress();
        side.variance = earlier.variance;
        side.set_prior_variance(earlier.prior_variance.view());
    }
    factors.noise = warm.noise;
    if factors.rank() > cap {
        factors.select(&(0..cap).collect::<Vec<_>>());
    }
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
