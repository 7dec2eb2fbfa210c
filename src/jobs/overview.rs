//! What a job says about its data.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ingest::{DataReport, Dataset};
use crate::matrix::Observations;
use crate::numeric::mean_square;

/// How the data was read, and the levels of its signal and noise, which state evolution needs.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[schema(as = DataOverview)]
pub(crate) struct Overview {
    #[serde(flatten)]
    pub(super) report: DataReport,
    /// The mean square of the values.
    #[schema(required = false)]
    mean_square: f64,
    /// With `truth`: the mean square of the values' differences from it.
    #[serde(skip_serializing_if = "Option::is_none")]
    noise_variance: Option<f64>,
}

impl Overview {
    pub fn of(dataset: &Dataset) -> Self {
        let observations = &dataset.observations;
        let noise_variance = dataset.truth.as_ref().and_then(|truth| {
            let cells = truth.rows.iter().zip(&truth.columns).zip(&truth.values);
            let misses = cells.filter_map(|((&row, &column), &value)| {
                Some(f64::from(observed(observations, row as usize, column)?) - f64::from(value))
            });
            misses.clone().next().map(|_| mean_square(misses))
        });
        let mean_square = mean_square(observations.values().iter().copied());
        Self { report: dataset.report().clone(), mean_square, noise_variance }
    }
}

/// The value of a cell, unless it was not observed or lies outside the matrix.
fn observed(observations: &Observations, row: usize, column: u32) -> Option<f32> {
    match observations {
        Observations::Dense(values) => values.get((row, column as usize)).copied(),
        Observations::Sparse(entries) => {
            let span = (row < entries.shape().0).then(|| entries.span(row))?;
            Some(entries.values[span.start + entries.indices[span].binary_search(&column).ok()?])
        }
    }
}
