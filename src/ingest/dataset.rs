//! Everything that a fit reads.

use std::time::Instant;

use ndarray::Array2;

use super::{Attribute, DataReport, Feedback, Ids, ReadError, Times, doubts};
use crate::matrix::{Observations, Sparse, Targets};
use crate::solver::GivenFeatures;

/// Observed entries with their ids, ready to fit.
#[derive(Debug, Clone)]
pub struct Dataset {
    pub(crate) observations: Observations,
    /// Of a log's entries, in their order.
    pub(crate) times: Option<Times>,
    pub(crate) row_ids: Ids,
    pub(crate) column_ids: Ids,
    pub(crate) validation: Option<Targets>,
    pub(crate) truth: Option<Targets>,
    pub(crate) row_features: Option<Features>,
    pub(crate) column_features: Option<Features>,
    pub(crate) row_attributes: Vec<Attribute>,
    pub(crate) column_attributes: Vec<Attribute>,
    /// The time spent sorting and merging entries, which counts as part of the fit.
    pub(crate) assembly_seconds: f64,
    pub(crate) report: DataReport,
}

/// What is known about each row, or each column, besides its entries.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Features {
    pub names: Vec<String>,
    /// A row for each id and a column for each name. Categories are 1, numbers are as given, the unknown is absent.
    pub table: Sparse,
    /// Which features are numbers.
    pub numeric: Vec<bool>,
}

impl From<Features> for GivenFeatures {
    fn from(Features { table, numeric, .. }: Features) -> Self {
        Self { table, numeric }
    }
}

impl Dataset {
    /// What the data holds and how it was read.
    pub fn report(&self) -> &DataReport {
        &self.report
    }

    /// What the values mean to a recommender.
    pub(crate) fn feedback(&self) -> Feedback {
        self.report.feedback.unwrap_or_else(|| Feedback::guess(self.observations.values(), None))
    }

    pub(super) fn new(observations: Observations, row_ids: Ids, column_ids: Ids, report: DataReport) -> Self {
        let (rows, columns) = observations.shape();
        Self {
            report: DataReport { rows, columns, entries: observations.values().len(), ..report },
            observations,
            times: None,
            row_ids,
            column_ids,
            validation: None,
            truth: None,
            row_features: None,
            column_features: None,
            row_attributes: Vec::new(),
            column_attributes: Vec::new(),
            assembly_seconds: 0.0,
        }
    }

    /// Refuses empty data, and warns about doubtful data. Its assembly `began` then.
    pub(super) fn checked(
        observations: Observations,
        [row_ids, column_ids]: [Ids; 2],
        mut report: DataReport,
        began: Instant,
    ) -> Result<Self, ReadError> {
        if observations.values().is_empty() {
            return Err(ReadError::no_entries());
        }
        report.warnings.extend(doubts::about_ids("row", &row_ids).chain(doubts::about_ids("column", &column_ids)));
        report.warnings.extend(doubts::about_values(observations.values()));
        let assembly_seconds = began.elapsed().as_secs_f64();
        Ok(Self { assembly_seconds, ..Self::new(observations, row_ids, column_ids, report) })
    }

    /// Observations whose ids are their positions.
    pub(crate) fn from_observations(observations: Observations) -> Self {
        let (rows, columns) = observations.shape();
        Self::new(observations, Ids::numbered(rows), Ids::numbered(columns), DataReport::default())
    }

    /// Adds the noiseless matrix, in the order of the ids.
    pub(crate) fn with_truth(mut self, truth: &Array2<f32>) -> Self {
        let (rows, columns) = truth.indexed_iter().map(|((row, column), _)| (row as u32, column as u32)).unzip();
        self.truth = Some(Targets { rows, columns, values: truth.iter().copied().collect() });
        self
    }
}
