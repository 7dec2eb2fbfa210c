//! The model in the data's units: score = offset + row bias + column bias + u · v.

use std::ops::Range;

use ndarray::{Array1, Array2, s};

use crate::matrix::{Table, product};
use crate::model::posterior::Model;
use crate::prior::Prior;
use crate::solver::Axis;

impl Model {
    /// U or V, a row for each id.
    ///
    /// Under a structured prior the factors are in that prior's units, so binary ones are ±1, and the other side
    /// takes the data's scale. Where both priors are structured, U's comes first.
    pub fn factors(&self, axis: Axis) -> Array2<f64> {
        let u_gains = self.row_gains();
        let gains = axis.choose(u_gains.clone(), self.header.link.units.scale / u_gains);
        self.side(axis).mean.view().slice(s![.., self.header.first_factor()..]).mapv(f64::from) * gains
    }

    /// What each column of U is multiplied by on its way to the data's units.
    fn row_gains(&self) -> Array1<f64> {
        let to_priors_units = |side: usize| -> Array1<f64> {
            let learned = &self.header.priors[side];
            let amplitude = learned.prior.density(self.rank()).amplitude();
            learned.variance.iter().map(|power| amplitude / power.sqrt()).collect()
        };
        // A prior with exact levels has the first claim on its units.
        let claim = |side: usize| {
            let learned = &self.header.priors[side];
            u8::from(learned.is_structured) * (1 + u8::from(learned.prior.has_levels()))
        };
        match (claim(0), claim(1)) {
            (0, 0) => Array1::from_elem(self.rank(), self.header.link.units.scale.sqrt()),
            (rows, columns) if rows >= columns => to_priors_units(0),
            _ => self.header.link.units.scale / to_priors_units(1),
        }
    }

    /// Each row's or column's bias, if the model has biases.
    pub fn biases(&self, axis: Axis) -> Option<Vec<f64>> {
        let (mean, scale) = (self.side(axis).mean.view(), self.header.link.units.scale);
        self.header
            .family
            .has_biases()
            .then(|| mean.column(axis.index()).iter().map(|&bias| scale * f64::from(bias)).collect())
    }

    /// The constant in every score.
    pub fn offset(&self) -> f64 {
        self.header.link.units.offset
    }

    /// The rating scale that predictions are kept within, if the data has one.
    pub fn clip_range(&self) -> Option<(f64, f64)> {
        self.header.link.units.range
    }

    /// Each row's group, if the rows have the community prior.
    pub fn labels(&self) -> Option<Vec<u32>> {
        let (learned, mean) = (&self.header.priors[0], &self.rows.mean);
        let likeliest = |row: usize| {
            let share =
                |group: &u32| f64::from(mean.row(row)[*group as usize]) / learned.variance[*group as usize].sqrt();
            (0..self.rank() as u32).rev().max_by(|a, b| share(a).total_cmp(&share(b))).unwrap_or(0)
        };
        (learned.is_structured && learned.prior == Prior::Community {})
            .then(|| (0..mean.rows()).map(likeliest).collect())
    }

    /// These rows of the estimate of Z, not clipped.
    ///
    /// # Panics
    /// If the range goes past the last row.
    pub fn estimate_rows(&self, rows: Range<usize>) -> Array2<f64> {
        let rows = Table::from_view(self.rows.mean.view().slice(s![rows, ..]).t());
        let turned = product(self.columns.mean.view(), &rows);
        Array2::from_shape_fn((turned.columns(), turned.rows()), |(row, column)| {
            self.header.link.units.restore(turned.row(column)[row])
        })
    }
}
