//! The paper's model: converge with Gaussian priors, find the basis, then bring in the structure.

mod basis;
mod block_model;
mod candidate;
mod clusters;
mod comparison;
mod fold_in;
mod magnitude;
mod network;
mod rotation;
mod start;

pub(super) use fold_in::fold_in;

use super::contract::{Family, Fitted, Footprint, Start, WarmStart};
use super::growth::CROWDED;
use super::standardise::{Reading, standardise};
use crate::channel::Channel;
use crate::matrix::{Observations, Table};
use crate::prior::Estimator;
use crate::solver::data::{Axis, Problem, Units};
use crate::solver::driver::{Driver, Guard, Phase};
use crate::solver::inference::{ProductVariance, attach_denoiser};
use crate::solver::learning::min_detectable_noise;
use crate::solver::options::{Algorithm, Options};
use crate::solver::report::{FitError, Stage, StopReason};
use crate::solver::state::PriorMean;
use candidate::{Candidate, Form, SETTLED, SWEEPS_PER_PHASE, Tried};
use network::Regrouping;
use start::RANKS;

/// The share of the entries that is held back. It is small because the basis is hard to find near the limit.
const HELD_SHARE: f64 = 0.02;
/// A completion is near its limit when Gaussian priors leave this much variance for each unit that they explain.
const NEAR_LIMIT: f64 = 0.1;
/// A structured fit may leave this much more unexplained than the Gaussian one, which has more freedom to fit the
/// noise. A completion that is judged on held-back entries gets no allowance.
const ALLOWANCE: f64 = 1.1;
/// A noise within this multiple of the least that can be detected is a sign of factors that fit it. Without the
/// rule, a rank a third too high often never converges.
const SUSPECT_NOISE: f64 = 5.0;
/// With a noise above this share of the data's power, a variance for each factor would drop real ones.
const CLEAR_NOISE: f64 = 0.15;

const RANDOM_START: &str = "`big-vamp-random` begins at random factors, whatever `warm_start` is, and can converge on a \
    wrong answer. Compare it with another `seed`, or with `big-vamp`.";
const REGROUPED: &str =
    "The matrix was read as a network, so rows were grouped by where their edges go and not by how many they have.";

pub(crate) struct Structured<'a> {
    pub options: &'a Options,
    /// Whether the factors are the point, so that they must obey the priors even where Gaussian ones fit better.
    pub wants_factors: bool,
    /// Whether a list of equal values is a graph.
    pub may_be_graph: bool,
}

impl Family for Structured<'_> {
    fn check(&self, _values: &[f32], has_features: bool) -> Result<(), FitError> {
        if !has_features {
            return Ok(());
        }
        let reason = "`row_features` and `column_features` need the task `implicit`, or the ratings model with Gaussian priors and `biases`";
        Err(FitError::InvalidOption { field: "biases", reason: reason.into() })
    }

    fn footprint(&self) -> Footprint {
        // Structure needs messages and denoising as well, for the Gaussian fit and two candidates.
        let tables = if self.structured_axes().next().is_some() { 22.0 } else { 7.0 };
        Footprint { columns: self.options.rank.unwrap_or(RANKS[RANKS.len() - 1]), tables, lists_entries: false }
    }

    fn prepare(&self, observations: Observations, earlier: Option<Units>, warnings: &mut Vec<String>) -> Problem {
        let reading = Reading { is_centred: false, may_be_graph: self.may_be_graph };
        standardise(observations, self.options, reading, earlier, warnings)
    }

    fn fit(&self, problem: &mut Problem, driver: &mut Driver, mut start: Start) -> Result<Fitted, FitError> {
        let options = self.options;
        let comparison = match start.comparison.take() {
            Some(comparison) if options.algorithm != Algorithm::BigVampPaper => {
                let is_random = options.algorithm == Algorithm::BigVampRandom;
                driver.warnings.extend(is_random.then(|| RANDOM_START.into()));
                let stage = if is_random { Stage::Paper } else { Stage::Baseline };
                let mut state = start::first_state(problem, options, driver, start.warm)?;
                let outcome = comparison::run(problem, options, driver, &mut state, stage, comparison)?;
                return Ok(Fitted::new(state, outcome));
            }
            printed => printed,
        };
        driver.hold_back(problem, HELD_SHARE, start.unseen());
        let may_regroup = self.may_be_graph && comparison.is_none() && !options.v_prior.is_structured();
        let earlier = start.warm.as_ref().filter(|_| may_regroup).map(|warm| network::labels(&warm.sides[0].mean));
        let (Tried { candidate: Candidate { mut state, form }, mut outcome, ended_at }, structure_found) =
            self.choose(problem, driver, start.warm)?;
        if may_regroup
            && let Some(groups) =
                driver.prepare(|control| Regrouping::find(problem, &state, earlier, options.seed, control))?
        {
            driver.warnings.push(REGROUPED.into());
            let phase = Phase { guard: Guard::Jumps, ..Phase::new(Stage::Final, 2, SETTLED) };
            let outcome = driver.finish(&mut state, phase, groups.sweeps(options.estimator))?;
            return Ok(Fitted { structure_found: Some(true), ..Fitted::new(state, outcome) });
        }
        driver.warnings.extend((structure_found == Some(false)).then(|| not_found(self.wants_factors)));

        let is_map = options.estimator == Estimator::Map;
        let is_done = !driver.release(problem, &state)
            && ended_at == driver.iterations
            && outcome.reason == StopReason::Tolerance;
        if !is_done || is_map || options.tolerance.is_some() {
            let phase = if is_map { Phase::at_peak(1) } else { Phase::new(Stage::Final, 1, SETTLED) };
            let sweeps = form.sweeps(problem, options.estimator);
            outcome = match comparison {
                Some(_) => driver.run(&mut state, Phase { max_sweeps: SWEEPS_PER_PHASE, ..phase }, sweeps)?,
                None => driver.finish(&mut state, phase, sweeps)?,
            };
        }
        if let Some(printed) = comparison {
            outcome = comparison::run(problem, options, driver, &mut state, Stage::Paper, printed)?;
        }
        Ok(Fitted { structure_found, ..Fitted::new(state, outcome) })
    }

    fn advice(&self) -> Option<&'static str> {
        (!self.wants_factors).then_some(
            "`/v1/state-evolution` says whether there are enough entries for this rank and noise. For ratings, leave out \
             the priors and `biases`.",
        )
    }
}

impl Structured<'_> {
    fn structured_axes(&self) -> impl Iterator<Item = Axis> {
        Axis::BOTH.into_iter().filter(|&axis| self.options.prior(axis).is_structured())
    }

    /// The candidate to keep, and whether a structured prior's structure was found.
    fn choose(
        &self,
        problem: &Problem,
        driver: &mut Driver,
        warm: Option<WarmStart>,
    ) -> Result<(Tried, Option<bool>), FitError> {
        let earlier = warm.as_ref().map(|warm| warm.sides.each_ref().map(|side| side.mean.clone()));
        let mut gaussian = self.fit_gaussian(problem, driver, warm)?;
        if self.is_near_limit(problem, &gaussian) {
            gaussian.candidate.form.is_near_limit = true;
            gaussian = gaussian.candidate.settle(problem, driver, Stage::Gaussian)?;
        }
        let Some(structured) = self.fit_structured(problem, driver, &gaussian.candidate, earlier)? else {
            return Ok((gaussian, None));
        };
        let allowance = if !self.wants_factors && gaussian.outcome.holdout.is_some() { 1.0 } else { ALLOWANCE };
        let is_found = structured.loss() <= allowance * gaussian.loss().max(gaussian.noise_in_residual(problem))
            && structured.loss().is_finite();
        Ok((if is_found || self.wants_factors { structured } else { gaussian }, Some(is_found)))
    }

    fn fit_gaussian(&self, problem: &Problem, driver: &mut Driver, warm: Option<WarmStart>) -> Result<Tried, FitError> {
        let is_spectral =
            warm.is_none() && self.options.rank.is_some() && !matches!(problem.channel, Channel::Magnitude { .. });
        let first = Candidate::gaussian(start::first_state(problem, self.options, driver, warm)?);
        let tried = first.settle(problem, driver, Stage::Gaussian)?;
        // One variance for all factors leaves the weak ones unfound where a few dominate, as in most real data, and
        // blames the noise on factors that do not exist where the rank is too high.
        let state = &tried.candidate.state;
        let is_misled = state.is_uneven()
            || state.noise < SUSPECT_NOISE * min_detectable_noise(ProductVariance::within(state).both);
        // On complete data every factor is found, and spare ones do harm only where they are many and the
        // real ones stand clear of the noise.
        let (rows, columns) = problem.data.shape();
        let has_many = state.rank() as f64 >= CROWDED[0] * rows.min(columns) as f64;
        let is_clear = state.noise < CLEAR_NOISE * problem.power && self.structured_axes().next().is_none();
        let is_harmless = problem.data.is_complete() && !(has_many && is_clear);
        if !is_misled || !is_spectral || is_harmless || problem.is_power_known || driver.is_cut() {
            return Ok(tried);
        }
        let (state, outcome) = start::grown(problem, self.options, driver)?;
        let rival = Tried { candidate: Candidate::gaussian(state), outcome, ended_at: driver.iterations };
        Ok(if rival.loss() < tried.loss() { rival } else { tried })
    }

    /// Whether a structured prior's basis will be hard to find after this Gaussian fit.
    fn is_near_limit(&self, problem: &Problem, Tried { candidate, outcome, .. }: &Tried) -> bool {
        self.structured_axes().next().is_some()
            && candidate.form.is_even
            && problem.is_linear()
            && !problem.data.is_complete()
            && outcome.residual.variance > NEAR_LIMIT * candidate.state.strengths().sum()
    }

    /// The better of the starts on each structured side. `earlier` are U and V of a model to start from.
    fn fit_structured(
        &self,
        problem: &Problem,
        driver: &mut Driver,
        gaussian: &Candidate,
        earlier: Option<[Table; 2]>,
    ) -> Result<Option<Tried>, FitError> {
        let mut best = None;
        for lead in self.structured_axes() {
            let earlier = earlier.as_ref().map(|sides| &sides[lead.index()]);
            let mut state =
                driver.prepare(|control| basis::start(self.options, &gaussian.state, lead, earlier, control))?;
            for axis in Axis::BOTH {
                let side = state.side_mut(axis);
                side.prior_mean = PriorMean::Listed(Table::zeros(1, side.mean.columns()));
                side.learn_variances();
                attach_denoiser(self.options.prior(axis), side);
            }
            let candidate = Candidate { state, form: Form { lead, is_even: false, ..gaussian.form } };
            let tried = candidate.settle(problem, driver, Stage::Structured)?;
            if best.as_ref().is_none_or(|best: &Tried| tried.loss() < best.loss()) {
                best = Some(tried);
            }
        }
        Ok(best)
    }
}

fn not_found(keeps_structure: bool) -> String {
    let consequence = if keeps_structure {
        "The factors obey the priors, but Gaussian ones fit the data better."
    } else {
        "The model is the one that Gaussian priors give."
    };
    format!("The structure of the priors was not found in the data. {consequence}")
}
