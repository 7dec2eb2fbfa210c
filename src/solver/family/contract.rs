//! What a family of models must provide, and what it is given.

use ndarray::Array1;

use super::ratings::{Allowance, Update};
use super::stepper::Comparison;
use crate::matrix::{Observations, Table, Targets};
use crate::solver::data::{GivenFeatures, PatternRegression, Problem, Units, WildValue};
use crate::solver::driver::{Driver, Outcome};
use crate::solver::learning::NoiseScales;
use crate::solver::metrics::ListQuality;
use crate::solver::report::FitError;
use crate::solver::state::State;

pub(crate) trait Family {
    /// Whether the data suits the family. It is quick.
    fn check(&self, _values: &[f32], _has_features: bool) -> Result<(), FitError> {
        Ok(())
    }

    fn footprint(&self) -> Footprint;

    /// Takes out values that cannot be meant and would spoil the rest.
    fn screen(&self, _observations: &mut Observations) -> Vec<WildValue> {
        Vec::new()
    }

    /// Brings the observations to the solver's units. `earlier` are those of a model to start from.
    fn prepare(&self, observations: Observations, earlier: Option<Units>, warnings: &mut Vec<String>) -> Problem;

    /// Makes a start, hands its sweeps to the driver, and scores the result.
    fn fit(&self, problem: &mut Problem, driver: &mut Driver, start: Start) -> Result<Fitted, FitError>;

    /// What to try when the model is no better than its baseline, or `None` where predicting is not its job.
    fn advice(&self) -> Option<&'static str>;
}

/// What a family's peak memory follows from.
pub(crate) struct Footprint {
    /// The columns of U or V, at most.
    pub columns: usize,
    /// How many tables of the size of U and V it holds at once.
    pub tables: f64,
    /// Whether it lists the entries, with weights, even where every cell is observed.
    pub lists_entries: bool,
}

/// What a fit is given besides the observations.
pub(crate) struct Start<'a> {
    /// The rows' and the columns'.
    pub features: [Option<GivenFeatures>; 2],
    pub warm: Option<WarmStart>,
    /// The caller's entries to score on.
    pub targets: Option<&'a Targets>,
    /// For any algorithm but `big-vamp`.
    pub comparison: Option<Comparison<'a>>,
}

/// An earlier model, with a row for each of the new data's ids.
pub(crate) struct WarmStart {
    pub sides: [WarmSide; 2],
    pub noise: f64,
    /// The numbers of the entries that it has not seen, ascending. No others could judge a fit that starts from it.
    pub unseen: Vec<usize>,
    /// Where the data is its own with a few entries added.
    pub update: Option<Update>,
}

pub(crate) struct WarmSide {
    pub mean: Table,
    pub variance: Table,
    pub prior_variance: Array1<f64>,
}

pub(crate) struct Fitted {
    pub state: State,
    pub outcome: Outcome,
    /// Where the family is judged by its lists: theirs, and those of the most popular items.
    pub lists: Option<[ListQuality; 2]>,
    /// Where a prior is structured.
    pub structure_found: Option<bool>,
    pub pattern: Option<PatternRegression>,
    pub noise_scales: Option<NoiseScales>,
    pub allowance: Option<Allowance>,
}

impl WarmStart {
    /// For a family that starts from the means alone. No noise was learned, so no fit can be worse than it.
    pub fn of_means(means: [Table; 2]) -> Self {
        let side = |mean| WarmSide { mean, variance: Table::zeros(0, 1), prior_variance: Array1::ones(1) };
        Self { sides: means.map(side), noise: f64::INFINITY, unseen: Vec::new(), update: None }
    }
}

impl Start<'_> {
    /// The only entries that may be held back, where not all may.
    pub fn unseen(&self) -> Option<&[usize]> {
        self.warm.as_ref().map(|warm| &warm.unseen[..])
    }
}

impl Fitted {
    pub fn new(state: State, outcome: Outcome) -> Self {
        Self { state, outcome, lists: None, structure_found: None, pattern: None, noise_scales: None, allowance: None }
    }
}
