//! How a new row's prior mean follows from which entries it has.

use ndarray::s;

use super::features::{Features, describe_pattern, standardise_features};
use crate::matrix::Table;
use crate::matrix::kernels::{Kernels, add_scaled};

/// The rows' regression, without the caller's features: a new row comes with none, and average ones are zero.
pub(crate) struct PatternRegression {
    /// A row for each column of the matrix. Their sum over a row's entries is its pattern.
    pub projection: Table,
    /// Two rows: what is taken from each feature, and what the rest is multiplied by.
    pub standardisation: Table,
    /// A row for each feature.
    pub coefficients: Table,
}

impl PatternRegression {
    pub fn new(projection: Table, features: &Features, coefficients: &Table) -> Self {
        let own = features.first_given;
        let standardisation =
            Table::build(2, own, |at, row| row.copy_from_slice(&[&features.shift, &features.gain][at][..own]));
        Self { projection, standardisation, coefficients: Table::from_view(coefficients.view().slice(s![..own, ..])) }
    }

    /// The padded prior mean of a row with entries in these columns.
    pub fn prior_mean(&self, columns: &[u32]) -> Vec<f32> {
        let mut pattern = vec![0.0; self.projection.width()];
        Kernels::best().add_rows(&self.projection, columns, &vec![1.0; columns.len()], &mut pattern);
        let mut features = vec![0.0; self.coefficients.rows()];
        describe_pattern(columns.len() as f32, &pattern, &mut features);
        standardise_features(&mut features, self.standardisation.row(0), self.standardisation.row(1));
        let mut mean = vec![0.0; self.coefficients.width()];
        features
            .iter()
            .enumerate()
            .for_each(|(at, &feature)| add_scaled(&mut mean, feature, self.coefficients.row(at)));
        mean
    }
}
