//! The schedule for ratings: biases, priors learned from features, and as many factors as the data supports.

use std::sync::Arc;

use ndarray::{Array1, s};

use super::driver::{Driver, Leg, Outcome};
use super::factors::{Axis, BIAS_COLUMNS, Centre, Factors, Side};
use super::features::Features;
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::spectral::{self, Search};
use super::step::{Control, Correction, Misfit, RowSolver};
use super::{WarmStart, knob};
use crate::matrix::{Table, mix};
use crate::prior::Estimator;

/// The most factors of a ratings model, unless the options say otherwise.
pub(super) const DEFAULT_RANK: usize = 32;
/// The share of the entries that is held back.
pub(super) const HELD_SHARE: f64 = 0.04;
/// The noise variance to start from, in data of unit power.
const FIRST_NOISE: f64 = 0.6;
const FIRST_BIAS_VARIANCE: f64 = 0.15;
/// A warm start may find this many factors that its model did not have.
const FRESH_FACTORS: usize = 2;

pub(super) fn fit(
    problem: &mut Problem,
    driver: &mut Driver,
    features: [Features; 2],
    warm: Option<WarmStart>,
) -> Result<(Factors, Outcome), FitError> {
    let (rows, columns) = problem.data.shape();
    let cap = problem.options.rank.unwrap_or(DEFAULT_RANK).min(rows).min(columns);
    let is_warm = warm.is_some();
    let mut factors = biases_only(problem, features);
    driver.prepare(|control| {
        match warm {
            Some(warm) => resume(&mut factors, warm, cap),
            None => start_biases(problem, &mut factors, control)?,
        }
        let count = if is_warm { FRESH_FACTORS.min(cap - factors.rank()) } else { cap };
        add_factors(problem, &mut factors, count, control)
    })?;

    let settled = settle(problem, driver, &mut factors, is_warm)?;
    driver.release(&factors);
    let least = if problem.data.release() { knob("FS", 2.0) as u32 } else { 1 };
    let is_map = problem.options.estimator == Estimator::Map;
    let leg = Leg {
        stage: Stage::Final,
        least,
        most: u32::MAX,
        change: if is_map { 1e-6 } else { f64::INFINITY },
        plateau: None,
    };
    let last = driver.finish(&mut factors, leg, |factors: &mut Factors, control: Control| {
        if is_map { peak_sweep(problem, factors, control) } else { sweep(problem, factors, true, control) }
    })?;
    factors.u.describe_empty_rows();
    factors.v.describe_empty_rows();
    Ok((factors, last.after(settled)))
}

/// For the paper's model without a given rank: the factors that survive priors of their own, from ever more.
pub(super) fn find_rank(problem: &mut Problem, driver: &mut Driver, factors: &mut Factors) -> Result<(), FitError> {
    const MOST_FOUND: usize = 128;
    let (rows, columns) = problem.data.shape();
    let most = MOST_FOUND.min(rows).min(columns);
    let mut cap = DEFAULT_RANK.min(most);
    loop {
        driver.prepare(|control| add_factors(problem, factors, cap - factors.rank(), control))?;
        settle(problem, driver, factors, false)?;
        if factors.rank() < cap || cap == most || driver.is_cut() {
            return Ok(());
        }
        cap = most.min(2 * cap);
    }
}

/// Sweeps until the estimate settles, and drops the factors that the data does not support.
fn settle(
    problem: &mut Problem,
    driver: &mut Driver,
    factors: &mut Factors,
    is_warm: bool,
) -> Result<Outcome, FitError> {
    let change = if is_warm { knob("WC", 1e-2) } else { knob("CH", 2e-3) };
    let leg = Leg {
        stage: Stage::Gaussian,
        least: 2,
        most: u32::MAX,
        change,
        plateau: Some((knob("PC", 2e-2), knob("PG", 1e-3))),
    };
    // The start says too little about the priors to learn them from its first sweep.
    let mut is_learning = is_warm;
    let outcome = driver.run(factors, leg, |factors: &mut Factors, control: Control| {
        super::rank::drop_faded(factors, problem.options.rank.is_none());
        sweep(problem, factors, std::mem::replace(&mut is_learning, true), control)
    })?;
    if !driver.is_cut() {
        super::rank::drop_unsupported(factors, driver, problem.units);
    }
    Ok(outcome)
}

fn sweep(
    problem: &mut Problem,
    factors: &mut Factors,
    is_learning: bool,
    control: Control,
) -> Result<Misfit, FitError> {
    // Little noise leaves the systems ill-conditioned, and one step would crawl.
    let solver =
        RowSolver::Gradient { steps: if factors.noise > knob("NZ", 0.3) { knob("CG", 1.0) as usize } else { 3 } };
    let (mut misfit, mut covariances) = (Misfit::default(), Vec::new());
    for axis in Axis::BOTH {
        problem.half_sweep(factors, axis, (Correction::Variational, control), |side, step| {
            let found = step.solve(side, solver)?;
            if axis == Axis::Columns {
                misfit = found.unwrap_or_else(|| step.misfit(side));
            }
            covariances.extend(is_learning.then(|| side.learn_prior(knob("SH", 0.5) * f64::from(control.damping))));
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
        let update = |side: &mut Side, step: &super::step::Step| step.solve(side, RowSolver::Gradient { steps: 1 });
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
        side.variance.flat_mut().fill(0.0);
        side.learn_prior(1.0);
        side.variance = earlier.variance;
        side.set_prior_variance(earlier.prior_variance.view());
    }
    factors.noise = warm.noise;
    if factors.rank() > cap {
        factors.select(&(0..cap).collect::<Vec<_>>());
    }
}

/// Adds factors along the leading singular vectors of the residual.
fn add_factors(problem: &Problem, factors: &mut Factors, count: usize, control: Control) -> Result<(), FitError> {
    if count == 0 {
        return Ok(());
    }
    let search =
        Search { count, rounds: knob("SR", 2.0) as usize, seed: mix(problem.options.seed, factors.rank() as u64) };
    let singular = spectral::of_residual(&problem.data, Some(factors), search, control)?;
    // Together, a full set of new factors is expected to explain a third of what is left.
    let variance = (knob("FV", 0.33) * factors.noise.min(1.0).max(if factors.rank() == 0 { FIRST_NOISE } else { 0.0 })
        / count.max(factors.rank()) as f64)
        .sqrt();
    for (side, mut vectors) in [(&mut factors.u, singular.left), (&mut factors.v, singular.right)] {
        vectors.scale_columns(&vec![(knob("FM", 0.3) * variance * side.degrees.occupied as f64).sqrt() as f32; count]);
        side.append(&vectors.view(), &Array1::from_elem(count, variance));
    }
    Ok(())
}
