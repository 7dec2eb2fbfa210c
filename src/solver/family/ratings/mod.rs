//! Ratings: biases, priors learned from features, and as many factors as the data supports, in the variational form.

mod fold_in;
mod update;

pub(super) use fold_in::fold_in;
pub(crate) use update::{Allowance, Update};

use std::sync::Arc;

use super::contract::{Family, Fitted, Footprint, Start, WarmStart};
use super::growth::{FIRST_NOISE, Growth, Learning, Mode};
use super::standardise::{Reading, standardise};
use crate::channel::Channel;
use crate::matrix::{Observations, Table};
use crate::prior::{Estimator, Prior};
use crate::solver::control::Control;
use crate::solver::data::{
    Axis, Features, GivenFeatures, PatternRegression, PatternVectors, Problem, Units, WildValue, remove_wild_values,
};
use crate::solver::driver::{Driver, Guard, Outcome, Phase};
use crate::solver::inference;
use crate::solver::inference::{Correction, Method, RowSolver, align_channel, open_channel};
use crate::solver::learning::{KnownScales, NoiseScales, update_noise};
use crate::solver::options::Options;
use crate::solver::report::{FitError, Stage, StopReason};
use crate::solver::state::{BIAS_COLUMNS, PriorMean, State};
use update::Terms;

/// This many held-back entries give the RMSE a standard error of 1 / √(2 × 3000), or 1.3 %. Their share of all entries
/// stays within these bounds, since the score is that of a model fitted without them.
const WANTED_HELD: f64 = 3000.0;
const HELD_SHARE: (f64, f64) = (0.04, 0.1);
/// Ranks to try in turn when none is given. With the biases, 30 factors fill exactly two cache lines.
const RANKS: [usize; 2] = [30, 32];
/// It only shrinks the first sweep's biases, and is learned from then on.
const FIRST_BIAS_VARIANCE: f64 = 0.15;
/// A warm start may find this many factors that its model did not have.
const FRESH_FACTORS: usize = 2;

pub(crate) struct Ratings<'a> {
    pub options: &'a Options,
}

impl Family for Ratings<'_> {
    fn footprint(&self) -> Footprint {
        // Means and variances, their checkpoint, features and a product.
        let columns = self.options.rank.unwrap_or(0).max(RANKS[1]) + BIAS_COLUMNS;
        Footprint { columns, tables: 7.5, lists_entries: false }
    }

    fn screen(&self, observations: &mut Observations) -> Vec<WildValue> {
        let is_linear = matches!(self.options.channel, Channel::Gaussian { .. });
        if is_linear { remove_wild_values(observations) } else { Vec::new() }
    }

    fn prepare(&self, observations: Observations, earlier: Option<Units>, warnings: &mut Vec<String>) -> Problem {
        if Axis::BOTH.into_iter().any(|axis| *self.options.prior(axis) != Prior::default()) {
            warnings.push(
                "The ratings model learns its priors, so their `variance` was not used; `biases: false` uses it."
                    .into(),
            );
        }
        standardise(observations, self.options, Reading { is_centred: true, may_be_graph: false }, earlier, warnings)
    }

    fn fit(&self, problem: &mut Problem, driver: &mut Driver, start: Start) -> Result<Fitted, FitError> {
        let Start { features: given, mut warm, .. } = start;
        let terms = Terms::of(self.options, &given);
        let update =
            warm.as_mut().and_then(|warm| warm.update.take()).filter(|update| Some(update.left.terms) == terms);
        let fresh = terms.map(|terms| Allowance::after_settling(problem.data.entries(), terms));
        let allowance = update.as_ref().map(|update| update.left).or(fresh);
        let fitted = match (warm, update) {
            (Some(warm), Some(update)) => self.update(problem, driver, given, warm, update)?,
            (warm, _) => self.settle(problem, driver, given, warm)?,
        };
        Ok(Fitted { allowance: allowance.filter(|_| fitted.outcome.reason == StopReason::Tolerance), ..fitted })
    }

    fn advice(&self) -> Option<&'static str> {
        Some(
            "Check in `data.fields` that the right columns were read. Otherwise the data shows no tastes: more entries \
             for each row and column, or `row_features` and `column_features`, may bring them out.",
        )
    }
}

impl Ratings<'_> {
    fn most_factors(&self) -> usize {
        self.options.rank.unwrap_or(RANKS[1])
    }

    /// Learns the factors, their number and their priors.
    fn settle(
        &self,
        problem: &mut Problem,
        driver: &mut Driver,
        given: [Option<GivenFeatures>; 2],
        warm: Option<WarmStart>,
    ) -> Result<Fitted, FitError> {
        let (options, unseen) = (self.options, warm.as_ref().map(|warm| &warm.unseen[..]));
        let pattern = driver.prepare(|control| PatternVectors::find(&problem.data, options.seed, control))?;
        let (mut state, projection) = self.begin(problem, driver, pattern, given, unseen)?;

        let mut ranks = options.rank.map_or(RANKS.to_vec(), |rank| vec![rank]);
        let mode = if let Some(warm) = warm {
            resume(problem, &mut state, warm, self.most_factors());
            ranks.insert(0, ranks[0].min(state.rank() + FRESH_FACTORS));
            Mode::Warm
        } else {
            Mode::Cold
        };
        let settled = Growth { problem, options }.grow(driver, &mut state, &ranks, mode)?;

        let min_sweeps = if driver.release(problem, &state) { 2 } else { 1 };
        let outcome = self.finish(problem, driver, &mut state, min_sweeps)?.after(settled);
        Ok(conclude(problem, state, outcome, projection, &Default::default()))
    }

    /// Makes the features and holds some entries back. `among` are the numbers of the only ones to choose from.
    /// Returns a state without factors, and the pattern's projection.
    fn begin(
        &self,
        problem: &mut Problem,
        driver: &mut Driver,
        pattern: Option<PatternVectors>,
        given: [Option<GivenFeatures>; 2],
        among: Option<&[usize]>,
    ) -> Result<(State, Option<Table>), FitError> {
        let (patterns, projection) = pattern.map(|pattern| (pattern.sides, pattern.projection)).unzip();
        let features = driver
            .prepare(|control| Features::with_pattern(&problem.data, patterns, given, self.options.seed, control))?;
        let share = (WANTED_HELD / problem.data.entries() as f64).clamp(HELD_SHARE.0, HELD_SHARE.1);
        driver.hold_back(problem, share, among);
        Ok((biases_only(problem, features), projection))
    }

    /// The sweeps that see every entry. For the MAP estimate they climb to the peak, under what was learned.
    fn finish(
        &self,
        problem: &Problem,
        driver: &mut Driver,
        state: &mut State,
        min_sweeps: u32,
    ) -> Result<Outcome, FitError> {
        if self.options.estimator == Estimator::Map {
            let method =
                Method { first: Axis::Rows, correction: Correction::None, solver: RowSolver::Gradient { steps: 3 } };
            return driver.finish(state, Phase::at_peak(min_sweeps), |state: &mut State, control: Control| {
                let residual = inference::sweep(problem, state, method, control, |_, _| {})?;
                Ok(update_noise(problem, state, residual, Correction::None))
            });
        }
        let (growth, mut done) = (Growth { problem, options: self.options }, 0);
        let phase = Phase { guard: Guard::Best, ..Phase::new(Stage::Final, min_sweeps, f64::INFINITY) };
        driver.finish(state, phase, |state: &mut State, control: Control| {
            done += 1;
            // This one is mostly the last, and no other would make use of its priors.
            growth.sweep(state, if done == min_sweeps { Learning::Noise } else { Learning::All }, control)
        })
    }
}

/// Adds what a model needs beside the factors.
fn conclude(
    problem: &Problem,
    mut state: State,
    outcome: Outcome,
    projection: Option<Table>,
    known: &KnownScales,
) -> Fitted {
    for side in state.sides_mut() {
        side.describe_empty_rows(|count| count);
    }
    let pattern = match (projection, &state.u.prior_mean) {
        (Some(projection), PriorMean::Regressed { features, coefficients }) => {
            Some(PatternRegression::new(projection, features, coefficients))
        }
        _ => None,
    };
    let noise_scales = NoiseScales::learn(problem, &state, known);
    Fitted { pattern, noise_scales, ..Fitted::new(state, outcome) }
}

fn biases_only(problem: &Problem, features: [Features; 2]) -> State {
    let pinned = |axis: Axis| axis.other().index();
    let means = Axis::BOTH
        .map(|axis| Table::build(features[axis.index()].table.rows(), BIAS_COLUMNS, |_, row| row[pinned(axis)] = 1.0));
    let mut state = State::new(problem, means, FIRST_BIAS_VARIANCE, FIRST_NOISE);
    for (axis, features) in Axis::BOTH.into_iter().zip(features) {
        let (side, mut coefficients) = (state.side_mut(axis), Table::zeros(features.table.columns(), BIAS_COLUMNS));
        coefficients.row_mut(0)[pinned(axis)] = 1.0;
        side.prior_mean = PriorMean::Regressed { features: Arc::new(features), coefficients };
        side.pinned = Some(pinned(axis));
    }
    open_channel(problem, &mut state);
    state
}

/// Takes over an earlier model's rows. The features are new, so their regression is fitted again.
fn resume(problem: &Problem, state: &mut State, warm: WarmStart, cap: usize) {
    for (side, earlier) in state.sides_mut().into_iter().zip(warm.sides) {
        let (coefficients, columns) = (side.prior_mean.table_mut(), earlier.mean.columns());
        let widened =
            |at: usize, row: &mut [f32]| row[..BIAS_COLUMNS].copy_from_slice(&coefficients.row(at)[..BIAS_COLUMNS]);
        *coefficients = Table::build(coefficients.rows(), columns, widened);
        (side.mean, side.variance) = (earlier.mean, earlier.variance);
        side.regress();
        side.set_prior_variance(earlier.prior_variance.view());
    }
    state.noise = warm.noise;
    if state.rank() > cap {
        state.select(&(0..cap).collect::<Vec<_>>());
    }
    align_channel(problem, state);
}
