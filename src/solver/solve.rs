//! From observations to a finished state: running a plan, and summing up what it found.

use std::time::Instant;

use super::data::{Axis, GivenFeatures, PatternRegression, Units};
use super::driver::Driver;
use super::family::{Allowance, Comparison, Fitted, LearnedPrior, Start, WarmStart};
use super::learning::NoiseScales;
use super::metrics::Monitor;
use super::options::Options;
use super::plan::Plan;
use super::report::{Baseline, Basis, FitError, Observer, StopReason, Summary};
use super::state::State;
use crate::matrix::{Observations, Targets, single_threaded_blas};

pub(crate) struct Input<'a> {
    pub observations: Observations,
    /// Entries to report the error on.
    pub targets: Option<(Basis, &'a Targets)>,
    /// The rows' and the columns'.
    pub features: [Option<GivenFeatures>; 2],
    pub warm_start: Option<(Units, WarmStart)>,
    /// For any algorithm but `big-vamp`.
    pub comparison: Option<Comparison<'a>>,
    pub started: Instant,
}

pub(crate) struct Solution {
    pub state: State,
    pub units: Units,
    /// The rows' and the columns'.
    pub priors: [LearnedPrior; 2],
    pub pattern: Option<PatternRegression>,
    pub noise_scales: Option<NoiseScales>,
    pub allowance: Option<Allowance>,
    /// Offsets and columns of each row's entries, unless every cell was observed.
    pub seen: Option<(Vec<usize>, Vec<u32>)>,
    pub summary: Summary,
}

pub(crate) fn solve(input: Input, plan: &Plan, observer: &mut dyn Observer) -> Result<Solution, FitError> {
    single_threaded_blas();
    let Input { observations, targets, features, warm_start, comparison, started } = input;
    let (family, options, mut warnings) = (plan.family(), plan.options(), Vec::new());
    let mut problem = family.prepare(observations, warm_start.as_ref().map(|(units, _)| *units), &mut warnings);
    let warm = warm_start.and_then(|(earlier, warm)| {
        let is_same = (earlier.offset, earlier.scale) == (problem.units.offset, problem.units.scale);
        if !is_same {
            warnings
                .push("The values are on another scale than those of `warm_start`, so the fit started afresh.".into());
        }
        is_same.then_some(warm)
    });
    let earlier_noise = warm.as_ref().map(|warm| warm.noise);

    let mut driver = Driver::new(options, observer, started, Monitor::new(&problem, targets, options.seed));
    let start = Start { features, warm, targets: targets.map(|(_, targets)| targets), comparison };
    let Fitted { state, outcome, lists, structure_found, pattern, noise_scales, allowance } =
        family.fit(&mut problem, &mut driver, start)?;

    warnings.append(&mut driver.warnings);
    warnings.extend(ending_warning(outcome.reason, options));
    warnings.extend(rank_warning(options, problem.data.shape()));
    if earlier_noise.is_some_and(|earlier| state.noise > 2.0 * earlier + 1e-4) {
        warnings.push("The data fits much worse than that of `warm_start` did; a fresh fit may do better.".into());
    }
    let (units, (nrmse_basis, error)) = (problem.units, driver.monitor.score(&state, outcome.residual, None));
    let noise_variance = state.noise * units.scale.powi(2);
    let priors = Axis::BOTH.map(|axis| LearnedPrior::of(state.side(axis), options.prior(axis)));
    let baseline = match lists {
        Some([_, popularity]) => Baseline::popularity(popularity.ndcg),
        None => driver.monitor.baseline(&problem),
    };
    let fair_error = match nrmse_basis {
        Basis::Training => driver.monitor.fitted_error(&state, outcome.residual),
        _ => error.mean_square,
    };
    if let Some(advice) = family.advice().filter(|_| !baseline.is_beaten(fair_error, lists.map(|[own, _]| own.ndcg))) {
        warnings.push(format!("The model is no better than its baseline, `{}`. {advice}", baseline.name));
    }
    let summary = Summary {
        converged: outcome.reason == StopReason::Tolerance,
        stop_reason: outcome.reason,
        iterations: driver.iterations,
        rank: state.rank(),
        noise_variance,
        nrmse: error.nrmse(),
        nrmse_basis,
        rmse: error.mean_square.sqrt(),
        baseline: Some(baseline),
        rmse_baseline: None,
        fit_seconds: 0.0,
        factor_strengths: state.strengths().iter().map(|strength| units.scale * strength.sqrt()).collect(),
        u_prior: priors[0].prior.clone(),
        v_prior: priors[1].prior.clone(),
        channel: state.channel.likelihood(&[]).learned(noise_variance),
        structure_found,
        ndcg: lists.map(|[own, _]| own.ndcg),
        recall: lists.map(|[own, _]| own.recall),
        coverage: None,
        table: None,
        warnings,
    };
    Ok(Solution { state, units, priors, pattern, noise_scales, allowance, seen: problem.data.into_pattern(), summary })
}

pub(super) fn ending_warning(reason: StopReason, options: &Options) -> Option<String> {
    let warning = match reason {
        StopReason::MaxIterations if options.tolerance != Some(0.0) => {
            "The fit had not converged at `max_iterations`; raise it."
        }
        StopReason::Timeout => "The fit had not converged at `timeout_seconds`; raise it.",
        StopReason::Diverged => {
            "The iteration stayed unstable under damping, so the model is the best state that it passed."
        }
        _ => return None,
    };
    Some(warning.into())
}

fn rank_warning(options: &Options, (rows, columns): (usize, usize)) -> Option<String> {
    let rank = options.rank.filter(|&rank| rank > rows.min(columns))?;
    Some(format!("A {rows} × {columns} matrix cannot have rank {rank}, so the rank was lowered."))
}
