//! A new row's factors from its entries, under the rows' own prior.

use crate::solver::family::trained::{NewRow, Trained};
use crate::solver::inference::RowProblem;

pub(crate) fn fold_in(model: &Trained, entries: &[(u32, f64)]) -> NewRow {
    let learned = model.row_prior;
    let density = learned.is_structured.then(|| learned.prior.density(model.mean.columns()));
    let amplitudes: Vec<f32> = learned.variance.iter().map(|power| power.sqrt() as f32).collect();
    let structure = density.as_deref().map(|density| (density, &amplitudes[..]));
    RowProblem { structure, ..model.row_problem() }.solve(&model.observed(entries)).into()
}
