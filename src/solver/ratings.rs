//! The schedule for ratings: biases, priors learned from features, and as many factors as the data supports.

use std::sync::Arc;

use ndarray::{Array1, s};

use super::WarmStart;
use super::driver::{AT_PEAK, Driver, Leg, Outcome};
use super::factors::{Axis, BIAS_COLUMNS, Centre, Factors, Side};
use super::features::Features;
use super::growth::{FIRST_NOISE, Growth, grow, sweep};
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::step::{Control, Correction, Misfit, RowSolver, Step};
use crate::matrix::Table;
use crate::prior::Estimator;

/// The share of the entries that is held back.
pub(super) const HELD_SHARE: f64 = 0.04;
/// Ranks to try in turn when none is given. With the biases, 30 factors fill exactly two cache lines.
const RATINGS_RANKS: [usize; 2] = [30, 32];
const FIRST_BIAS_VARIANCE: f64 = 0.15;
/// A warm start may find this many factors that its model did not have.
const FRESH_FACTORS: usize = 2;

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
    factors.u.describe_empty_rows(|count| count);
    factors.v.describe_empty_rows(|count| count);
    Ok((factors, last.after(settled)))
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
