//! Products with matrices that are zero wherever Y is not observed. Each costs the entries × the rank.

use ndarray::ArrayView2;

use super::method::{Matrix, U};
use crate::matrix::kernels::{add_scaled, dot};
use crate::matrix::{Observations, Table, product};

pub(super) struct Entries(pub Observations);

impl Entries {
    /// The observed values, in the order that every list of entries follows.
    pub fn values(&self) -> &[f32] {
        self.0.values()
    }

    pub fn cells(&self) -> f64 {
        self.0.shape().0 as f64 * self.0.shape().1 as f64
    }

    pub fn is_complete(&self) -> bool {
        matches!(self.0, Observations::Dense(_))
    }

    /// u · v at each entry.
    pub fn products(&self, u: &Matrix, v: &Matrix) -> Vec<f32> {
        let u = Table::narrowed(u);
        match &self.0 {
            Observations::Dense(values) => {
                let all = product(u.view(), &Table::narrowed(&v.t().to_owned()));
                (0..values.nrows()).map(|row| &all.row(row)[..values.ncols()]).collect::<Vec<_>>().concat()
            }
            Observations::Sparse(entries) => {
                let v = Table::narrowed(v);
                entries.iter().map(|(row, column, _)| dot(u.row(row), v.row(column))).collect()
            }
        }
    }

    /// For each row of `side`, the sum over its entries of `weights` × the other side's row.
    pub fn gather(&self, side: usize, weights: &[f32], other: &Matrix) -> Matrix {
        let (other, shape) = (Table::narrowed(other), self.0.shape());
        match &self.0 {
            Observations::Dense(_) => {
                let weights = ArrayView2::from_shape(shape, weights).expect("a weight for each cell");
                product(if side == U { weights } else { weights.t() }, &other).widened()
            }
            Observations::Sparse(entries) => {
                let mut sums = Table::zeros([shape.0, shape.1][side], other.columns());
                for ((row, column, _), &weight) in entries.iter().zip(weights) {
                    let (own, their) = if side == U { (row, column) } else { (column, row) };
                    add_scaled(sums.row_mut(own), weight, other.row(their));
                }
                sums.widened()
            }
        }
    }
}
