//! Single entries.

use serde::Serialize;
use utoipa::ToSchema;

use super::Model;
use crate::channel::Channel;
use crate::matrix::kernels::dot;
use crate::solver::product_variance;

/// What a new observation of one entry is expected to be.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Prediction {
    /// In the data's units, and within its rating scale if it has one.
    pub value: f64,
    /// The standard deviation of a new observation: the noise and the model's own doubt together.
    pub std: f64,
    /// False if the model has not seen the row's id or the column's. The value is then that of an average one.
    pub known: bool,
}

impl Model {
    /// Predicts one entry. Ids that the model has not seen get a wider error bar, and `known` is false.
    pub fn predict(&self, row: &str, column: &str) -> Prediction {
        let (row, column) = (self.rows.ids.find(row), self.columns.ids.find(column));
        let (u, v) = (self.rows.at(row), self.columns.at(column));
        let (value, std) = self.observation(dot(u.0, v.0), product_variance(u, v));
        Prediction { value: self.header.units.clip(value), std, known: row.is_some() && column.is_some() }
    }

    /// The mean and standard deviation of a new observation, where u · v has this mean and variance.
    pub(super) fn observation(&self, estimate: f32, doubt: f32) -> (f64, f64) {
        let units = self.header.units;
        let (mean, variance) = (units.restore(estimate), (f64::from(doubt) + self.header.noise) * units.scale.powi(2));
        let (mean, variance) = match &self.header.channel {
            Channel::Gaussian { .. } => (mean, variance),
            channel => channel.likelihood(&[]).expected(mean, variance),
        };
        (mean, variance.sqrt())
    }
}
