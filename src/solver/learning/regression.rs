//! A prior's mean as a ridge regression on each row's features.

use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use crate::matrix::kernels::{Kernels, triangle};
use crate::matrix::{LINE, Line, Table};
use crate::solver::data::{Features, GROUPS};
use crate::solver::state::{PriorMean, Profile, Side};

/// The share of a Newton step that the regression takes in each sweep.
const REGRESSION_STEP: f64 = 0.5;
/// The least weight that a group of rows is taken to have in the regression, which bounds its step.
const LEAST_EVIDENCE: f64 = 0.02;

impl Side {
    /// Takes a Newton step on the marginal likelihood. `scatter` is Σ u uᵀ, and becomes the same about the prior's means.
    pub(super) fn step_regression(&mut self, profile: &Profile, scatter: &mut Array2<f64>, damping: f32) {
        let prior_variance = self.prior_variance();
        let PriorMean::Regressed { features, coefficients } = &mut self.prior_mean else { return };
        let (current, moments) = (coefficients.widened(), features.table.cross(&self.mean));
        let unexplained = &moments - features.gram.dot(&current);
        *scatter = &*scatter - moments.t().dot(&current) - current.t().dot(&unexplained);

        // Where a row has little evidence, its mean follows its prior and says little about it.
        let evidence =
            (1.0 - profile.group_variance.widened() / &prior_variance).mapv(|share| share.max(LEAST_EVIDENCE));
        let mut gradient = unexplained - &current * &features.penalty().insert_axis(ndarray::Axis(1));
        self.pinned.iter().for_each(|&pinned| gradient.column_mut(pinned).fill(0.0));
        let change = REGRESSION_STEP * f64::from(damping) * features.solve(&evidence, &gradient);
        *coefficients = Table::narrowed(&(current + &change));
        follow(
            &mut self.mean,
            (&self.variance, self.prior_precision.row(0)),
            &features.table,
            &Table::narrowed(&change),
        );
    }

    /// Fits the prior's means to the rows as they stand.
    pub(crate) fn regress(&mut self) {
        if let PriorMean::Regressed { features, coefficients } = &mut self.prior_mean {
            let mut fitted =
                features.solve(&Array2::ones((GROUPS, self.mean.columns())), &features.table.cross(&self.mean));
            self.pinned
                .iter()
                .for_each(|&pinned| fitted.column_mut(pinned).assign(&coefficients.widened().column(pinned)));
            *coefficients = Table::narrowed(&fitted);
        }
    }

    /// Fits the prior's means to how the rows with entries differ by their features, each row counting as `weight`.
    /// The mean for average features stays zero, as it is for a row that is folded in without any.
    pub(crate) fn regress_deviations(&mut self, weight: f64) {
        if let PriorMean::Regressed { features, coefficients } = &mut self.prior_mean {
            let mut weights = Array2::from_elem((GROUPS, self.mean.columns()), weight);
            weights.row_mut(0).fill(0.0);
            let mut fitted = features.solve(&weights, &(features.table.cross(&self.mean) * weight));
            fitted.row_mut(0).fill(0.0);
            *coefficients = Table::narrowed(&fitted);
        }
    }
}

/// Moves each mean with its prior's, as far as it depends on it. One gradient step would leave it behind, and the
/// next regression would take the lag for evidence and overshoot.
fn follow(mean: &mut Table, (variance, precision): (&Table, &[f32]), features: &Table, change: &Table) {
    const BLOCK: usize = 128;
    let (kernels, width) = (Kernels::best(), mean.width());
    let blocks = mean.flat_mut().par_chunks_mut(BLOCK * width).zip(variance.flat().par_chunks(BLOCK * width));
    blocks.enumerate().with_min_len(4).for_each_init(Vec::new, |moves, (block, (means, variances))| {
        moves.clear();
        moves.resize(means.len(), 0.0);
        let rows = block * BLOCK..block * BLOCK + means.len() / width;
        kernels.multiply_add(features.view().slice_move(s![rows, ..]), change.flat(), width, moves);
        for ((means, moves), variances) in
            means.chunks_exact_mut(width).zip(moves.chunks_exact(width)).zip(variances.chunks_exact(width))
        {
            for ((mean, moved), (variance, precision)) in
                means.iter_mut().zip(moves).zip(variances.iter().zip(precision))
            {
                *mean += moved * variance * precision;
            }
        }
    });
}

impl Features {
    /// The ridge says that the features together explain about as much as they leave.
    fn penalty(&self) -> Array1<f64> {
        Array1::from_shape_fn(self.table.columns(), |at| if at == 0 { 1.0 } else { self.table.columns() as f64 })
    }

    /// For each column k, solves (Σ over groups g of `weights[g, k]` × Gram(g) + ridge) x = `right[.., k]`.
    fn solve(&self, weights: &Array2<f64>, right: &Array2<f64>) -> Array2<f64> {
        let (kernels, size, penalty) = (Kernels::best(), self.table.columns(), self.penalty());
        let mut solution = Array2::zeros(right.dim());
        for first in (0..right.ncols()).step_by(LINE) {
            let lanes = s![.., first..right.ncols().min(first + LINE)];
            let mut systems = vec![Line::default(); triangle(size)];
            let weights = Table::narrowed(&weights.slice(lanes).to_owned());
            kernels.multiply_add(self.group_grams.view(), weights.flat(), LINE, bytemuck::cast_slice_mut(&mut systems));
            for (at, &penalty) in penalty.iter().enumerate() {
                systems[triangle(at) + at].0.iter_mut().for_each(|value| *value += penalty as f32);
            }
            let mut solved = Table::narrowed(&right.slice(lanes).to_owned());
            kernels.factorize(size, &mut systems);
            kernels.solve(&systems, bytemuck::cast_slice_mut(solved.flat_mut()));
            solution.slice_mut(lanes).assign(&solved.widened());
        }
        solution
    }
}
