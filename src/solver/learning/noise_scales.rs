//! Noise that differs by row and by column: an entry's variance is σ² aᵢ bⱼ.
//!
//! The scales serve the error bars alone. As weights in the fit they leave the error as it is, or a little higher.

use rayon::prelude::*;

use crate::matrix::kernels::Kernels;
use crate::solver::data::{Axis, Encoding, Lines, Problem};
use crate::solver::state::State;

/// A row's scale, and a column's, is shrunk towards 1 as if by this many typical entries. Users differ more than items.
/// With these, the 90 % interval holds for the steadiest fifth of the users and for the most erratic.
const PRIOR_COUNTS: [f32; 2] = [8.0, 24.0];

pub(crate) struct NoiseScales {
    /// The rows' and the columns'.
    pub scales: [Vec<f32>; 2],
    /// The rows' prior count, which a fold-in needs.
    pub prior_count: f32,
}

impl NoiseScales {
    /// For sparse values with Gaussian noise of an unknown variance, and a variance for each factor.
    pub fn learn(problem: &Problem, state: &State) -> Option<Self> {
        if problem.encoding != Encoding::Standardised || problem.known_noise.is_some() {
            return None;
        }
        let rows = scales_of(problem.data.lines(Axis::Rows)?, state, Axis::Rows, &vec![1.0; state.v.mean.rows()]);
        let columns = scales_of(problem.data.lines(Axis::Columns)?, state, Axis::Columns, &rows);
        Some(Self { scales: [rows, columns], prior_count: PRIOR_COUNTS[0] })
    }

    /// The scale at a position. That of an id that was never seen is 1.
    pub fn at(&self, axis: Axis, position: Option<u32>) -> f32 {
        position.map_or(1.0, |position| self.scales[axis.index()][position as usize])
    }

    /// A new row's scale, from each entry's column and its expected squared error in units of σ².
    pub fn of_new_row(&self, errors: impl ExactSizeIterator<Item = (u32, f64)>) -> f32 {
        let count = errors.len();
        let sum: f64 = errors.map(|(column, error)| error / f64::from(self.at(Axis::Columns, Some(column)))).sum();
        shrunk(sum as f32, count, self.prior_count)
    }
}

fn shrunk(sum: f32, count: usize, prior_count: f32) -> f32 {
    ((prior_count + sum) / (prior_count + count as f32)).min(f32::MAX)
}

fn scales_of(lines: &Lines, state: &State, axis: Axis, other_scales: &[f32]) -> Vec<f32> {
    let (kernels, own, other) = (Kernels::best(), state.side(axis), state.side(axis.other()));
    let (other_variance, free) = (other.profile().variance.mapv(|variance| variance as f32), own.free_columns());
    let scale_of = |residuals: &mut Vec<f32>, row: usize| {
        let (entries, mean) = (lines.view().row(row), own.mean.row(row));
        residuals.resize(entries.len(), 0.0);
        kernels.residuals(&other.mean, entries, mean, residuals);
        if let Some(weights) = entries.weights {
            residuals.iter_mut().zip(weights).for_each(|(residual, weight)| *residual /= weight.sqrt());
        }
        let terms = residuals.iter().zip(entries.indices);
        let squares: f32 = terms.map(|(residual, &index)| residual * residual / other_scales[index as usize]).sum();
        // The variance of u · v, summed over the row. What the row's own variance adds is σ² for each parameter it fitted.
        let by_other = entries.total_weight() * other_variance.iter().zip(mean).map(|(s, u)| s * u * u).sum::<f32>();
        let (variance, precision) = (own.variance.row(row), own.prior_precision.row(0));
        let fitted: f32 = free.iter().map(|&k| (1.0 - variance[k] * precision[k]).max(0.0)).sum();
        let sum = (squares + by_other) / state.noise as f32 + fitted.min(entries.len() as f32);
        shrunk(sum, entries.len(), PRIOR_COUNTS[axis.index()])
    };
    (0..lines.len()).into_par_iter().with_min_len(64).map_init(Vec::new, scale_of).collect()
}
