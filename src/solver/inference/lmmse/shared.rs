//! With every entry observed, one system serves all rows, and a step is one large product.

use ndarray::{Array1, Array2, ArrayView2, Axis as Dimension};
use rayon::prelude::*;

use super::{Lmmse, Precisions};
use crate::matrix::kernels::Kernels;
use crate::matrix::{Table, inverse};
use crate::solver::data::{Axis, Complete};
use crate::solver::state::Side;

/// A residual below this share of the data's power is lost in the rounding of the products, and is summed directly.
const LEAST_DERIVED_RESIDUAL: f64 = 1e-4;

impl Lmmse<'_> {
    fn products(&self) -> &(Table, Array2<f64>) {
        self.products.as_ref().expect("dense data has its products")
    }

    pub(super) fn solve_shared(&self, side: &mut Side, precisions: Precisions) {
        let (correlation, gram) = self.products();
        let (free, prior) = (side.free_columns(), side.prior_precision.widened().row(0).to_owned());
        let solved = |entry: f32, spread: f32| {
            let ridge = &prior + &self.profile.variance * (self.other.rows() as f64 * f64::from(spread));
            let system = gram * f64::from(entry) + Array2::from_diag(&ridge);
            let mut whole = Array2::zeros(gram.dim());
            for ((row, column), &value) in
                inverse(&system.select(Dimension(0), &free).select(Dimension(1), &free)).indexed_iter()
            {
                whole[(free[row], free[column])] = value;
            }
            whole
        };
        let covariance = solved(precisions.entry, precisions.spread);
        let variance = precisions
            .for_variance
            .map_or_else(|| covariance.diag().to_owned(), |entry| solved(entry, 0.0).into_diag());

        let known = side
            .pinned
            .map_or_else(|| Array1::zeros(gram.nrows()), |pinned| gram.row(pinned).mapv(|value| value as f32));
        let (mut centres, width, prior) = (Vec::new(), side.mean.width(), side.prior_precision.row(0));
        side.prior_mean.fill(0..side.mean.rows(), &mut centres);
        let mut solution = Table::build(side.mean.rows(), side.mean.columns(), |row, right| {
            let terms = correlation.row(row).iter().zip(&known).zip(prior.iter().zip(&centres[row * width..]));
            for (right, ((correlation, known), (prior, centre))) in right.iter_mut().zip(terms) {
                *right = (correlation - known) * precisions.entry + prior * centre;
            }
        });
        solution.transform(&covariance);
        let (damping, pinned) = (self.control.damping, side.pinned);
        side.mean.update(|row, means| {
            means
                .iter_mut()
                .zip(solution.row(row))
                .for_each(|(mean, solved)| *mean = solved + (1.0 - damping) * (*mean - solved));
            pinned.inspect(|&pinned| means[pinned] = 1.0);
        });
        let variance: Vec<f32> = variance.iter().map(|&value| value as f32).collect();
        side.variance.update(|_, row| row.copy_from_slice(&variance));
    }

    /// The mean of (Y − U Vᵀ)², from the products at hand.
    pub(super) fn complete_residual(&self, matrix: &Complete, axis: Axis, mean: &Table) -> f64 {
        let (correlation, gram) = self.products();
        let agreement: f64 = correlation.flat().iter().zip(mean.flat()).map(|(&a, &b)| f64::from(a * b)).sum();
        let derived = matrix.mean_square + ((gram * mean.cross(mean)).sum() - 2.0 * agreement) / matrix.cells() as f64;
        match matrix.array().filter(|_| derived < LEAST_DERIVED_RESIDUAL * matrix.mean_square) {
            Some(values) => summed_residual(values, axis.choose(mean, self.other), axis.choose(self.other, mean)),
            None => derived.abs(),
        }
    }
}

fn summed_residual(values: ArrayView2<f32>, own: &Table, other: &Table) -> f64 {
    let (kernels, turned, own) = (Kernels::best(), Table::from_view(other.view().t()), own.view());
    let blocks = values.axis_chunks_iter(Dimension(0), 8).into_par_iter().zip(own.axis_chunks_iter(Dimension(0), 8));
    let block_sum = |estimates: &mut Vec<f32>, (values, own): (ArrayView2<f32>, ArrayView2<f32>)| {
        estimates.clear();
        estimates.resize(own.nrows() * turned.width(), 0.0);
        kernels.multiply_add(own, turned.flat(), turned.width(), estimates);
        let rows = values.rows().into_iter().zip(estimates.chunks(turned.width()));
        rows.flat_map(|(values, estimates)| values.into_iter().zip(estimates))
            .map(|(y, z)| f64::from(y - z).powi(2))
            .sum::<f64>()
    };
    blocks.map_init(Vec::new, block_sum).collect::<Vec<f64>>().iter().sum::<f64>() / values.len() as f64
}
