//! The schedule for the paper's model: converge with Gaussian priors, find the basis, then bring in the structure.

use super::driver::{AT_PEAK, Driver, Leg, Outcome};
use super::exchange::Exchange;
use super::factors::{Axis, Factors, Side};
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::spectral::{self, Search};
use super::step::{Control, Correction, Doubt, Misfit, RowSolver};
use super::{Task, WarmStart, basis, knob, magnitude, ratings};
use crate::channel::Channel;
use crate::matrix::Table;
use crate::prior::Estimator;

/// The share of the entries that is held back. It is small because the basis is hard to find near the limit.
pub(super) const HELD_SHARE: f64 = 0.02;
/// A leg has settled when a sweep changes the estimate by less than this share of its variance.
const SETTLED: f64 = 1e-3;
const MOST_SWEEPS_PER_LEG: u32 = 100;
/// Without held-back entries, a structured fit may leave this much more unexplained than the Gaussian one, which
/// has more freedom to fit the noise.
const ALLOWANCE: f64 = 1.1;

/// One way to explain the data.
pub(super) struct Candidate {
    pub factors: Factors,
    /// By rows and by columns, for the sides whose structure is in use.
    pub exchanges: [Option<Exchange>; 2],
    /// The side whose basis was searched, which is updated first.
    lead: Axis,
}

/// Returns the chosen candidate, how its last leg ended, and whether a structured prior's structure was found.
pub(super) fn fit(
    problem: &mut Problem,
    driver: &mut Driver,
    warm: Option<WarmStart>,
    is_followed: bool,
) -> Result<(Candidate, Outcome, Option<bool>), FitError> {
    let options = problem.options;
    let structured = Axis::BOTH.map(|axis| options.prior(axis).is_structured().then_some(axis));
    let earlier_basis = warm.as_ref().map(|warm| warm.sides.each_ref().map(|side| side.mean.clone()));
    let mut best = Candidate::gaussian(start(problem, driver, warm)?);
    // Before a structured stage, the Gaussian one need only find the subspace.
    let gaussian = best.settle(problem, driver, Stage::Gaussian)?;

    let mut found = None;
    if structured != [None, None] {
        let mut winner: Option<(f64, Candidate)> = None;
        for lead in structured.into_iter().flatten() {
            let earlier = earlier_basis.as_ref().map(|[u, v]| lead.choose(u, v));
            for mut factors in
                driver.prepare(|control| basis::starts(problem, &best.factors, lead, earlier, control))?
            {
                let exchanges = Axis::BOTH.map(|axis| Exchange::begin(options.prior(axis), factors.pair_mut(axis).0));
                let mut candidate = Candidate { factors, exchanges, lead };
                let loss = candidate.settle(problem, driver, Stage::Structured)?.loss(1.0);
                if winner.as_ref().is_none_or(|(least, _)| loss < *least) {
                    winner = Some((loss, candidate));
                }
            }
        }
        let (loss, winner) = winner.expect("a structured side has a start");
        let is_found = loss <= gaussian.loss(ALLOWANCE) && loss.is_finite();
        let keeps_structure = is_found || options.task != Task::Completion;
        problem.warnings.extend((!is_found).then(|| not_found(keeps_structure)));
        (found, best) = (Some(is_found), if keeps_structure { winner } else { best });
    }

    driver.release(&best.factors);
    problem.data.release();
    let is_map = options.estimator == Estimator::Map;
    let leg = Leg {
        stage: Stage::Final,
        least: 1,
        most: u32::MAX,
        change: if is_map { AT_PEAK } else { SETTLED },
        plateau: None,
    };
    let Candidate { factors, exchanges, lead } = &mut best;
    let sweep = |factors: &mut Factors, control: Control| {
        sweep(problem, factors, (exchanges, *lead), options.estimator, control)
    };
    let outcome = if is_followed {
        driver.run(factors, Leg { most: MOST_SWEEPS_PER_LEG, ..leg }, sweep)?
    } else {
        driver.finish(factors, leg, sweep)?
    };
    Ok((best, outcome, found))
}

fn not_found(keeps_structure: bool) -> String {
    let consequence = if keeps_structure {
        "The factors obey the priors, but Gaussian ones fit the data better."
    } else {
        "The model is the one that Gaussian priors give."
    };
    format!("The structure of the priors was not found in the data. {consequence}")
}

impl Outcome {
    /// What candidates are compared by.
    fn loss(&self, allowance: f64) -> f64 {
        self.holdout.unwrap_or((self.misfit.residual + self.misfit.doubt) * allowance)
    }
}

impl Candidate {
    pub fn gaussian(factors: Factors) -> Self {
        Self { factors, exchanges: [None, None], lead: Axis::Rows }
    }

    fn settle(&mut self, problem: &mut Problem, driver: &mut Driver, stage: Stage) -> Result<Outcome, FitError> {
        let Self { factors, exchanges, lead } = self;
        let least = if !problem.data.is_complete() { 4 } else { 2 };
        let leg = Leg { stage, least, most: MOST_SWEEPS_PER_LEG, change: knob("ST", SETTLED), plateau: None };
        driver.run(factors, leg, |factors: &mut Factors, control: Control| {
            sweep(problem, factors, (exchanges, *lead), Estimator::Mmse, control)
        })
    }
}

fn sweep(
    problem: &mut Problem,
    factors: &mut Factors,
    (exchanges, lead): (&mut [Option<Exchange>; 2], Axis),
    estimator: Estimator,
    control: Control,
) -> Result<Misfit, FitError> {
    let is_gaussian = exchanges.iter().all(Option::is_none);
    let correction = match estimator {
        Estimator::Map => Correction::None,
        Estimator::Mmse if is_gaussian || knob("ONS", 0.0) > 0.0 => Correction::Onsager,
        Estimator::Mmse => Correction::Variational,
    };
    let mut misfit = Misfit::default();
    for axis in [lead, lead.other()] {
        problem.half_sweep(factors, axis, (correction, control), |side, step| {
            match &mut exchanges[axis.index()] {
                Some(exchange) => {
                    for _ in 0..if step.is_shared() { knob("RD", 2.0) as usize } else { knob("RS", 1.0) as usize } {
                        step.solve(side, RowSolver::Exact)?;
                        exchange.denoise(side, estimator, control.damping);
                    }
                }
                None => {
                    step.solve(side, RowSolver::Exact)?;
                    if !is_gaussian && estimator == Estimator::Mmse {
                        side.learn_variances();
                    }
                }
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
            let (noise, both) = (factors.noise, Doubt::of(&factors.u.profile(), &factors.v.profile()).both);
            noise * (misfit.residual * (noise + misfit.doubt) / (noise + both).powi(2)).clamp(0.3, 3.0)
        }
        Correction::Variational => misfit.residual + misfit.doubt,
        Correction::None => factors.noise,
    };
    if is_gaussian {
        factors.balance(problem.is_power_known || estimator == Estimator::Map, estimator);
    }
    Ok(problem.close_sweep(factors, misfit, noise))
}

/// Factors with Gaussian priors, near enough to the answer for the sweeps to reach it.
pub(super) fn start(problem: &mut Problem, driver: &mut Driver, warm: Option<WarmStart>) -> Result<Factors, FitError> {
    let (rows, columns) = problem.data.shape();
    let guess = problem.open_channel(if problem.is_linear() { 0.5 * problem.power } else { knob("CN", 0.1) });
    let assemble = |problem: &Problem, u: Table, v: Table, noise: f64| {
        let power = (u.columns() as f64).sqrt().recip();
        let side = |mean: Table, axis: Axis| Side::new(mean, power, problem.data.degrees(axis));
        let noise = problem.known_noise.unwrap_or(noise);
        Factors { u: side(u, Axis::Rows), v: side(v, Axis::Columns), noise, channel: problem.channel.clone() }
    };
    let rank = problem.options.rank.map(|rank| rank.min(rows).min(columns));
    if let Some(WarmStart { sides: [u, v], noise }) = warm {
        let mut factors = assemble(problem, u.mean, v.mean, noise);
        (factors.u.variance, factors.v.variance) = (u.variance, v.variance);
        problem.adopt(&mut factors);
        return Ok(factors);
    }
    if let (Channel::Magnitude { .. }, Some(rank)) = (&problem.channel, rank) {
        let (u, v, noise) = driver.prepare(|control| magnitude::start(problem, rank, control))?;
        let mut factors = assemble(problem, u, v, noise);
        problem.adopt(&mut factors);
        return Ok(factors);
    }
    let Some(rank) = rank else {
        let mut factors = assemble(problem, Table::zeros(rows, 0), Table::zeros(columns, 0), guess);
        ratings::find_rank(problem, driver, &mut factors)?;
        let mut even = assemble(problem, factors.u.mean, factors.v.mean, factors.noise);
        (even.u.variance, even.v.variance, even.channel) = (factors.u.variance, factors.v.variance, factors.channel);
        return Ok(even);
    };

    let is_complete = problem.data.is_complete();
    let search = Search {
        count: rank,
        rounds: if is_complete { knob("DR", 1.0) as usize } else { 4 },
        seed: problem.options.seed,
    };
    let mut singular = driver.prepare(|control| spectral::of_residual(&problem.data, None, search, control))?;
    let values = &singular.values / problem.mean_weight();
    let length = (rows as f64 / (rank as f64).sqrt()).sqrt();
    // Missing entries inflate the singular values.
    let shrink = if is_complete { 1.0 } else { 0.7 };
    singular.left.scale_columns(&vec![length as f32; rank]);
    singular.right.scale_columns(&values.iter().map(|value| (shrink * value / length) as f32).collect::<Vec<_>>());
    let unexplained = problem.power - values.dot(&values) / (rows as f64 * columns as f64);
    Ok(assemble(problem, singular.left, singular.right, if is_complete { unexplained.max(1e-6) } else { guess }))
}
