//! The schedule for clicks and counts: every cell is observed, as 0 with weight 1 or as 1 with a greater weight.

use ndarray::Array1;

use super::WarmStart;
use super::data::{Data, Facing};
use super::driver::{Driver, Leg, Outcome};
use super::evaluate::{self, Quality};
use super::factors::{Axis, Factors, Side};
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::spectral::{self, Search};
use super::step::{Control, Correction, Misfit, RowSolver, Step};
use crate::matrix::{Observations, Sparse, Table};
use crate::prior::Estimator;

/// The share of the entries that is held back.
pub(super) const HELD_SHARE: f64 = 0.1;
const DEFAULT_RANK: usize = 64;
/// The weight that the median count adds to its cell.
const TYPICAL_CONFIDENCE: f32 = 4.0;
/// Ridges to try, as shares of the noise edge. They rise, since a factor that a strong one has shrunk grows back slowly.
const RIDGES: [f64; 8] = [0.3, 0.45, 0.67, 1.0, 1.5, 2.2, 3.3, 5.0];
/// The share for data too small to hold any back.
const UNTUNED_RIDGE: f64 = 0.67;
/// The search ends once the lists are this much worse than the best.
const CLEAR_LOSS: f64 = 0.01;
/// The mean squared change of a score at which the sweeps have settled.
const SETTLED: f64 = 1e-4;

/// The weight that a count adds to its cell, where `typical` is the median count.
pub(crate) fn confidence(count: f32, typical: f32) -> f32 {
    TYPICAL_CONFIDENCE * (1.0 + (count.max(0.0) / typical).min(1e30)).log2().sqrt()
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

/// Also returns the quality of the lists on the entries held back.
pub(super) fn fit(
    problem: &mut Problem,
    driver: &mut Driver,
    warm: Option<WarmStart>,
) -> Result<(Factors, Outcome, Option<Quality>), FitError> {
    let edge = noise_edge(&problem.data);
    let kept_ridge = warm.as_ref().map(|warm| warm.noise / warm.sides[0].prior_variance[0]);
    let mut factors = match warm {
        Some(WarmStart { sides: [u, v], .. }) => assemble(problem, u.mean, v.mean),
        None => driver.prepare(|control| start(problem, control))?,
    };
    set_ridge(&mut factors, kept_ridge.unwrap_or(UNTUNED_RIDGE * edge));
    let ridges = kept_ridge.map_or_else(|| RIDGES.map(|share| share * edge).to_vec(), |ridge| vec![ridge]);
    let leg = Leg { stage: Stage::Gaussian, least: 2, most: 20, change: SETTLED, plateau: None };
    let mut quality = None;
    if let Some(held) = driver.holdout().map(|held| held.targets.clone()) {
        let mut trial = factors.clone();
        let mut best = f64::NEG_INFINITY;
        for ridge in ridges {
            set_ridge(&mut trial, ridge);
            driver.run(&mut trial, leg, |factors: &mut Factors, control: Control| sweep(problem, factors, control))?;
            let found = evaluate::quality(&trial, &problem.data, &held);
            if found.deep_ndcg > best {
                (best, quality) = (found.deep_ndcg, Some(found));
                factors.copy_from(&trial);
            }
            if found.deep_ndcg < (1.0 - CLEAR_LOSS) * best || driver.is_cut() {
                break;
            }
        }
    }
    driver.release(&factors);
    problem.data.release();
    let leg = Leg { stage: Stage::Final, most: u32::MAX, ..leg };
    let outcome =
        driver.finish(&mut factors, leg, |factors: &mut Factors, control: Control| sweep(problem, factors, control))?;
    Ok((factors, outcome, quality))
}

/// The largest singular value that these weights would have if they fell at random. A ridge of this size lets
/// through only what stands out from chance.
fn noise_edge(data: &Data) -> f64 {
    let (rows, columns) = data.shape();
    let Facing::Sparse(lines) = data.facing(Axis::Rows) else { unreachable!("clicks are listed") };
    let squares: f64 = lines.matrix.weights.iter().flatten().map(|&weight| f64::from(1.0 + weight).powi(2)).sum();
    (squares / rows as f64).sqrt() + (squares / columns as f64).sqrt()
}

fn start(problem: &Problem, control: Control) -> Result<Factors, FitError> {
    let (rows, columns) = problem.data.shape();
    let count = problem.options.rank.unwrap_or(DEFAULT_RANK).min(rows).min(columns);
    let mut singular =
        spectral::of_residual(&problem.data, None, Search { count, rounds: 2, seed: problem.options.seed }, control)?;
    let shrink = density(&problem.data) / f64::from(1.0 + TYPICAL_CONFIDENCE);
    let roots: Vec<f32> = singular.values.iter().map(|value| (value * shrink).sqrt() as f32).collect();
    singular.left.scale_columns(&roots);
    singular.right.scale_columns(&roots);
    Ok(assemble(problem, singular.left, singular.right))
}

fn density(data: &Data) -> f64 {
    data.entries() as f64 / data.shape().0 as f64 / data.shape().1 as f64
}

/// The noise is the variance of a cell that is 1 by chance. It scales the error bars, and moves no mean.
fn assemble(problem: &Problem, u: Table, v: Table) -> Factors {
    let side = |mean: Table, axis: Axis| Side::new(mean, 1.0, problem.data.degrees(axis));
    Factors {
        u: side(u, Axis::Rows),
        v: side(v, Axis::Columns),
        noise: density(&problem.data),
        channel: problem.channel.clone(),
    }
}

fn set_ridge(factors: &mut Factors, ridge: f64) {
    let variance = Array1::from_elem(factors.rank(), factors.noise / ridge);
    factors.u.set_prior_variance(variance.view());
    factors.v.set_prior_variance(variance.view());
}

fn sweep(problem: &mut Problem, factors: &mut Factors, control: Control) -> Result<Misfit, FitError> {
    let mut residual = 0.0;
    for axis in Axis::BOTH {
        let solve = |side: &mut Side, step: &Step| step.solve(side, RowSolver::Implicit { steps: 2 });
        residual = problem.half_sweep(factors, axis, (Correction::None, control), solve)?.unwrap_or_default().residual;
    }
    factors.balance(true, Estimator::Map);
    // Changes are measured against the distance between no and yes.
    Ok(Misfit { residual, doubt: 1.0 })
}
