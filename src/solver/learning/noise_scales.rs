//! Noise that differs by row and by column: the variance of a prediction is multiplied by aᵢ bⱼ.
//!
//! The scales serve the error bars alone. As weights in the fit they leave the error as it is, or a little higher.

use rayon::prelude::*;

use crate::matrix::kernels::Kernels;
use crate::solver::data::{Axis, Encoding, Lines, Problem};
use crate::solver::state::State;

/// A row's scale, and a column's, is shrunk towards 1 as if by this many typical entries. Users differ more than items.
/// On seven rating sets the 90 % interval then covers 88 to 94 % for every fifth of the users, from steady to erratic.
const PRIOR_COUNTS: [f32; 2] = [8.0, 24.0];

/// The scales of the rows, and of the columns, that need not be measured. Either list may end early.
pub(crate) type KnownScales = [Vec<Option<f32>>; 2];

pub(crate) struct NoiseScales {
    /// The rows' and the columns'.
    pub scales: [Vec<f32>; 2],
    /// The rows' prior count, which a fold-in needs.
    pub prior_count: f32,
}

impl NoiseScales {
    /// For sparse values with Gaussian noise of an unknown variance, and a variance for each factor.
    pub fn learn(problem: &Problem, state: &State, known: &KnownScales) -> Option<Self> {
        if problem.encoding != Encoding::Standardised || problem.known_noise.is_some() {
            return None;
        }
        let rows = scales_of(problem.data.lines(Axis::Rows)?, state, Axis::Rows, &known[0], None);
        let columns = scales_of(problem.data.lines(Axis::Columns)?, state, Axis::Columns, &known[1], Some(&rows));
        Some(Self { scales: [rows, columns], prior_count: PRIOR_COUNTS[0] })
    }

    /// The scale at a position. That of an id that was never seen is 1.
    pub fn at(&self, axis: Axis, position: Option<u32>) -> f32 {
        position.map_or(1.0, |position| self.scales[axis.index()][position as usize])
    }

    /// A new row's scale, from each entry's column, its squared residual and its estimate's variance, in units of σ².
    pub fn of_new_row(&self, entries: impl Iterator<Item = (u32, f64, f64)>) -> f32 {
        let (squares, freedom) = entries.fold((0.0, 0.0), |(squares, freedom), (column, square, variance)| {
            (squares + square / f64::from(self.at(Axis::Columns, Some(column))), freedom + 1.0 - variance)
        });
        shrunk(squares as f32, freedom as f32, self.prior_count)
    }
}

/// Squared residuals over their degrees of freedom, which are the entries less what the estimate's variance shows was fitted.
fn shrunk(squares: f32, freedom: f32, prior_count: f32) -> f32 {
    ((prior_count + squares) / (prior_count + freedom.max(0.0))).min(f32::MAX)
}

fn scales_of(
    lines: &Lines,
    state: &State,
    axis: Axis,
    known: &[Option<f32>],
    other_scales: Option<&[f32]>,
) -> Vec<f32> {
    let (kernels, own, other) = (Kernels::best(), state.side(axis), state.side(axis.other()));
    let (other_variance, free) = (other.profile().variance.mapv(|variance| variance as f32), own.free_columns());
    let gains: Option<Vec<f32>> = other_scales.map(|scales| scales.iter().map(|scale| scale.sqrt().recip()).collect());
    let scale_of = |residuals: &mut Vec<f32>, row: usize| {
        if let Some(&Some(scale)) = known.get(row) {
            return scale;
        }
        let (entries, mean) = (lines.view().row(row), own.mean.row(row));
        residuals.resize(entries.len(), 0.0);
        kernels.residuals(&other.mean, entries, mean, residuals);
        if let Some(weights) = entries.weights {
            residuals.iter_mut().zip(weights).for_each(|(residual, weight)| *residual /= weight.sqrt());
        }
        if let Some(gains) = &gains {
            residuals.iter_mut().zip(entries.indices).for_each(|(residual, &index)| *residual *= gains[index as usize]);
        }
        let squares = kernels.dot(residuals, residuals);
        // The variance of u · v, summed over the row. What the row's own variance adds is σ² for each parameter it fitted.
        let by_other = entries.total_weight() * other_variance.iter().zip(mean).map(|(s, u)| s * u * u).sum::<f32>();
        let (variance, precision) = (own.variance.row(row), own.prior_precision.row(0));
        let fitted: f32 = free.iter().map(|&k| (1.0 - variance[k] * precision[k]).max(0.0)).sum();
        let freedom = entries.len() as f32 - fitted - by_other / state.noise as f32;
        shrunk(squares / state.noise as f32, freedom, PRIOR_COUNTS[axis.index()])
    };
    (0..lines.len()).into_par_iter().with_min_len(64).map_init(Vec::new, scale_of).collect()
}
