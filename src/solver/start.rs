//! Starts for the paper's model: factors with Gaussian priors, near enough to the answer for the sweeps to reach it.

use super::driver::Driver;
use super::factors::{Axis, Factors, Side};
use super::problem::Problem;
use super::report::FitError;
use super::spectral::{self, Search};
use super::step::Control;
use super::{WarmStart, growth, magnitude};
use crate::channel::Channel;
use crate::matrix::Table;

/// The noise variance that a channel other than the Gaussian starts from, in data of unit power.
const FIRST_CHANNEL_NOISE: f64 = 0.1;

pub(super) fn factors(
    problem: &mut Problem,
    driver: &mut Driver,
    warm: Option<WarmStart>,
) -> Result<Factors, FitError> {
    let (rows, columns) = problem.data.shape();
    problem.open_channel(first_noise(problem));
    let mut factors = match (warm, problem.options.rank.map(|rank| rank.min(rows).min(columns))) {
        (Some(WarmStart { sides: [u, v], noise, .. }), _) => {
            let mut factors = assemble(problem, u.mean, v.mean, noise);
            (factors.u.variance, factors.v.variance) = (u.variance, v.variance);
            factors.u.set_prior_variance(u.prior_variance.view());
            factors.v.set_prior_variance(v.prior_variance.view());
            factors
        }
        (None, Some(rank)) if matches!(problem.channel, Channel::Magnitude { .. }) => {
            let (u, v, noise) = driver.prepare(|control| magnitude::start(problem, rank, control))?;
            assemble(problem, u, v, noise)
        }
        (None, Some(rank)) => return driver.prepare(|control| from_spectrum(problem, rank, control)),
        (None, None) => return of_unknown_rank(problem, driver),
    };
    problem.adopt(&mut factors);
    Ok(factors)
}

/// A model without factors.
pub(super) fn empty(problem: &Problem) -> Factors {
    let (rows, columns) = problem.data.shape();
    assemble(problem, Table::zeros(rows, 0), Table::zeros(columns, 0), first_noise(problem))
}

fn first_noise(problem: &Problem) -> f64 {
    if problem.is_linear() { (0.5 * problem.power).max(1e-6) } else { FIRST_CHANNEL_NOISE }
}

/// Gives the means priors under which Z has unit power.
fn assemble(problem: &Problem, u: Table, v: Table, noise: f64) -> Factors {
    let power = (u.columns() as f64).sqrt().recip();
    let side = |mean: Table, axis: Axis| Side::new(mean, power, problem.data.degrees(axis));
    let noise = problem.known_noise.unwrap_or(noise);
    Factors { u: side(u, Axis::Rows), v: side(v, Axis::Columns), noise, channel: problem.channel.clone() }
}

fn of_unknown_rank(problem: &mut Problem, driver: &mut Driver) -> Result<Factors, FitError> {
    let mut factors = empty(problem);
    growth::fit_unbiased(problem, driver, &mut factors)?;
    if !factors.is_uneven() {
        for side in [&mut factors.u, &mut factors.v] {
            let variances = side.prior_variance();
            side.set_prior_variance(variances.mapv(|_| variances.sum() / variances.len() as f64).view());
        }
    }
    Ok(factors)
}

fn from_spectrum(problem: &Problem, rank: usize, control: Control) -> Result<Factors, FitError> {
    let ((rows, columns), is_complete) = (problem.data.shape(), problem.data.is_complete());
    // On complete data the sweeps are themselves power iterations.
    let search = Search { count: rank, rounds: if is_complete { 1 } else { 4 }, seed: problem.options.seed };
    let mut singular = spectral::of_residual(&problem.data, None, search, control)?;
    let values = &singular.values / problem.mean_weight();
    let length = (rows as f64 / (rank as f64).sqrt()).sqrt();
    // Missing entries inflate the singular values.
    let shrink = if is_complete { 1.0 } else { 0.7 };
    singular.left.scale_columns(&vec![length as f32; rank]);
    singular.right.scale_columns(&values.iter().map(|value| (shrink * value / length) as f32).collect::<Vec<_>>());
    let unexplained = problem.power - values.dot(&values) / (rows as f64 * columns as f64);
    let noise = if is_complete { unexplained.max(1e-6) } else { first_noise(problem) };
    Ok(assemble(problem, singular.left, singular.right, noise))
}
