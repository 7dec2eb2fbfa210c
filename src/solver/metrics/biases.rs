//! The baseline for values: their mean, and a bias for each row and column, shrunk as far as the data says.

use rayon::prelude::*;

use crate::matrix::{Entries, Table};
use crate::numeric::mean_square;
use crate::solver::data::{Axis, Complete, Data};

/// Each side is fitted twice, so that its last fit allows for the other.
const ORDER: [Axis; 4] = [Axis::Columns, Axis::Rows, Axis::Columns, Axis::Rows];

/// In the units of the data's stored values.
pub(crate) struct Biases {
    /// The rows' and the columns'. The mean is shared out between them.
    biases: [Vec<f32>; 2],
    /// The same for an id that was never seen.
    averages: [f32; 2],
    /// The mean squared error on the entries in use.
    pub residual: f64,
}

/// Σ w, Σ w r and Σ w r² over a row, where r is what the other side's biases leave.
#[derive(Clone, Copy, Default)]
struct Sums {
    weight: f64,
    first: f64,
    second: f64,
}

impl Biases {
    /// Fits the entries in use, with each value passed through `read`.
    pub fn fit(data: &Data, read: impl Fn(f32) -> f32 + Sync) -> Self {
        let (rows, columns) = data.shape();
        let mut fitted = Self { biases: [vec![0.0; rows], vec![0.0; columns]], averages: [0.0; 2], residual: 0.0 };
        match data {
            Data::Complete(matrix) => fitted.fit_complete(matrix),
            Data::Sparse { by_row, by_column } => {
                for axis in ORDER {
                    let (lines, other) = (axis.choose(by_row, by_column).view(), &fitted.biases[axis.other().index()]);
                    let sums = (0..lines.len())
                        .into_par_iter()
                        .with_min_len(64)
                        .map(|row| Sums::of(lines.row(row), other, &read));
                    fitted.shrink(axis, &sums.collect::<Vec<Sums>>());
                }
            }
        }
        fitted
    }

    pub fn predict(&self, row: u32, column: u32) -> f32 {
        let at = |side: usize, position: u32| {
            self.biases[side].get(position as usize).copied().unwrap_or(self.averages[side])
        };
        at(0, row) + at(1, column)
    }

    /// With every cell observed, the plain means are the least-squares answer and need no shrinking.
    fn fit_complete(&mut self, matrix: &Complete) {
        let (rows, columns) = matrix.shape();
        let [of_rows, of_columns] = Axis::BOTH.map(|axis| {
            let length = axis.choose(columns, rows);
            matrix
                .times(axis, &Table::build(length, 1, |_, row| row[0] = 1.0 / length as f32))
                .view()
                .column(0)
                .to_vec()
        });
        let mean = of_rows.iter().map(|&mean| f64::from(mean)).sum::<f64>() / rows as f64;
        let explained = mean_square(of_rows.iter().copied()) + mean_square(of_columns.iter().copied()) - mean * mean;
        self.residual = (matrix.mean_square - explained).max(0.0);
        (self.biases, self.averages) =
            ([of_rows, of_columns.iter().map(|own| own - mean as f32).collect()], [mean as f32, 0.0]);
    }

    /// Sets one side's biases to their posterior means, with both variances from a one-way analysis of variance.
    fn shrink(&mut self, axis: Axis, sums: &[Sums]) {
        let total = |term: &dyn Fn(&Sums) -> f64| sums.iter().filter(|row| row.weight > 0.0).map(term).sum::<f64>();
        let (weight, lines) = (total(&|row| row.weight).max(f64::MIN_POSITIVE), total(&|_| 1.0));
        let mean = total(&|row| row.first) / weight;
        let between = total(&|row| (row.first - mean * row.weight).powi(2) / row.weight);
        let within = total(&|row| row.second - row.first * row.first / row.weight).max(0.0);
        let noise = if weight > lines + 0.5 { within / (weight - lines) } else { between / weight };
        let spread = ((between - lines * noise) / weight).max(0.0);
        let bias = |row: &Sums| {
            mean + spread * (row.first - mean * row.weight) / (spread * row.weight + noise).max(f64::MIN_POSITIVE)
        };
        self.residual =
            total(&|row| row.second - bias(row) * (2.0 * row.first - bias(row) * row.weight)).max(0.0) / weight;
        self.biases[axis.index()] = sums.iter().map(|row| bias(row) as f32).collect();
        self.averages[axis.index()] = mean as f32;
    }
}

impl Sums {
    fn of(entries: Entries, other: &[f32], read: impl Fn(f32) -> f32) -> Self {
        let mut sums = Self::default();
        for (at, (&index, &value)) in entries.indices.iter().zip(entries.values).enumerate() {
            let weight = entries.weights.map_or(1.0, |weights| f64::from(weights[at]));
            let rest = f64::from(read(value)) - f64::from(other[index as usize]);
            sums = Self {
                weight: sums.weight + weight,
                first: sums.first + weight * rest,
                second: sums.second + weight * rest * rest,
            };
        }
        sums
    }
}
