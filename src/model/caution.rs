//! Keeping little-known items from leading the lists by chance.
//!
//! A posterior mean is right on average, but among thousands of items with two ratings some look best by luck, and
//! they would be the same ones in everybody's list. So an item whose score is much less certain than that of a typical
//! rated item is ranked lower by a multiple of the excess. Other items are ranked by their score alone.

use super::{Beliefs, Model};
use crate::matrix::kernels::dot;
use crate::solver::Task;

/// An item may be this many times as uncertain as a typical one, in standard deviation, at no cost.
const TOLERATED: f64 = 1.25;
/// The cost of each further standard deviation.
const COST: f64 = 3.0;

impl Model {
    /// What each column's score loses in a ranking, in the units of Z. For most it is zero.
    pub fn penalties(&self) -> Vec<f64> {
        self.standard_penalties().iter().map(|&penalty| self.header.units.scale * f64::from(penalty)).collect()
    }

    pub(super) fn standard_penalties(&self) -> &[f32] {
        self.penalties.get_or_init(|| {
            let (squares, tolerated) = (self.rows.typical_squares(), TOLERATED * self.header.typical_doubt.sqrt());
            // Among clicks, the many zeros already hold a rare item down.
            let cost = if self.header.task == Task::Implicit { 0.0 } else { COST };
            let deviation = |column: usize| f64::from(dot(&squares, self.columns.variance.row(column))).sqrt();
            (0..self.columns.ids.len()).map(|column| (cost * (deviation(column) - tolerated).max(0.0)) as f32).collect()
        })
    }
}

impl Beliefs {
    /// The mean square of each column.
    pub(super) fn typical_squares(&self) -> Vec<f32> {
        let (mean, variance) = self.at(None);
        mean.iter().zip(variance).map(|(mean, variance)| mean * mean + variance).collect()
    }
}
