//! The two factorizations behind a list: of who chose what, and of the ratings. Only this file runs the solver.

use std::time::Instant;

use super::scorers::Liking;
use super::taste::Taste;
use crate::matrix::{Observations, Sparse, Table, Targets};
use crate::solver::{
    self, Basis, Confidence, FamilyConstants, FitError, GivenFeatures, Observer, Options, Plan, Progress, Solution,
    Stage, Task, Units, WarmStart, WildValue,
};

/// A predicted rating is never taken to be surer than this share of the ratings' spread.
const LEAST_DEVIATION: f64 = 0.1;

/// An earlier ratings model as the start of a fit of these entries.
pub(crate) type RatingsStart<'a> = &'a dyn Fn(&Observations) -> (Units, WarmStart);

/// Runs one factorization after another, and reports their iterations as those of one fit.
pub(super) struct Factorizer<'a> {
    choices: &'a Plan,
    ratings: Plan,
    features: [Option<GivenFeatures>; 2],
    started: Instant,
    relay: Relay<'a>,
}

struct Relay<'a> {
    observer: &'a mut dyn Observer,
    iterations: u32,
    stage: Stage,
}

/// A solution, and the values that it left out.
pub(crate) struct Factorization {
    pub solution: Solution,
    pub family: FamilyConstants,
    pub wild_values: Vec<WildValue>,
}

impl Observer for Relay<'_> {
    fn progress(&mut self, progress: &Progress) {
        self.iterations += 1;
        self.observer.progress(&Progress { iteration: self.iterations, stage: self.stage, ..progress.clone() });
    }

    fn canceled(&self) -> bool {
        self.observer.canceled()
    }
}

impl<'a> Factorizer<'a> {
    pub fn new(
        plan: &'a Plan,
        features: [Option<GivenFeatures>; 2],
        started: Instant,
        observer: &'a mut dyn Observer,
    ) -> Result<Self, FitError> {
        let ratings = Plan::new(&Options { task: Task::Completion, biases: Some(true), ..plan.options().clone() })?;
        let relay = Relay { observer, iterations: 0, stage: Stage::Choices };
        Ok(Self { choices: plan, ratings, features, started, relay })
    }

    pub fn iterations(&self) -> u32 {
        self.relay.iterations
    }

    pub fn is_canceled(&self) -> bool {
        self.relay.canceled()
    }

    pub fn has_item_features(&self) -> bool {
        self.features[1].is_some()
    }

    pub fn confidence(&self) -> Confidence {
        let FamilyConstants::Clicks(confidence) = self.choices.constants() else { unreachable!("choices are clicks") };
        confidence
    }

    /// `start` has the users' and the items' factors. The progress is measured on `targets`.
    pub fn choices(
        &mut self,
        choices: Sparse,
        start: Option<[Table; 2]>,
        targets: Option<&Targets>,
        stage: Stage,
    ) -> Result<Factorization, FitError> {
        let start = start.map(|means| (Units::PLAIN, WarmStart::of_means(means)));
        let input = self.input(Observations::Sparse(choices), start, targets.map(|targets| (Basis::Holdout, targets)));
        self.relay.stage = stage;
        let solution = solver::solve(input, self.choices, &mut self.relay)?;
        Ok(Factorization { solution, family: self.choices.constants(), wild_values: Vec::new() })
    }

    pub fn ratings(
        &mut self,
        ratings: Sparse,
        start: Option<RatingsStart>,
        targets: Option<(Basis, &Targets)>,
        stage: Stage,
    ) -> Result<Factorization, FitError> {
        let mut observations = Observations::from(ratings);
        let wild_values = self.ratings.screen(&mut observations);
        let start = start.map(|start| start(&observations));
        let input = self.input(observations, start, targets);
        self.relay.stage = stage;
        let solution = solver::solve(input, &self.ratings, &mut self.relay)?;
        Ok(Factorization { solution, family: self.ratings.constants(), wild_values })
    }

    fn input<'t>(
        &self,
        observations: Observations,
        warm_start: Option<(Units, WarmStart)>,
        targets: Option<(Basis, &'t Targets)>,
    ) -> solver::Input<'t> {
        let features = self.features.clone();
        solver::Input { observations, targets, features, warm_start, comparison: None, started: self.started }
    }
}

impl Factorization {
    /// The users' and the items' factors.
    pub(super) fn means(&self) -> [&Table; 2] {
        [&self.solution.state.u.mean, &self.solution.state.v.mean]
    }

    /// Of choices. `counts` has each item's.
    pub(super) fn taste(&self, counts: &[f32]) -> Taste {
        let ridge = self.solution.state.noise / self.solution.state.u.prior_variance()[0];
        Taste::new(self.means().map(Table::clone), ridge as f32, counts)
    }

    /// Of ratings.
    pub(super) fn liking(&self, liked_from: f32) -> Liking {
        let Solution { state, units, .. } = &self.solution;
        let deviation = state.noise.sqrt().max(LEAST_DEVIATION) as f32;
        Liking { threshold: units.standardise(liked_from.into()), deviation }
    }
}
