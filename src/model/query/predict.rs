//! Single entries.

use serde::Serialize;
use utoipa::ToSchema;

use crate::matrix::kernels::dot;
use crate::model::posterior::Model;
use crate::solver::{Axis, NewRow, product_variance};

/// A row's means and variances, and what its noise is multiplied by.
pub(super) type User<'a> = ((&'a [f32], &'a [f32]), f64);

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
        let (cell, row, column) =
            (self.table_cell(row, column), self.rows.ids.find(row), self.columns.ids.find(column));
        let (value, std) = cell.unwrap_or_else(|| self.expected(self.user(row, None), column));
        Prediction { value, std, known: row.is_some() && column.is_some() }
    }

    /// A row that was folded in, or else one of the model's own, or else a newcomer.
    pub(in crate::model) fn user<'a>(&'a self, row: Option<u32>, folded: Option<&'a NewRow>) -> User<'a> {
        match folded {
            Some(folded) => ((folded.beliefs.row(0), folded.beliefs.row(1)), folded.noise_scale.into()),
            None => (self.rows.at(row), self.noise_scale(Axis::Rows, row)),
        }
    }

    /// A new observation's value, within the rating scale, and its standard deviation.
    pub(in crate::model) fn expected(&self, (u, noise_scale): User, column: Option<u32>) -> (f64, f64) {
        let (v, noise_scale) = (self.columns.at(column), noise_scale * self.noise_scale(Axis::Columns, column));
        let (value, std) = self.header.link.observation(dot(u.0, v.0), product_variance(u, v), noise_scale);
        (self.header.link.units.clip(value), std)
    }
}
