//! Beliefs about rows without entries: those known by their features alone, and ids never seen.

use ndarray::{Array1, Array2, Axis};

use crate::matrix::kernels::add_scaled;
use crate::matrix::{Table, inverse, sum_rows};
use crate::solver::state::{PriorMean, Side};

impl Side {
    /// The mean and variance for an id that was never seen.
    ///
    /// It may be a rarity that the sample missed, which is like the rows with few entries, or something new, whose
    /// entries will be like most entries. Weighting rows by the root of their count serves both.
    pub fn newcomer(&self) -> (Table, Table) {
        self.population(|row| self.degrees.counts[row].sqrt())
    }

    /// The mean and variance of a row drawn with these weights.
    fn population(&self, weight: impl Fn(usize) -> f32 + Sync) -> (Table, Table) {
        let (rows, columns) = (self.mean.rows(), self.mean.columns());
        let total: f64 = (0..rows).map(|row| f64::from(weight(row))).sum();
        let average = |sums: Vec<f64>| Table::from_row(sums.iter().map(|sum| (sum / total) as f32));
        let mut mean = average(sum_rows(rows, columns, |row, sums| add_scaled(sums, weight(row), self.mean.row(row))));
        self.pinned.inspect(|&pinned| mean.row_mut(0)[pinned] = 1.0);
        let variance = average(sum_rows(rows, columns, |row, sums| {
            let terms = self.mean.row(row).iter().zip(mean.flat()).zip(self.variance.row(row));
            let weight = weight(row);
            for (sum, ((value, mean), variance)) in sums.iter_mut().zip(terms) {
                *sum += weight * ((value - mean).powi(2) + variance);
            }
        }));
        (mean, variance)
    }

    /// Predicts rows without entries from the caller's features alone, by a regression in which `weight_of` gives
    /// the weight of a row with so many entries.
    ///
    /// The prior's own regression would not do: it leans on the count and pattern of entries, which these rows lack.
    pub(crate) fn describe_empty_rows(&mut self, weight_of: fn(f32) -> f32) {
        let (rows, degrees) = (self.mean.rows(), self.degrees.clone());
        let features = match &self.prior_mean {
            PriorMean::Regressed { features, .. } if degrees.occupied < rows => features.clone(),
            _ => return,
        };
        let total = degrees.occupied as f64;
        let typical = (degrees.counts.iter().map(|&count| f64::from(weight_of(count))).sum::<f64>() / total) as f32;
        let weight = |row: usize| weight_of(degrees.counts[row]) / typical;
        let (average, spread) = self.population(weight);

        let given = |row: usize| &features.table.row(row)[features.first_given..features.table.columns()];
        let count = given(0).len();
        let centre = sum_rows(rows, count, |row, sums| add_scaled(sums, weight(row), given(row)));
        let centred = Table::build(rows, count, |at, row| {
            (0..count).for_each(|k| row[k] = given(at)[k] - (centre[k] / total) as f32)
        });
        let weighted = Table::build(rows, count, |at, row| add_scaled(row, weight(at), centred.row(at)));
        let moments = weighted.cross(&self.mean);
        let coefficients =
            inverse(&(weighted.cross(&centred) + Array2::<f64>::eye(count) * count as f64)).dot(&moments);
        let explained: Array1<f64> = (&coefficients * &moments).sum_axis(Axis(0)) / total;
        let (coefficients, pinned) = (Table::narrowed(&coefficients), self.pinned);
        self.mean.update(|at, row| {
            if degrees.counts[at] == 0.0 {
                row.copy_from_slice(&average.flat()[..row.len()]);
                (0..count).for_each(|k| add_scaled(row, centred.row(at)[k], coefficients.row(k)));
                pinned.inspect(|&pinned| row[pinned] = 1.0);
            }
        });
        self.variance.update(|at, row| {
            if degrees.counts[at] == 0.0 {
                (0..row.len()).for_each(|k| row[k] = (spread.flat()[k] - explained[k] as f32).max(0.0));
            }
        });
    }
}
