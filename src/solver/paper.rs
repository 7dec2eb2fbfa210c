//! The schedule for the paper's model: converge with Gaussian priors, find the basis, then bring in the structure.

use super::driver::{AT_PEAK, Driver, Leg, Outcome, Sweep};
use super::exchange::Exchange;
use super::factors::{Axis, Factors};
use super::problem::Problem;
use super::report::{FitError, Stage, StopReason};
use super::step::{Control, Correction, Doubt, Misfit, RowSolver};
use super::{Task, WarmStart, basis, growth, start};
use crate::channel::Channel;
use crate::matrix::Table;
use crate::prior::Estimator;

/// The share of the entries that is held back. It is small because the basis is hard to find near the limit.
pub(super) const HELD_SHARE: f64 = 0.02;
/// A leg has settled when a sweep changes the estimate by less than this share of its variance.
const SETTLED: f64 = 1e-3;
/// A completion is near its limit when Gaussian priors leave this much variance for each unit that they explain.
const NEAR_LIMIT: f64 = 0.1;
/// There the weak factors grow slowly, and the basis cannot be found until they have.
const SETTLED_NEAR_LIMIT: f64 = 1e-4;
const MOST_SWEEPS_PER_LEG: u32 = 100;
/// A structured fit may leave this much more unexplained than the Gaussian one, which has more freedom to fit the
/// noise. A completion that is judged on held-back entries gets no allowance.
const ALLOWANCE: f64 = 1.1;

/// One way to explain the data.
pub(super) struct Candidate {
    pub factors: Factors,
    /// By rows and by columns, for the sides whose structure is in use.
    pub exchanges: [Option<Exchange>; 2],
    /// The side whose basis was searched, which is updated first.
    lead: Axis,
    /// Whether all factors share Gaussian priors, as in the paper, instead of having a variance each.
    is_even: bool,
    /// Near the limit the variational form drifts away from a true basis, so the Onsager correction stays on.
    is_near_limit: bool,
}

/// A candidate after a leg.
struct Tried {
    candidate: Candidate,
    outcome: Outcome,
    /// The number of the leg's last iteration.
    ended_at: u32,
}

/// Returns the chosen candidate, how its last leg ended, and whether a structured prior's structure was found.
/// With `is_followed`, another algorithm runs the last leg.
pub(super) fn fit(
    problem: &mut Problem,
    driver: &mut Driver,
    warm: Option<WarmStart>,
    is_followed: bool,
) -> Result<(Candidate, Outcome, Option<bool>), FitError> {
    let options = problem.options;
    let earlier = warm.as_ref().map(|warm| warm.sides.each_ref().map(|side| side.mean.clone()));
    let mut best = fit_gaussian(problem, driver, warm)?;
    if best.is_near_limit(problem) {
        best = Candidate { is_near_limit: true, ..best.candidate }.settle(problem, driver, Stage::Gaussian)?;
    }
    let mut found = None;
    if let Some(structured) = fit_structured(problem, driver, &best.candidate, earlier)? {
        let is_completion = options.task == Task::Completion;
        let allowance = if is_completion && best.outcome.holdout.is_some() { 1.0 } else { ALLOWANCE };
        let is_found = structured.loss() <= allowance * best.loss().max(best.noise_in_residual(problem))
            && structured.loss().is_finite();
        let keeps_structure = is_found || !is_completion;
        problem.warnings.extend((!is_found).then(|| not_found(keeps_structure)));
        (found, best) = (Some(is_found), if keeps_structure { structured } else { best });
    }

    let Tried { mut candidate, outcome, ended_at } = best;
    driver.release(&candidate.factors);
    let is_map = options.estimator == Estimator::Map;
    let is_done = !problem.data.release() && ended_at == driver.iterations && outcome.reason == StopReason::Tolerance;
    if is_done && !is_map && options.tolerance.is_none() {
        return Ok((candidate, outcome, found));
    }
    let change = if is_map { AT_PEAK } else { SETTLED };
    let leg = Leg { stage: Stage::Final, least: 1, most: u32::MAX, change, plateau: None };
    let (factors, sweep) = candidate.sweeper(problem, options.estimator);
    let outcome = if is_followed {
        driver.run(factors, Leg { most: MOST_SWEEPS_PER_LEG, ..leg }, sweep)?
    } else {
        driver.finish(factors, leg, sweep)?
    };
    Ok((candidate, outcome, found))
}

fn fit_gaussian(problem: &mut Problem, driver: &mut Driver, warm: Option<WarmStart>) -> Result<Tried, FitError> {
    let is_cold =
        warm.is_none() && problem.options.rank.is_some() && !matches!(problem.channel, Channel::Magnitude { .. });
    let tried = Candidate::gaussian(start::factors(problem, driver, warm)?).settle(problem, driver, Stage::Gaussian)?;
    // One variance for all factors leaves the weak ones unfound where a few dominate, as in most real data, and
    // blames the noise on factors that do not exist where the rank is too high.
    let factors = &tried.candidate.factors;
    let is_misled = factors.is_uneven() || factors.noise < 5.0 * least_noise(Doubt::within(factors));
    let is_doubtful = is_cold && !problem.data.is_complete() && !problem.is_power_known && is_misled;
    if !is_doubtful || driver.is_cut() {
        return Ok(tried);
    }
    let mut factors = start::empty(problem);
    let outcome = growth::fit_unbiased(problem, driver, &mut factors)?;
    let rival = Tried { candidate: Candidate::gaussian(factors), outcome, ended_at: driver.iterations };
    Ok(if rival.loss() < tried.loss() { rival } else { tried })
}

/// The better of the starts on each structured side. `earlier` are U and V of a model to start from.
fn fit_structured(
    problem: &mut Problem,
    driver: &mut Driver,
    gaussian: &Candidate,
    earlier: Option<[Table; 2]>,
) -> Result<Option<Tried>, FitError> {
    let (options, mut best) = (problem.options, None);
    for lead in Axis::BOTH.into_iter().filter(|&axis| options.prior(axis).is_structured()) {
        let earlier = earlier.as_ref().map(|sides| &sides[lead.index()]);
        let mut factors = driver.prepare(|control| basis::start(problem, &gaussian.factors, lead, earlier, control))?;
        let exchanges = Axis::BOTH.map(|axis| Exchange::begin(options.prior(axis), factors.pair_mut(axis).0));
        let candidate = Candidate { factors, exchanges, lead, is_even: false, ..*gaussian };
        let tried = candidate.settle(problem, driver, Stage::Structured)?;
        if best.as_ref().is_none_or(|best: &Tried| tried.loss() < best.loss()) {
            best = Some(tried);
        }
    }
    Ok(best)
}

/// Noise far below the product of the two sides' variances cannot be told from none, and its estimate would never settle.
fn least_noise(doubt: Doubt) -> f64 {
    0.05 * doubt.both
}

fn not_found(keeps_structure: bool) -> String {
    let consequence = if keeps_structure {
        "The factors obey the priors, but Gaussian ones fit the data better."
    } else {
        "The model is the one that Gaussian priors give."
    };
    format!("The structure of the priors was not found in the data. {consequence}")
}

impl Tried {
    /// Whether a structured prior's basis will be hard to find after this Gaussian fit.
    fn is_near_limit(&self, problem: &Problem) -> bool {
        Axis::BOTH.into_iter().any(|axis| problem.options.prior(axis).is_structured())
            && self.candidate.is_even
            && problem.is_linear()
            && !problem.data.is_complete()
            && self.outcome.misfit.doubt > NEAR_LIMIT * self.candidate.factors.strengths().sum()
    }

    /// On complete data, the noise that a Gaussian fit's residual implies, given the share of it that was fitted.
    /// At a rank near the matrix's side, the loss alone would flatter that fit.
    fn noise_in_residual(&self, problem: &Problem) -> f64 {
        if !problem.data.is_complete() || !problem.is_linear() {
            return 0.0;
        }
        let (Tried { candidate: Candidate { factors, .. }, outcome, .. }, (rows, columns)) =
            (self, problem.data.shape());
        let unfitted = (1.0 - factors.rank() as f64 / rows as f64) * (1.0 - factors.rank() as f64 / columns as f64);
        outcome.misfit.residual / unfitted.max(1.0 - outcome.misfit.doubt / factors.noise).max(0.1)
    }

    /// What candidates are compared by.
    fn loss(&self) -> f64 {
        self.outcome.holdout.unwrap_or(self.outcome.misfit.residual + self.outcome.misfit.doubt)
    }
}

impl Candidate {
    pub fn gaussian(factors: Factors) -> Self {
        let variances = factors.v.prior_variance();
        let is_even = variances.iter().all(|&variance| variance == variances[0]);
        Self { factors, exchanges: [None, None], lead: Axis::Rows, is_even, is_near_limit: false }
    }

    fn settle(mut self, problem: &mut Problem, driver: &mut Driver, stage: Stage) -> Result<Tried, FitError> {
        let least = if problem.data.is_complete() { 2 } else { 4 };
        let change = if self.is_near_limit { SETTLED_NEAR_LIMIT } else { SETTLED };
        let leg = Leg { stage, least, most: MOST_SWEEPS_PER_LEG, change, plateau: None };
        let (factors, sweep) = self.sweeper(problem, Estimator::Mmse);
        let outcome = driver.run(factors, leg, sweep)?;
        Ok(Tried { candidate: self, outcome, ended_at: driver.iterations })
    }

    fn sweeper<'a>(&'a mut self, problem: &'a mut Problem, estimator: Estimator) -> (&'a mut Factors, impl Sweep) {
        let Self { factors, exchanges, lead, is_even, is_near_limit } = self;
        let correction = match estimator {
            Estimator::Map => Correction::None,
            Estimator::Mmse if *is_even || *is_near_limit => Correction::Onsager,
            Estimator::Mmse => Correction::Variational,
        };
        (factors, move |factors: &mut Factors, control: Control| {
            sweep(problem, factors, (exchanges, *lead, *is_even), (estimator, correction), control)
        })
    }
}

fn sweep(
    problem: &mut Problem,
    factors: &mut Factors,
    (exchanges, lead, is_even): (&mut [Option<Exchange>; 2], Axis, bool),
    (estimator, correction): (Estimator, Correction),
    control: Control,
) -> Result<Misfit, FitError> {
    let mut misfit = Misfit::default();
    for axis in [lead, lead.other()] {
        problem.half_sweep(factors, axis, (correction, control), |side, step| {
            step.solve(side, RowSolver::Exact)?;
            match &mut exchanges[axis.index()] {
                Some(exchange) => exchange.denoise(side, estimator, control.damping),
                None if !is_even && estimator == Estimator::Mmse => side.learn_variances(),
                None => {}
            }
            if axis != lead {
                misfit = step.misfit(side);
            }
            Ok(())
        })?;
    }
    let noise = match correction {
        Correction::Onsager => {
            // At the fixed point the residual is (σ² + c)² / (σ² + ν).
            let (noise, doubt) = (factors.noise, Doubt::within(factors));
            let ratio = misfit.residual * (noise + misfit.doubt) / (noise + doubt.both).powi(2);
            (noise * ratio.clamp(0.3, 3.0)).max(least_noise(doubt))
        }
        Correction::Variational => misfit.residual + misfit.doubt,
        Correction::None => factors.noise,
    };
    if is_even {
        factors.balance(problem.is_power_known || estimator == Estimator::Map, estimator);
    }
    Ok(problem.close_sweep(factors, misfit, noise))
}
