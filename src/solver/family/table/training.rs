//! One fit of some records, a sweep at a time.

use ndarray::{Array2, ArrayView2, s};

use super::analyser::Learner;
use super::calibration::Calibration;
use super::imputer::{Completion, Imputer};
use super::schema::Schema;
use super::series::{Dynamics, Smoother};
use crate::solver::options::Options;

/// A series takes its first loadings from this many sweeps that ignore time.
const TIMELESS_SWEEPS: usize = 15;
/// Each factor of a series has its own dynamics to learn, and few series need more.
const MOST_SERIES_FACTORS: usize = 32;

/// One way to model the table, which a trial may prefer to another.
#[derive(Clone)]
pub(super) struct Design {
    pub schema: Schema,
    /// For a series: the strides at which steps resemble each other.
    pub strides: Option<Vec<usize>>,
    /// Without them, each variable of a series follows its own past and future alone.
    pub has_factors: bool,
}

/// What one fit hands on to another of the same design.
#[derive(Clone)]
pub(super) struct Parameters(Learner, Option<Dynamics>);

pub(super) struct Training<'a> {
    schema: &'a Schema,
    records: ArrayView2<'a, f32>,
    table: Array2<f32>,
    learner: Learner,
    smoother: Option<Smoother>,
}

impl<'a> Training<'a> {
    pub fn new(records: ArrayView2<'a, f32>, design: &'a Design, start: Option<Parameters>, options: &Options) -> Self {
        let table = design.schema.standardise(records);
        let Parameters(learner, dynamics) = start.unwrap_or_else(|| Parameters::first(table.view(), design, options));
        let smoother = dynamics.map(|dynamics| Smoother::new(dynamics, table.nrows()));
        Self { schema: &design.schema, records, table, learner, smoother }
    }

    /// Gives how much changed, and the change below which the fit has settled.
    pub fn sweep(&mut self) -> (f64, f64) {
        match &mut self.smoother {
            Some(smoother) => smoother.learn(&mut self.learner, self.table.view()),
            None => self.learner.sweep(self.table.view()),
        }
    }

    /// Not calibrated.
    pub fn imputer(&self) -> Imputer {
        let Parameters(learner, dynamics) = self.parameters();
        let calibration = Calibration::none(self.schema.numbers.len());
        Imputer { schema: self.schema.clone(), analyser: learner.analyser, dynamics, calibration }
    }

    /// Of the first records being fitted, at `most` so many. A series is completed whole.
    pub fn completion(&self, most: usize) -> Completion {
        let first = s![..self.table.nrows().min(if self.smoother.is_some() { usize::MAX } else { most }), ..];
        let (analyser, table) = (&self.learner.analyser, self.table.slice(first));
        let estimate = match &self.smoother {
            Some(smoother) => smoother.estimate(analyser, table),
            None => analyser.estimate(table),
        };
        self.imputer().restore(self.records.slice(first), table, &estimate)
    }

    pub fn parameters(&self) -> Parameters {
        Parameters(self.learner.clone(), self.smoother.as_ref().map(Smoother::dynamics))
    }
}

impl Parameters {
    fn first(table: ArrayView2<f32>, design: &Design, options: &Options) -> Self {
        let Some(strides) = &design.strides else { return Self(Learner::new(table, options.rank, options.seed), None) };
        let mut learner = Learner::unrelated(table.ncols());
        if design.has_factors {
            let rank = options.rank.unwrap_or(usize::MAX).min(MOST_SERIES_FACTORS);
            learner = Learner::new(table, Some(rank), options.seed);
            for _ in 0..TIMELESS_SWEEPS {
                learner.sweep(table);
            }
        }
        let dynamics = Dynamics::first(&mut learner, strides);
        Self(learner, Some(dynamics))
    }
}
