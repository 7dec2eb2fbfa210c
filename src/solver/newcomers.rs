//! Beliefs about rows without entries: those known by their features alone, and ids never seen.

use ndarray::{Array1, Array2};

use super::factors::{Centre, Side};
use crate::matrix::kernels::add_scaled;
use crate::matrix::{Table, inverse, sum_rows};

impl Side {
    /// The mean and variance of a row drawn from those that have entries.
    pub fn newcomer(&self) -> (Table, Table) {
        let columns = self.mean.columns();
        let (weight, total) = (|row: usize| self.degrees.counts[row].min(1.0), self.degrees.occupied as f64);
        let as_row = |sums: Vec<f64>| Table::from_row(sums.iter().map(|sum| (sum / total) as f32));
        let mean =
            as_row(sum_rows(self.mean.rows(), columns, |row, sums| add_scaled(sums, weight(row), self.mean.row(row))));
        let variance = as_row(sum_rows(self.mean.rows(), columns, |row, sums| {
            let terms = self.mean.row(row).iter().zip(mean.flat()).zip(self.variance.row(row));
            for (sum, ((value, mean), variance)) in sums.iter_mut().zip(terms) {
                *sum += weight(row) * ((value - mean).powi(2) + variance);
            }
        }));
        (mean, variance)
    }

    /// Predicts rows without entries from the caller's features alone.
    ///
    /// The prior's own regression would not do: it leans on the pattern of entries, which these rows lack.
    pub(super) fn describe_empty_rows(&mut self) {
        let (degrees, Centre::Regressed { features, .. }) = (self.degrees.clone(), self.centre.clone()) else { return };
        if degrees.occupied == self.mean.rows() {
            return;
        }
        let (newcomer, spread) = self.newcomer();
        let given = features.first_given..features.table.columns();
        // The features are centred over the rows with entries, so the constant can be left out.
        let known = Table::build(self.mean.rows(), given.len(), |at, row| {
            if degrees.counts[at] > 0.0 {
                row.copy_from_slice(&features.table.row(at)[given.clone()]);
            }
        });
        let moments = known.cross(&self.mean);
        let coefficients =
            inverse(&(known.cross(&known) + Array2::<f64>::eye(given.len()) * given.len() as f64)).dot(&moments);
        let explained: Array1<f64> = (&coefficients * &moments).sum_axis(ndarray::Axis(0)) / degrees.occupied as f64;
        let coefficients = Table::narrowed(&coefficients);
        let pinned = self.pinned;
        self.mean.update(|at, row| {
            if degrees.counts[at] == 0.0 {
                row.copy_from_slice(&newcomer.flat()[..row.len()]);
                let values = &features.table.row(at)[given.clone()];
                values.iter().enumerate().for_each(|(k, &value)| add_scaled(row, value, coefficients.row(k)));
                pinned.inspect(|&pinned| row[pinned] = 1.0);
            }
        });
        self.variance.update(|at, row| {
            if degrees.counts[at] == 0.0 {
                let left = spread
                    .flat()
                    .iter()
                    .zip(&explained)
                    .map(|(spread, &explained)| (spread - explained as f32).max(0.0));
                row.iter_mut().zip(left).for_each(|(variance, left)| *variance = left);
            }
        });
    }
}
