//! A new user's factors from their ratings, under the prior that their pattern gives.

use crate::matrix::kernels::dot;
use crate::solver::family::trained::{NewRow, Trained};
use crate::solver::inference::RowEntry;
use crate::solver::state::product_variance;

pub(crate) fn fold_in(model: &Trained, entries: &[(u32, f64)]) -> NewRow {
    let (entries, mut problem) = (model.observed(entries), model.row_problem());
    let prior_mean = match model.pattern {
        Some(pattern) => pattern.prior_mean(&entries.iter().map(|entry| entry.column).collect::<Vec<u32>>()),
        None => model.newcomer.to_vec(),
    };
    problem.prior_mean = prior_mean[..model.mean.columns()].iter().copied().map(f64::from).collect();
    // The column that faces the items' biases.
    (problem.prior_mean[1], problem.prior_variance[1]) = (1.0, 0.0);
    let mut row = NewRow::from(problem.solve(&entries));
    if let Some(scales) = model.noise_scales {
        let u = (row.beliefs.row(0), row.beliefs.row(1));
        row.noise_scale = scales.of_new_row(entries.iter().map(|&RowEntry { column, value, .. }| {
            let v = (model.mean.row(column as usize), model.variance.row(column as usize));
            (
                column,
                f64::from(value - dot(u.0, v.0)).powi(2) / model.noise,
                f64::from(product_variance(u, v)) / model.noise,
            )
        }));
    }
    row
}
