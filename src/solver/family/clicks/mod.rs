//! Clicks and counts, by weighted least squares: every cell is observed, as 0 with weight 1 or as 1 with a greater one.

mod confidence;
mod fold_in;
mod ridge;

pub(crate) use confidence::Confidence;
pub(super) use fold_in::fold_in;

use std::sync::Arc;

use super::contract::{Family, Fitted, Footprint, Start};
use crate::matrix::{Observations, Table};
use crate::solver::control::Control;
use crate::solver::data::{Axis, Data, Encoding, Features, Problem, Singular, Subspace, Units};
use crate::solver::driver::{Driver, Guard, Phase, Sweep};
use crate::solver::inference;
use crate::solver::inference::{Correction, Method, Residual, RowSolver};
use crate::solver::learning::residual_singular;
use crate::solver::metrics::{ListQuality, list_quality, popularity_quality};
use crate::solver::options::Options;
use crate::solver::report::{FitError, Stage};
use crate::solver::state::{PriorMean, State};
use ridge::{Ridges, set_ridge};

/// The share of the entries that is held back. Lists are noisier to score than ratings, and need more.
const HELD_SHARE: f64 = 0.1;
/// Four cache lines. Nothing fades here, so it is the rank and not a cap.
const DEFAULT_RANK: usize = 64;
/// Ridges to try, as shares of the noise edge. They rise, since a factor that a strong one has shrunk grows back slowly.
const RIDGES: [f64; 8] = [0.3, 0.45, 0.67, 1.0, 1.5, 2.2, 3.3, 5.0];
/// The share for data too small to hold any back.
const UNTUNED_RIDGE: f64 = 0.67;
/// The search ends once the lists are this much worse than the best.
const CLEAR_LOSS: f64 = 0.01;
/// The mean squared change of a score at which the sweeps have settled, and the most that one ridge gets.
const SETTLED: f64 = 1e-4;
const SWEEPS_PER_RIDGE: u32 = 20;
/// The share for a blend, and its sweeps from a cold and from a warm start. On eleven public data sets, a search of the
/// ridges with sweeps until they settle took twice the time, and gave the same lists to within half a percent.
const BLENDED_RIDGE: f64 = 0.45;
const BLENDED_SWEEPS: (u32, u32) = (7, 2);
/// The sweeps, from 0, in which a blend's factors are balanced. Doing so in all costs a fifth more, for the same lists.
const BLENDED_BALANCES: [u32; 2] = [0, 2];
/// What a row counts for in the regression on features. Most rows have few clicks, and mainly echo their prior.
const REGRESSION_WEIGHT: f64 = 0.1;

pub(crate) struct Clicks<'a> {
    pub options: &'a Options,
    /// Whether the factors are one source of a blend, which makes up for a rough fit and scores the lists itself.
    pub is_blended: bool,
}

impl Clicks<'_> {
    /// Fixed, since the search over the ridge makes up for them.
    pub const CONFIDENCE: Confidence = Confidence { typical: 4.0, ridge_power: 0.4 };

    fn rank(&self) -> usize {
        self.options.rank.unwrap_or(DEFAULT_RANK)
    }

    fn cold_start(&self, problem: &Problem, control: Control) -> Result<[Table; 2], FitError> {
        let (rows, columns) = problem.data.shape();
        let subspace = Subspace { count: self.rank().min(rows).min(columns), rounds: 2, seed: self.options.seed };
        let Singular { mut left, values, mut right } =
            residual_singular(&problem.data, &State::empty(problem, 1.0), subspace, control)?;
        let shrink = density(&problem.data) / f64::from(1.0 + Self::CONFIDENCE.typical);
        let roots: Vec<f32> = values.iter().map(|value| (value * shrink).sqrt() as f32).collect();
        left.scale_columns(&roots);
        right.scale_columns(&roots);
        Ok([left, right])
    }
}

impl Family for Clicks<'_> {
    fn check(&self, values: &[f32], _has_features: bool) -> Result<(), FitError> {
        if values.iter().any(|&value| value > 0.0) {
            return Ok(());
        }
        let task = if self.is_blended { "recommendation" } else { "implicit" };
        Err(FitError::InvalidData(format!("`{task}` needs clicks or counts, and no value is above zero")))
    }

    fn footprint(&self) -> Footprint {
        Footprint { columns: self.rank(), tables: 6.5, lists_entries: true }
    }

    fn prepare(&self, observations: Observations, _earlier: Option<Units>, warnings: &mut Vec<String>) -> Problem {
        let data = Data::new(Observations::Sparse(Self::CONFIDENCE.preferences(observations.into_sparse())), false);
        warnings.extend(overlap_warning(&data));
        Problem {
            power: data.mean_square(),
            data,
            encoding: Encoding::Preferences,
            units: Units::PLAIN,
            channel: self.options.channel.likelihood(&[]).learned(1.0),
            known_noise: None,
            is_power_known: true,
        }
    }

    fn fit(&self, problem: &mut Problem, driver: &mut Driver, mut start: Start) -> Result<Fitted, FitError> {
        let given = std::mem::take(&mut start.features);
        let features =
            driver.prepare(|control| Features::given_only(&problem.data, given, self.options.seed, control))?;
        if !self.is_blended {
            driver.hold_back(problem, HELD_SHARE, start.unseen());
        }

        let ridges = Ridges::new(&problem.data, Self::CONFIDENCE);
        let kept_ridge = start.warm.as_ref().map(|warm| warm.noise / warm.sides[0].prior_variance[0]);
        let means = match start.warm {
            Some(warm) => warm.sides.map(|side| side.mean),
            None => driver.prepare(|control| self.cold_start(problem, control))?,
        };
        // The noise is the variance of a cell that is 1 by chance. It scales the error bars, and moves no mean.
        let mut state = State::new(problem, means, 1.0, density(&problem.data));
        for (side, features) in state.sides_mut().into_iter().zip(features) {
            if let Some(features) = features {
                let coefficients = Table::zeros(features.table.columns(), side.mean.columns());
                side.prior_mean = PriorMean::Regressed { features: Arc::new(features), coefficients };
            }
        }
        let (ridge, last_phase) = if self.is_blended {
            let sweeps = if kept_ridge.is_some() { BLENDED_SWEEPS.1 } else { BLENDED_SWEEPS.0 };
            (BLENDED_RIDGE * ridges.noise_edge, Phase::new(Stage::Final, sweeps, f64::INFINITY))
        } else {
            (kept_ridge.unwrap_or(UNTUNED_RIDGE * ridges.noise_edge), Phase::new(Stage::Final, 2, SETTLED))
        };
        set_ridge(&mut state, ridge);
        let trials =
            kept_ridge.map_or_else(|| RIDGES.map(|share| share * ridges.noise_edge).to_vec(), |ridge| vec![ridge]);
        let held = self.choose_ridge(problem, driver, &mut state, &ridges, &trials)?;

        // Without held-back entries the start has not met its ridge yet, and the error rises as it does.
        let guard = if driver.release(problem, &state) { Guard::Divergence } else { Guard::Jumps };
        let outcome = driver.finish(&mut state, Phase { guard, ..last_phase }, self.sweeps(problem, &ridges))?;
        for side in state.sides_mut() {
            // Weighted by clicks, every new item would be taken for a hit.
            side.describe_empty_rows(|count| count.min(1.0));
        }
        let given = start
            .targets
            .filter(|_| !self.is_blended)
            .map(|wanted| [list_quality(&state, &problem.data, wanted), popularity_quality(&problem.data, wanted)]);
        Ok(Fitted { lists: given.or(held), ..Fitted::new(state, outcome) })
    }

    fn advice(&self) -> Option<&'static str> {
        (!self.is_blended).then_some(
            "Check in `data.fields` that the right columns were read. Otherwise the clicks show no tastes: more of them \
             for each user, or `column_features`, may bring them out.",
        )
    }
}

impl Clicks<'_> {
    /// Leaves the state under the ridge whose lists are best on the held-back entries, and returns their quality
    /// beside popularity's.
    fn choose_ridge(
        &self,
        problem: &Problem,
        driver: &mut Driver,
        state: &mut State,
        ridges: &Ridges,
        trials: &[f64],
    ) -> Result<Option<[ListQuality; 2]>, FitError> {
        let Some(held) = driver.monitor.holdout().map(|held| held.targets.clone()) else { return Ok(None) };
        // A greater ridge raises the squared error, and may still give better lists.
        let phase =
            Phase { max_sweeps: SWEEPS_PER_RIDGE, guard: Guard::Jumps, ..Phase::new(Stage::Gaussian, 2, SETTLED) };
        let (mut trial, mut best) = (state.clone(), None::<ListQuality>);
        for &ridge in trials {
            set_ridge(&mut trial, ridge);
            driver.run(&mut trial, phase, self.sweeps(problem, ridges))?;
            let found = list_quality(&trial, &problem.data, &held);
            if best.is_none_or(|best| found.deep_ndcg > best.deep_ndcg) {
                best = Some(found);
                state.copy_from(&trial);
            }
            if best.is_some_and(|best| found.deep_ndcg < (1.0 - CLEAR_LOSS) * best.deep_ndcg) || driver.is_cut() {
                break;
            }
        }
        Ok(best.map(|best| [best, popularity_quality(&problem.data, &held)]))
    }

    fn sweeps(&self, problem: &Problem, ridges: &Ridges) -> impl Sweep {
        let (is_rough, mut done) = (self.options.tolerance.is_none(), 0..);
        // The rows come last, so that each is what a fold-in of its clicks would give.
        let solver = RowSolver::AmongZeros { steps: 2, is_rough, ridge_scales: &ridges.scales };
        let method = Method { first: Axis::Columns, correction: Correction::None, solver };
        move |state: &mut State, control: Control| {
            let balances = !self.is_blended || done.next().is_some_and(|done| BLENDED_BALANCES.contains(&done));
            let residual = inference::sweep(problem, state, method, control, |state, axis| {
                state.side_mut(axis).regress_deviations(REGRESSION_WEIGHT);
                if axis == method.first && balances {
                    ridges.balance(state);
                }
            })?;
            // Changes are measured against the distance between no and yes.
            Ok(Residual { variance: 1.0, ..residual })
        }
    }
}

/// Lists are learned from users who share an item, and from items that share a user.
fn overlap_warning(data: &Data) -> Option<String> {
    /// Less overlap than this share of the clicks is no more than mistyped ids would give.
    const MIN_OVERLAP: f64 = 0.01;
    let is_isolated = |axis: Axis| {
        let degrees = data.degrees(axis);
        let shared: f64 = degrees.counts.iter().filter(|&&count| count > 1.0).map(|&count| f64::from(count)).sum();
        shared < MIN_OVERLAP * degrees.entries()
    };
    let axis = [Axis::Columns, Axis::Rows].into_iter().find(|&axis| is_isolated(axis))?;
    let (fact, field) = axis.choose(("user has two items", "row_field"), ("item has two users", "column_field"));
    Some(format!(
        "Hardly any {fact}, so there is nothing to learn lists from. If the id of an event was read as theirs, \
         give `{field}`."
    ))
}

fn density(data: &Data) -> f64 {
    data.entries() as f64 / data.shape().0 as f64 / data.shape().1 as f64
}
