//! A new user's factors from their ratings, under the prior that their pattern gives.

use crate::solver::family::trained::Trained;
use crate::solver::inference::RowPosterior;

pub(crate) fn fold_in(model: &Trained, entries: &[(u32, f64)]) -> RowPosterior {
    let (entries, mut problem) = (model.observed(entries), model.row_problem());
    let prior_mean = match model.pattern {
        Some(pattern) => pattern.prior_mean(&entries.iter().map(|entry| entry.column).collect::<Vec<u32>>()),
        None => model.newcomer.to_vec(),
    };
    problem.prior_mean = prior_mean[..model.mean.columns()].iter().copied().map(f64::from).collect();
    // The column that faces the items' biases.
    (problem.prior_mean[1], problem.prior_variance[1]) = (1.0, 0.0);
    problem.solve(&entries)
}
