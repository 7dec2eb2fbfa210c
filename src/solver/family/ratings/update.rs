//! A few new entries on top of a model that has settled. Its pattern and its rank stay.

use serde::{Deserialize, Serialize};

use super::{Ratings, conclude, resume};
use crate::matrix::Table;
use crate::prior::Estimator;
use crate::solver::control::Control;
use crate::solver::data::{Axis, Data, GivenFeatures, PatternVectors, Problem};
use crate::solver::driver::{Driver, Guard, Phase};
use crate::solver::family::growth::{Growth, Learning};
use crate::solver::family::{Fitted, WarmStart};
use crate::solver::inference::RowSolver;
use crate::solver::learning::KnownScales;
use crate::solver::options::Options;
use crate::solver::report::{FitError, Stage};
use crate::solver::state::State;

/// Updates may add one entry for so many that the model settled on. On ten rating sets, thirty in a row of 1 % each
/// then stay within 0.5 % of a fresh fit's error.
const SETTLED_PER_NEW: usize = 10;
/// A line in which more than this share of the entries is new is solved before the held-back ones score the model,
/// and its noise is measured again.
const MUCH_CHANGED: f32 = 0.15;
/// A sweep that changes the estimate by more than this share of its variance is followed by others.
const AT_REST: f64 = 4e-2;

/// What updates may still add to a model before it has to settle again.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Allowance {
    entries: usize,
    pub(super) terms: Terms,
}

/// What the model settled under, and an update could not make up for.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Terms {
    rank: Option<usize>,
    /// The rows' and the columns'.
    has_features: [bool; 2],
}

/// What an update takes from the earlier model, beside its rows.
pub(crate) struct Update {
    /// That of its pattern, with a row for each of the new data's columns.
    pub projection: Table,
    pub noise_scales: KnownScales,
    /// What is left once the new entries are in.
    pub left: Allowance,
}

impl Terms {
    /// `None` for the MAP estimate, which takes many sweeps to reach its peak from any start.
    pub fn of(options: &Options, given: &[Option<GivenFeatures>; 2]) -> Option<Self> {
        let has_features = given.each_ref().map(Option::is_some);
        (options.estimator == Estimator::Mmse).then_some(Self { rank: options.rank, has_features })
    }
}

impl Allowance {
    pub(super) fn after_settling(entries: usize, terms: Terms) -> Self {
        Self { entries: entries / SETTLED_PER_NEW, terms }
    }

    /// What is left after these entries, if they are within it.
    pub fn less(self, entries: usize) -> Option<Self> {
        Some(Self { entries: self.entries.checked_sub(entries)?, ..self })
    }
}

impl Ratings<'_> {
    /// Solves the lines that have changed much, and then sweeps over all.
    pub(super) fn update(
        &self,
        problem: &mut Problem,
        driver: &mut Driver,
        given: [Option<GivenFeatures>; 2],
        warm: WarmStart,
        Update { projection, mut noise_scales, .. }: Update,
    ) -> Result<Fitted, FitError> {
        let (marks, pattern) =
            (much_changed(&problem.data, &warm.unseen), PatternVectors::along(&problem.data, projection));
        let (mut state, projection) = self.begin(problem, driver, pattern, given, Some(&warm.unseen))?;
        resume(problem, &mut state, warm, self.most_factors());
        let (options, solver) = (self.options, RowSolver::AsNeeded { is_rough: false, marks: Some(&marks) });
        driver
            .prepare(|control| Growth { problem, options }.sweep_by(solver, &mut state, Learning::Nothing, control))?;
        driver.release(problem, &state);

        // A rating that was given again may move an estimate any distance, which is no sign of harm.
        let phase = Phase { guard: Guard::Jumps, ..Phase::new(Stage::Final, 1, AT_REST) };
        let (growth, mut is_first) = (Growth { problem, options }, true);
        let outcome = driver.finish(&mut state, phase, |state: &mut State, control: Control| {
            if !std::mem::take(&mut is_first) {
                return growth.sweep(state, Learning::All, control);
            }
            let solver = RowSolver::AsNeeded { is_rough: growth.is_rough(state), marks: None };
            growth.sweep_by(solver, state, Learning::Noise, control)
        })?;
        for (scales, marks) in noise_scales.iter_mut().zip(marks) {
            scales.iter_mut().zip(marks).for_each(|(scale, is_marked)| *scale = scale.filter(|_| !is_marked));
        }
        Ok(conclude(problem, state, outcome, projection, &noise_scales))
    }
}

/// Marks for the rows and for the columns. `unseen` are the ascending numbers of the new entries.
fn much_changed(data: &Data, unseen: &[usize]) -> [Vec<bool>; 2] {
    let (rows, columns) = data.shape();
    let (new, mut counts) = (data.entries_at(unseen).targets, [vec![0.0; rows], vec![0.0; columns]]);
    for (counts, lines) in counts.iter_mut().zip([new.rows, new.columns]) {
        lines.into_iter().for_each(|line| counts[line as usize] += 1.0);
    }
    Axis::BOTH.map(|axis| {
        let all = &data.degrees(axis).counts;
        counts[axis.index()].iter().zip(all).map(|(new, all)| *new > MUCH_CHANGED * all).collect()
    })
}
