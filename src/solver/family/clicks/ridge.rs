//! The ridge of each row and column, and the unit in which their common size is searched.

use ndarray::Array1;

use super::confidence::Confidence;
use crate::solver::data::{Axis, Data, Lines, scale_by_degree};
use crate::solver::state::State;

pub(super) struct Ridges {
    /// What the ridge of each row, and of each column, is multiplied by.
    pub scales: [Vec<f32>; 2],
    /// The common size at which a typical entry's ridge lets through only what stands out from chance.
    pub noise_edge: f64,
}

impl Ridges {
    /// Entries that are held back count too, so that the ridge that is chosen is the one that the last sweeps use.
    pub fn new(data: &Data, confidence: Confidence) -> Self {
        let lines = Axis::BOTH.map(|axis| data.lines(axis).expect("clicks are listed"));
        let scales = lines.map(|Lines { matrix, .. }| {
            (0..matrix.shape().0)
                .map(|row| confidence.ridge_scale(&matrix.values[matrix.span(row)]))
                .collect::<Vec<f32>>()
        });
        let [of_rows, of_columns] = [0, 1].map(|side| {
            let (degrees, scales) = (&lines[side].degrees, &scales[side]);
            let terms = degrees.counts.iter().zip(scales).map(|(count, scale)| f64::from(count * scale.max(1.0)));
            terms.sum::<f64>() / degrees.entries()
        });
        // The largest singular value that these weights would have if they fell at random.
        let (rows, columns) = data.shape();
        let squares: f64 =
            lines[0].matrix.weights.iter().flatten().map(|&weight| f64::from(1.0 + weight).powi(2)).sum();
        let edge = (squares / rows as f64).sqrt() + (squares / columns as f64).sqrt();
        Self { scales, noise_edge: edge / (of_rows * of_columns).sqrt() }
    }

    /// Moves to the basis in which the ridges cost least: that where their two sums are one diagonal matrix.
    pub fn balance(&self, state: &mut State) {
        let [u_sum, v_sum] = Axis::BOTH.map(|axis| {
            let (mean, mut weighted) = (&state.side(axis).mean, state.side(axis).mean.clone());
            scale_by_degree(&mut weighted, &self.scales[axis.index()], |scale| scale);
            weighted.cross(mean)
        });
        state.diagonalise(&u_sum, &v_sum, f64::sqrt);
    }
}

pub(super) fn set_ridge(state: &mut State, ridge: f64) {
    let variance = Array1::from_elem(state.rank(), state.noise / ridge);
    state.sides_mut().into_iter().for_each(|side| side.set_prior_variance(variance.view()));
}
