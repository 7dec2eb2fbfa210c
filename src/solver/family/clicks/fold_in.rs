//! A new user's factors from their clicks.

use super::confidence::Confidence;
use crate::solver::family::trained::{NewRow, Trained};
use crate::solver::inference::{RowEntry, RowProblem};

/// Repeats add up. Returns `None` if no count is above zero.
pub(crate) fn fold_in(model: &Trained, entries: &[(u32, f64)], confidence: Confidence) -> Option<NewRow> {
    if entries.iter().all(|&(_, count)| count <= 0.0) {
        return None;
    }
    let repeats = || entries.chunk_by(|a, b| a.0 == b.0);
    let total = |repeats: &[(u32, f64)]| (repeats.iter().map(|&(_, count)| count).sum::<f64>() as f32).min(f32::MAX);
    let (mut targets, mut weights): (Vec<f32>, Vec<f32>) = repeats().map(|repeats| (total(repeats), 1.0)).unzip();
    confidence.weigh(&mut targets, &mut weights);
    let mut problem = RowProblem { background: Some((model.gram)()), ..model.row_problem() };
    problem.prior_variance /= f64::from(confidence.ridge_scale(&targets).max(1.0));
    let entries: Vec<RowEntry> = repeats()
        .zip(targets.into_iter().zip(weights))
        .map(|(repeats, (value, weight))| RowEntry { column: repeats[0].0, value, weight })
        .collect();
    Some(problem.solve(&entries).into())
}
