//! The schedule for clicks and counts: every cell is observed, as 0 with weight 1 or as 1 with a greater weight.

use super::driver::{Driver, Leg, Outcome};
use super::factors::{Axis, Factors, Side};
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::spectral::{self, Search};
use super::step::{Control, Correction, Misfit, RowSolver};
use super::{WarmStart, knob, ranking};
use crate::matrix::{Observations, Sparse};

pub(super) const HELD_SHARE: f64 = 0.1;

/// The weight that a count adds to its cell, where `typical` is the median count.
pub(crate) fn confidence(count: f32, typical: f32) -> f32 {
    (knob("AL", 4.0) as f32)
        * ((count.max(0.0) / typical).min(1e30).ln_1p() / 2.0_f32.ln()).powf(knob("CP", 1.0) as f32)
}

/// The target and weight of an entry that, added to a zero of weight 1, makes a one of weight 1 + `confidence`.
pub(crate) fn preference(confidence: f32) -> (f32, f32) {
    if confidence > 0.0 { (1.0 + confidence.max(1e-3).recip(), confidence.max(1e-3)) } else { (0.0, 1e-6) }
}

pub(super) fn typical_count(counts: &[f32]) -> f32 {
    let mut sample: Vec<f32> =
        counts.iter().step_by(counts.len() / 4096 + 1).copied().filter(|&count| count > 0.0).collect();
    sample.sort_unstable_by(f32::total_cmp);
    sample.get(sample.len() / 2).copied().unwrap_or(1.0)
}

pub(super) fn preferences(mut entries: Sparse) -> Observations {
    let typical = typical_count(&entries.values);
    let mut weights = entries.weights.take().unwrap_or_else(|| vec![1.0; entries.values.len()]);
    let usual = typical_count(&weights);
    for (value, weight) in entries.values.iter_mut().zip(&mut weights) {
        (*value, *weight) = preference(confidence(*value, typical) * (*weight / usual).min(1e3));
    }
    Observations::Sparse(Sparse { weights: Some(weights), ..entries })
}

pub(super) fn fit(
    problem: &mut Problem,
    driver: &mut Driver,
    _warm: Option<WarmStart>,
) -> Result<(Factors, Outcome, Option<ranking::Quality>), FitError> {
    let (rows, columns) = problem.data.shape();
    let rank = problem.options.rank.unwrap_or(64).min(rows).min(columns);
    let search = Search { count: rank, rounds: 2, seed: problem.options.seed };
    let mut singular = driver.prepare(|control| spectral::of_residual(&problem.data, None, search, control))?;
    let density = problem.data.entries() as f64 / rows as f64 / columns as f64;
    let roots: Vec<f32> =
        singular.values.iter().map(|value| (value * density / (1.0 + knob("AL", 4.0))).sqrt() as f32).collect();
    if std::env::var_os("TRACE").is_some() {
        eprintln!("{:.1}", &singular.values * density);
    }
    singular.left.scale_columns(&roots);
    singular.right.scale_columns(&roots);
    let noise = density;
    let ridge = knob("LA", 1.0) * singular.values[rank - 1] * density;
    let side = |mean, axis| Side::new(mean, noise / ridge, problem.data.degrees(axis));
    let mut factors = Factors {
        u: side(singular.left, Axis::Rows),
        v: side(singular.right, Axis::Columns),
        noise,
        channel: problem.channel.clone(),
    };
    let leg = Leg { stage: Stage::Gaussian, least: 2, most: knob("IS", 8.0) as u32, change: 0.0, plateau: None };
    driver.run(&mut factors, leg, |factors: &mut Factors, control: Control| sweep(problem, factors, control))?;
    let quality = driver.holdout().map(|held| ranking::quality(&factors, &problem.data, &held.targets));
    driver.release(&factors);
    problem.data.release();
    let leg = Leg { stage: Stage::Final, least: 3, most: u32::MAX, change: f64::INFINITY, plateau: None };
    let outcome =
        driver.finish(&mut factors, leg, |factors: &mut Factors, control: Control| sweep(problem, factors, control))?;
    Ok((factors, outcome, quality))
}

fn sweep(problem: &mut Problem, factors: &mut Factors, control: Control) -> Result<Misfit, FitError> {
    let mut misfit = None;
    for axis in Axis::BOTH {
        misfit = problem.half_sweep(factors, axis, (Correction::None, control), |side, step| {
            step.solve(side, RowSolver::Implicit { steps: 3 })
        })?;
    }
    factors.balance(true, crate::prior::Estimator::Map);
    Ok(misfit.unwrap_or_default())
}
