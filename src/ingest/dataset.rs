//! Everything that a fit reads.

use ndarray::Array2;

use super::{DataReport, Ids};
use crate::matrix::{Observations, Sparse, Targets};

/// Observed entries with their ids, ready to fit.
#[derive(Debug, Clone)]
pub struct Dataset {
    pub(crate) observations: Observations,
    pub(crate) row_ids: Ids,
    pub(crate) column_ids: Ids,
    pub(crate) validation: Option<Targets>,
    pub(crate) truth: Option<Targets>,
    pub(crate) row_features: Option<Features>,
    pub(crate) column_features: Option<Features>,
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

impl Dataset {
    /// What the data holds and how it was read.
    pub fn report(&self) -> &DataReport {
        &self.report
    }

    pub(super) fn new(observations: Observations, row_ids: Ids, column_ids: Ids, report: DataReport) -> Self {
        let (rows, columns) = observations.shape();
        Self {
            report: DataReport { rows, columns, entries: observations.values().len(), ..report },
            observations,
            row_ids,
            column_ids,
            validation: None,
            truth: None,
            row_features: None,
            column_features: None,
            assembly_seconds: 0.0,
        }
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
