//! Single entries.

use serde::Serialize;
use utoipa::ToSchema;

use crate::matrix::kernels::dot;
use crate::model::posterior::Model;
use crate::solver::{Axis, product_variance};

/// What a new observation of one entry is expected to be.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Prediction {
    /// In the data's units, and within its rating scale if it has one.
    pub value: f64,
    /// The standard deviation of a new observation: the noise of this row and column, and the model's own uncertainty.
    pub std: f64,
    /// False if the model has not seen the row's id or the column's. The value is then that of an average one.
    pub known: bool,
}

impl Model {
    /// Predicts one entry. Ids that the model has not seen get a wider error bar, and `known` is false.
    pub fn predict(&self, row: &str, column: &str) -> Prediction {
        let (row, column) = (self.rows.ids.find(row), self.columns.ids.find(column));
        let (u, v) = (self.rows.at(row), self.columns.at(column));
        let noise_scale = self.noise_scale(Axis::Rows, row) * self.noise_scale(Axis::Columns, column);
        let (value, std) = self.header.link.observation(dot(u.0, v.0), product_variance(u, v), noise_scale);
        Prediction { value: self.header.link.units.clip(value), std, known: row.is_some() && column.is_some() }
    }
}
