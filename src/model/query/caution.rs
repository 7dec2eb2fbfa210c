//! Keeping little-known items from leading the lists by chance.
//!
//! A posterior mean is right on average, but among thousands of items with two ratings some look best by luck, and
//! they would be the same ones in everybody's list. So an item whose score is much less certain than that of a typical
//! rated item is ranked lower by a multiple of the excess. Other items are ranked by their score alone.

use crate::matrix::kernels::dot;
use crate::model::posterior::{Beliefs, Caution, Model};
use crate::solver::{FamilyConstants, Side};

/// An item may be this many times as uncertain as that of a typical entry, in standard deviation, at no cost.
const TOLERATED: f64 = 1.25;
/// The cost of each further standard deviation. With it, items of at most five ratings fill 2 % of FilmTrust's lists,
/// and without it 42 %.
const COST: f64 = 3.0;

impl Caution {
    pub fn new(family: FamilyConstants, rows: &Beliefs, columns: &Side) -> Self {
        let terms = columns.profile().variance.into_iter().zip(rows.typical_squares());
        let typical: f64 = terms.map(|(variance, square)| variance * f64::from(square)).sum();
        Self { tolerated: TOLERATED * typical.sqrt(), cost: if family.needs_caution() { COST } else { 0.0 } }
    }
}

impl Model {
    /// What each column's score loses in a ranking, in the units of Z. For most it is zero.
    pub fn penalties(&self) -> Vec<f64> {
        self.standard_penalties().iter().map(|&penalty| self.header.link.units.scale * f64::from(penalty)).collect()
    }

    pub(super) fn standard_penalties(&self) -> &[f32] {
        self.penalties.get_or_init(|| {
            let (squares, Caution { tolerated, cost }) = (self.rows.typical_squares(), self.header.caution);
            let deviation = |column: usize| f64::from(dot(&squares, self.columns.variance.row(column))).sqrt();
            (0..self.columns.ids.len()).map(|column| (cost * (deviation(column) - tolerated).max(0.0)) as f32).collect()
        })
    }
}
