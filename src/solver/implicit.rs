//! The schedule for clicks and counts: every cell is observed, as 0 with weight 1 or as 1 with a greater weight.

use std::sync::Arc;

use ndarray::Array1;

use super::WarmStart;
use super::clicks::{self, TYPICAL_CONFIDENCE};
use super::data::{Data, Facing};
use super::driver::{Driver, Leg, Outcome};
use super::evaluate::{self, Quality};
use super::factors::{Axis, Centre, Factors, Side};
use super::features::Features;
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::spectral::{self, Search, scale_by_degree};
use super::step::{Control, Correction, Misfit};
use crate::matrix::{Sparse, Table};

/// The share of the entries that is held back.
pub(super) const HELD_SHARE: f64 = 0.1;
const DEFAULT_RANK: usize = 64;
/// Ridges to try, as shares of the noise edge. They rise, since a factor that a strong one has shrunk grows back slowly.
const RIDGES: [f64; 8] = [0.3, 0.45, 0.67, 1.0, 1.5, 2.2, 3.3, 5.0];
/// The share for data too small to hold any back.
const UNTUNED_RIDGE: f64 = 0.67;
/// The search ends once the lists are this much worse than the best.
const CLEAR_LOSS: f64 = 0.01;
/// The mean squared change of a score at which the sweeps have settled.
const SETTLED: f64 = 1e-4;
/// What a row counts for in the regression on features. Most rows have few clicks, and mainly echo their prior.
const SAY: f64 = 0.1;

/// Also returns the quality of the lists on the entries held back.
pub(super) fn fit(
    problem: &mut Problem,
    driver: &mut Driver,
    features: [Option<Features>; 2],
    warm: Option<WarmStart>,
) -> Result<(Factors, Outcome, Option<Quality>), FitError> {
    let firmness = Axis::BOTH.map(|axis| firmness_of_rows(listed(&problem.data, axis)));
    let edge = noise_edge(&problem.data) / typical_firmness(&problem.data, &firmness);
    let kept_ridge = warm.as_ref().map(|warm| warm.noise / warm.sides[0].prior_variance[0]);
    let mut factors = match warm {
        Some(WarmStart { sides: [u, v], .. }) => assemble(problem, u.mean, v.mean),
        None => driver.prepare(|control| start(problem, control))?,
    };
    for (side, features) in [&mut factors.u, &mut factors.v].into_iter().zip(features) {
        if let Some(features) = features {
            let coefficients = Table::zeros(features.table.columns(), side.mean.columns());
            side.centre = Centre::Regressed { features: Arc::new(features), coefficients };
        }
    }
    set_ridge(&mut factors, kept_ridge.unwrap_or(UNTUNED_RIDGE * edge));
    let ridges = kept_ridge.map_or_else(|| RIDGES.map(|share| share * edge).to_vec(), |ridge| vec![ridge]);
    let leg = Leg { stage: Stage::Gaussian, least: 2, most: 20, change: SETTLED, plateau: None };
    let mut quality = None;
    if let Some(held) = driver.holdout().map(|held| held.targets.clone()) {
        let mut trial = factors.clone();
        let mut best = f64::NEG_INFINITY;
        for ridge in ridges {
            set_ridge(&mut trial, ridge);
            driver.run(&mut trial, leg, |factors: &mut Factors, control: Control| {
                sweep(problem, factors, &firmness, control)
            })?;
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
    let outcome = driver.finish(&mut factors, leg, |factors: &mut Factors, control: Control| {
        sweep(problem, factors, &firmness, control)
    })?;
    // Weighted by clicks, every new item would be taken for a hit.
    for side in [&mut factors.u, &mut factors.v] {
        side.describe_empty_rows(|count| count.min(1.0));
    }
    Ok((factors, outcome, quality))
}

fn listed(data: &Data, axis: Axis) -> &Sparse {
    let Facing::Sparse(lines) = data.facing(axis) else { unreachable!("clicks are listed") };
    &lines.matrix
}

/// Entries that are held back count too, so that the ridge that is chosen is the one that the last sweeps use.
fn firmness_of_rows(entries: &Sparse) -> Vec<f32> {
    let clicks = |row: usize| entries.values[entries.span(row)].iter().filter(|&&target| target > 0.0).count();
    (0..entries.shape().0).map(|row| clicks::firmness(clicks(row))).collect()
}

/// The geometric mean over the two sides of an average entry's.
fn typical_firmness(data: &Data, firmness: &[Vec<f32>; 2]) -> f64 {
    let [of_rows, of_columns] = Axis::BOTH.map(|axis| {
        let degrees = data.degrees(axis);
        let terms = degrees.counts.iter().zip(&firmness[axis.index()]);
        terms.map(|(count, firmness)| f64::from(count * firmness.max(1.0))).sum::<f64>() / degrees.entries()
    });
    (of_rows * of_columns).sqrt()
}

/// The largest singular value that these weights would have if they fell at random. A ridge of this size lets
/// through only what stands out from chance.
fn noise_edge(data: &Data) -> f64 {
    let (rows, columns) = data.shape();
    let weights = listed(data, Axis::Rows).weights.iter().flatten();
    let squares: f64 = weights.map(|&weight| f64::from(1.0 + weight).powi(2)).sum();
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

fn sweep(
    problem: &mut Problem,
    factors: &mut Factors,
    firmness: &[Vec<f32>; 2],
    control: Control,
) -> Result<Misfit, FitError> {
    let mut half = |factors: &mut Factors, axis: Axis| {
        problem.half_sweep(factors, axis, (Correction::None, control), |side, step| {
            step.solve_among_zeros(side, &firmness[axis.index()], 2).inspect(|_| side.regress_deviations(SAY))
        })
    };
    half(factors, Axis::Columns)?;
    balance(factors, firmness);
    // The rows come last, so that each is what a fold-in of its clicks would give.
    let residual = half(factors, Axis::Rows)?.residual;
    // Changes are measured against the distance between no and yes.
    Ok(Misfit { residual, doubt: 1.0 })
}

/// Moves to the basis in which the ridges cost least: that where their two sums are one diagonal matrix.
fn balance(factors: &mut Factors, firmness: &[Vec<f32>; 2]) {
    let [u_sum, v_sum] = Axis::BOTH.map(|axis| {
        let (mean, mut weighted) = (&factors.side(axis).mean, factors.side(axis).mean.clone());
        scale_by_degree(&mut weighted, &firmness[axis.index()], |firmness| firmness);
        weighted.cross(mean)
    });
    factors.diagonalise(&u_sum, &v_sum, f64::sqrt);
}
