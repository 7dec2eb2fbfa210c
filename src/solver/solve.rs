//! From observations to factors: choosing a schedule, and summing up what it found.

use std::time::Instant;

use ndarray::Array1;

use super::comparison::{self, Comparison};
use super::data::{Data, Units};
use super::driver::Driver;
use super::exchange::Exchange;
use super::factors::{Axis, Factors};
use super::features::{self, Given};
use super::paper::{self, Candidate};
use super::problem::Problem;
use super::report::{Basis, FitError, Observer, Stage, StopReason, Summary};
use super::{Algorithm, Options, Task, evaluate, implicit, ratings, start};
use crate::matrix::{Observations, Table, Targets, single_threaded_blas};
use crate::prior::Prior;

pub(crate) struct Input<'a> {
    pub observations: Observations,
    /// Entries to report the error on.
    pub targets: Option<(Basis, &'a Targets)>,
    /// The rows' and the columns'.
    pub features: [Option<Given>; 2],
    pub warm_start: Option<(Units, WarmStart)>,
    /// For any algorithm but `big-vamp`.
    pub comparison: Option<Comparison<'a>>,
    pub started: Instant,
}

/// An earlier model, with a row for each of the new data's ids.
pub(crate) struct WarmStart {
    pub sides: [WarmSide; 2],
    pub noise: f64,
    /// The numbers of the entries that it has not seen, ascending. No others could judge a fit that starts from it.
    pub unseen: Vec<usize>,
}

pub(crate) struct WarmSide {
    pub mean: Table,
    pub variance: Table,
    pub prior_variance: Array1<f64>,
}

pub(crate) struct Solution {
    pub factors: Factors,
    pub units: Units,
    /// For each side whose structure is in use, the root mean square of each column under its prior.
    pub amplitudes: [Option<Vec<f32>>; 2],
    /// Summed over a row's entries, its rows give that row's pattern features.
    pub projection: Option<Table>,
    /// Offsets and columns of each row's entries, unless every cell was observed.
    pub seen: Option<(Vec<usize>, Vec<u32>)>,
    pub summary: Summary,
}

/// Fits a model. The options must be resolved.
pub(crate) fn solve(input: Input, options: &Options, observer: &mut dyn Observer) -> Result<Solution, FitError> {
    single_threaded_blas();
    let Input { observations, targets, features, warm_start, comparison, started } = input;
    let mut problem = Problem::new(observations, options, warm_start.as_ref().map(|(units, _)| *units));
    let mut warm = warm_start.and_then(|(units, warm)| problem.accept(units).then_some(warm));
    let mut driver = Driver::new(options, observer, started, problem.units, problem.watch(targets));
    let is_ours = matches!(options.algorithm, Algorithm::BigVamp | Algorithm::BigVampPaper);
    let earlier_noise = warm.as_ref().map(|warm| warm.noise);
    let mut unseen = warm.as_mut().map(|warm| std::mem::take(&mut warm.unseen));
    let mut hold_back = |problem: &mut Problem, driver: &mut Driver, share: f64| {
        if let Some(held) = problem.hold_back(share, unseen.take().as_deref()) {
            driver.hold_back(held);
        }
    };

    let (mut projection, mut structure_found, mut quality) = (None, None, None);
    let (Candidate { factors, exchanges, .. }, outcome) = if options.task == Task::Implicit {
        let features =
            driver.prepare(|control| features::given_only(&problem.data, features, options.seed, control))?;
        hold_back(&mut problem, &mut driver, implicit::HELD_SHARE);
        let (factors, outcome, held) = implicit::fit(&mut problem, &mut driver, features, warm)?;
        quality = targets.map(|(_, wanted)| evaluate::quality(&factors, &problem.data, wanted)).or(held);
        (Candidate::gaussian(factors), outcome)
    } else if options.biases == Some(true) {
        let (features, summands) =
            driver.prepare(|control| features::of_both_sides(&problem.data, features, options.seed, control))?;
        projection = summands;
        hold_back(&mut problem, &mut driver, ratings::HELD_SHARE);
        let (factors, outcome) = ratings::fit(&mut problem, &mut driver, features, warm)?;
        (Candidate::gaussian(factors), outcome)
    } else if is_ours {
        hold_back(&mut problem, &mut driver, paper::HELD_SHARE);
        let (mut candidate, mut outcome, found) = paper::fit(&mut problem, &mut driver, warm, comparison.is_some())?;
        structure_found = found;
        if let Some(comparison) = comparison {
            outcome = comparison::run(&mut problem, &mut driver, &mut candidate, (Stage::Paper, comparison))?;
        }
        (candidate, outcome)
    } else {
        let mut candidate = Candidate::gaussian(start::factors(&mut problem, &mut driver, warm)?);
        let comparison =
            comparison.ok_or(FitError::InvalidOption { field: "algorithm", reason: "it is not available".into() })?;
        let outcome = comparison::run(&mut problem, &mut driver, &mut candidate, (Stage::Baseline, comparison))?;
        (candidate, outcome)
    };

    let Problem { data, units, mut warnings, .. } = problem;
    warnings.extend(caution(outcome.reason, options, &data));
    if earlier_noise.is_some_and(|earlier| factors.noise > 2.0 * earlier + 1e-4) {
        warnings.push("The data fits much worse than that of `warm_start` did; a fresh fit may do better.".into());
    }
    let (nrmse_basis, error) = driver.best_error(&factors, outcome.misfit, None);
    let noise_variance = factors.noise * units.scale.powi(2);
    let learned = |axis: Axis| -> Prior {
        exchanges[axis.index()]
            .as_ref()
            .map_or_else(|| options.prior(axis).clone(), |exchange| exchange.density.learned())
    };
    let summary = Summary {
        converged: outcome.reason == StopReason::Tolerance,
        stop_reason: outcome.reason,
        iterations: driver.iterations,
        rank: factors.rank(),
        noise_variance,
        nrmse: error.nrmse(),
        nrmse_basis,
        rmse: error.miss.sqrt(),
        fit_seconds: 0.0,
        factor_strengths: factors.strengths().iter().map(|strength| units.scale * strength.sqrt()).collect(),
        u_prior: learned(Axis::Rows),
        v_prior: learned(Axis::Columns),
        channel: factors.channel.likelihood(&[]).learned(noise_variance),
        structure_found,
        ndcg: quality.map(|quality| quality.ndcg),
        recall: quality.map(|quality| quality.recall),
        warnings,
    };
    let amplitudes = exchanges.map(|exchange| exchange.map(|Exchange { amplitudes, .. }| amplitudes));
    Ok(Solution { factors, units, amplitudes, projection, seen: data.into_pattern(), summary })
}

/// What the caller should know about how the fit ended, and about options that it could not follow.
fn caution(reason: StopReason, options: &Options, data: &Data) -> Vec<String> {
    let ending = match reason {
        StopReason::MaxIterations if options.tolerance != Some(0.0) => {
            Some("The fit had not converged at `max_iterations`; raise it.")
        }
        StopReason::Timeout => Some("The fit had not converged at `timeout_seconds`; raise it."),
        StopReason::Diverged => {
            Some("The iteration stayed unstable under damping, so the model is its last sound state.")
        }
        _ => None,
    };
    let (rows, columns) = data.shape();
    let too_high = options.rank.filter(|&rank| rank > rows.min(columns));
    let lowered =
        too_high.map(|rank| format!("A {rows} × {columns} matrix cannot have rank {rank}, so the rank was lowered."));
    let has_variance = [&options.u_prior, &options.v_prior].iter().any(|prior| **prior != Prior::default());
    let unused = (has_variance && options.biases == Some(true))
        .then_some("The ratings model learns its priors, so their `variance` was not used; `biases: false` uses it.");
    ending.into_iter().chain(unused).map(String::from).chain(lowered).collect()
}
