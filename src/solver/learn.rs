//! Learning Gaussian priors: their means from features, their variances, and the basis in which they are diagonal.

use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::data::GROUPS;
use super::factors::{Centre, Factors, Side};
use super::features::Features;
use crate::matrix::kernels::{Kernels, triangle};
use crate::matrix::{LINE, Line, Spectrum, Table};
use crate::prior::Estimator;

/// The share of a Newton step that the regression takes in each sweep.
const REGRESSION_STEP: f64 = 0.5;
/// The least say that a group of rows is taken to have in the regression, which bounds its step.
const LEAST_EVIDENCE: f64 = 0.02;

impl Side {
    /// Moves the prior's means and sets its variances. Returns the covariance of the factors about those means.
    pub(super) fn learn_prior(&mut self, damping: f32) -> Array2<f64> {
        let profile = self.profile();
        let prior_variance = self.prior_variance();
        let mut scatter = self.mean.cross(&self.mean);
        if let Centre::Regressed { features, coefficients } = &mut self.centre {
            let (current, moments) = (coefficients.widened(), features.table.cross(&self.mean));
            let unexplained = &moments - features.gram.dot(&current);
            scatter = scatter - moments.t().dot(&current) - current.t().dot(&unexplained);

            // Where a row has little evidence, its mean follows its prior and says little about it.
            let evidence =
                (1.0 - profile.group_variance.widened() / &prior_variance).mapv(|share| share.max(LEAST_EVIDENCE));
            let mut gradient = unexplained - &current * &features.penalty().insert_axis(ndarray::Axis(1));
            self.pinned.iter().for_each(|&pinned| gradient.column_mut(pinned).fill(0.0));
            let change = REGRESSION_STEP * f64::from(damping) * features.solve(&evidence, &gradient);
            *coefficients = Table::narrowed(&(current + &change));
            follow(&mut self.mean, (&self.variance, self.precision.row(0)), &features.table, &Table::narrowed(&change));
        }
        let covariance = (scatter + Array2::from_diag(&profile.summed_variance)) / self.degrees.occupied as f64;
        self.set_prior_variance(covariance.diag().mapv(|variance| variance.max(1e-9)).view());
        covariance.slice_move(s![self.factor_columns(), self.factor_columns()])
    }

    /// Fits the prior's means to the rows as they stand.
    pub(super) fn regress(&mut self) {
        if let Centre::Regressed { features, coefficients } = &mut self.centre {
            let mut fitted =
                features.solve(&Array2::ones((GROUPS, self.mean.columns())), &features.table.cross(&self.mean));
            self.pinned
                .iter()
                .for_each(|&pinned| fitted.column_mut(pinned).assign(&coefficients.widened().column(pinned)));
            *coefficients = Table::narrowed(&fitted);
        }
    }

    /// Fits the prior's means to how the rows with entries differ by their features, each row counting as `say`.
    /// The mean for average features stays zero, as it is for a row that is folded in without any.
    pub(super) fn regress_deviations(&mut self, say: f64) {
        if let Centre::Regressed { features, coefficients } = &mut self.centre {
            let mut weights = Array2::from_elem((GROUPS, self.mean.columns()), say);
            weights.row_mut(0).fill(0.0);
            let mut fitted = features.solve(&weights, &(features.table.cross(&self.mean) * say));
            fitted.row_mut(0).fill(0.0);
            *coefficients = Table::narrowed(&fitted);
        }
    }

    /// The sum over the rows of E[u uᵀ].
    pub(super) fn second_moments(&self) -> Array2<f64> {
        self.mean.cross(&self.mean) + Array2::from_diag(&self.profile().summed_variance)
    }

    /// Gives each factor of a prior with mean zero its own variance.
    pub(super) fn learn_variances(&mut self) {
        let variances = self.second_moments().into_diag() / self.degrees.occupied as f64;
        self.set_prior_variance(variances.view());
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

impl Factors {
    /// Moves to the basis in which both covariances are one diagonal matrix, largest first. U Vᵀ does not change.
    /// A factor that the data does not need then has a variance of its own to lose, and fades.
    pub(super) fn decorrelate(&mut self, u_covariance: &Array2<f64>, v_covariance: &Array2<f64>) {
        let variances = self.diagonalise(u_covariance, v_covariance, f64::sqrt);
        for side in [&mut self.u, &mut self.v] {
            let mut prior = side.prior_variance();
            prior.slice_mut(s![side.factor_columns()]).assign(&variances.sqrt());
            side.set_prior_variance(prior.view());
        }
    }

    /// Moves to the basis that priors with one variance for all factors prefer, and learns those unless known.
    pub(super) fn balance(&mut self, is_power_known: bool, estimator: Estimator) {
        let powers = [&self.u, &self.v].map(|side| side.prior_variance()[0]);
        let counts = [&self.u, &self.v].map(|side| side.degrees.occupied as f64);
        // The peak of the posterior has no volume to gain, so it balances the two sides evenly.
        let half = if estimator == Estimator::Map { 0.0 } else { (counts[0] - counts[1]) / 2.0 };
        // The root of x² − 2 half x = value, in the form that does not cancel.
        let u_share = |value: f64| {
            if half >= 0.0 {
                half + (half * half + value).sqrt()
            } else {
                value / ((half * half + value).sqrt() - half)
            }
        };
        let moments =
            |side: &Side| if estimator == Estimator::Map { side.mean.cross(&side.mean) } else { side.second_moments() };
        let moments = (moments(&self.u) / powers[0], moments(&self.v) / powers[1]);
        let values = self.diagonalise(&moments.0, &moments.1, u_share);
        if !is_power_known {
            let shares = values.mapv(u_share);
            let gains = [shares.mean(), (values / shares).mean()].map(|mean| mean.unwrap_or(1.0));
            for ((side, power), gain) in
                [&mut self.u, &mut self.v].into_iter().zip(powers).zip([gains[0] / counts[0], gains[1] / counts[1]])
            {
                side.set_prior_variance(Array1::from_elem(side.mean.columns(), (power * gain).max(1e-9)).view());
            }
        }
    }

    /// Makes both matrices diagonal. Returns the products of their diagonals, of which U's takes `u_share`.
    pub(super) fn diagonalise(
        &mut self,
        u_matrix: &Array2<f64>,
        v_matrix: &Array2<f64>,
        u_share: impl Fn(f64) -> f64,
    ) -> Array1<f64> {
        if u_matrix.is_empty() {
            return Array1::zeros(0);
        }
        let own = Spectrum::of(u_matrix).floored(1e-10);
        let (root, whitening) = (own.scaled_vectors(0.5), own.scaled_vectors(-0.5));
        let joint = Spectrum::of(&root.t().dot(v_matrix).dot(&root)).floored(1e-14);
        let stretch = joint.values.mapv(|value| u_share(value).sqrt());
        self.u.change_basis(&(whitening.dot(&joint.vectors) * &stretch));
        self.v.change_basis(&(root.dot(&joint.vectors) / &stretch));
        joint.values
    }
}
