//! A prior's mean as a ridge regression on each row's features.

use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use crate::matrix::kernels::{Kernels, add_lines, triangle};
use crate::matrix::{LINE, Line, Table};
use crate::solver::data::{FIRST_PATTERN, Facing, Features, GROUPS};
use crate::solver::state::{PriorMean, Profile, Side};

/// The ridge of the pattern's first vector, and what each later one adds. With it, more vectors do small data no harm.
/// On nine rating sets, doubling either moved the error by 0.2 % at most.
const PATTERN_RIDGE: (f64, f64) = (16.0, 5.0);
/// The most of a Newton step that the regression takes in a sweep, since the rows lag behind it. On the same sets 0.5
/// was up to 0.004 worse, and 1 no better.
const REGRESSION_STEP: f64 = 0.8;
/// Up to this many entries, about the rank, a row's system is far from its diagonal.
const SHORT_ROW: usize = 32;

/// What the rows of one side are fitted to.
#[derive(Clone, Copy)]
pub(super) struct Design<'a> {
    pub data: Facing<'a>,
    pub other: &'a Table,
    /// The precision of an entry of weight 1.
    pub precision: f32,
}

impl Side {
    /// Takes a Newton step on the marginal likelihood. `scatter` is Σ u uᵀ, and becomes the same about the prior's means,
    /// with what the coefficients cost. Their prior scales with the factor's, so without that cost two factors can trade
    /// their variance for ever larger means that cancel.
    ///
    /// The step's direction takes each factor alone, and each row as average for its group. Short rows that share their
    /// features and their neighbours are far stiffer than that, so the step is cut back to the minimum along its line.
    pub(super) fn step_regression(
        &mut self,
        design: Design,
        profile: &Profile,
        scatter: &mut Array2<f64>,
        damping: f32,
    ) {
        let precision = self.prior_variance().recip();
        let PriorMean::Regressed { features, coefficients } = self.prior_mean.clone() else { return };
        let (current, moments) = (coefficients.widened(), features.table.cross(&self.mean));
        let penalty = features.penalty().insert_axis(ndarray::Axis(1));
        let mut gradient = &moments - features.gram.dot(&current) - &current * &penalty;
        *scatter = &*scatter - moments.t().dot(&current) - current.t().dot(&gradient);

        // Where a row has little evidence, its mean follows its prior and says little about it.
        let evidence = (1.0 - profile.group_variance.widened() * &precision).mapv(|share| share.max(0.0));
        self.pinned.iter().for_each(|&pinned| gradient.column_mut(pinned).fill(0.0));
        let direction = features.solve(&evidence, &gradient);

        let (mut step, moves) = (REGRESSION_STEP * f64::from(damping), Table::narrowed(&direction));
        let curvature =
            self.follow(design, &features.table, &moves, step) + (direction.pow2() * penalty * &precision).sum();
        let best_step = (gradient * &direction * &precision).sum() / curvature;
        if best_step < step {
            self.follow(design, &features.table, &moves, best_step - step);
            step = best_step;
        }
        *self.prior_mean.table_mut() = Table::narrowed(&(current + step * direction));
    }

    /// Moves each mean with its prior's, as far as it depends on it. One gradient step would leave it behind, and the
    /// next regression would take the lag for evidence and overshoot. Returns the curvature along the whole `change`.
    fn follow(&mut self, design: Design, features: &Table, change: &Table, step: f64) -> f64 {
        const BLOCK: usize = 128;
        let (kernels, width, precision) = (Kernels::best(), self.mean.width(), self.prior_precision.row(0));
        let follow_block = |(moves, followed): &mut (Vec<f32>, Vec<f32>), (block, means): (usize, &mut [f32])| {
            let rows = block * BLOCK..block * BLOCK + means.len() / width;
            moves.clear();
            moves.resize(means.len(), 0.0);
            followed.resize(width, 0.0);
            kernels.multiply_add(features.view().slice_move(s![rows.clone(), ..]), change.flat(), width, moves);
            let mut curvature = 0.0;
            kernels.vectorize(
                #[inline(always)]
                || {
                    let mut sums = [0.0; LINE];
                    for ((row, mean), moved) in rows.zip(means.chunks_exact_mut(width)).zip(moves.chunks_exact(width)) {
                        let short_row = match design.data {
                            Facing::Sparse(lines) => Some(lines.row(row)).filter(|entries| entries.len() <= SHORT_ROW),
                            Facing::Complete(..) => None,
                        };
                        let diagonal_share = f32::from(short_row.is_none());
                        let (moved, variance, precision) =
                            (lines_of(moved), lines_of(self.variance.row(row)), lines_of(precision));
                        for (at, followed) in followed.as_chunks_mut::<LINE>().0.iter_mut().enumerate() {
                            let (moved, variance, precision) = (moved[at], variance[at], precision[at]);
                            for k in 0..LINE {
                                followed[k] = moved[k] * variance[k] * precision[k];
                                let stretch = moved[k] - followed[k];
                                sums[k] += precision[k] * stretch * (stretch + diagonal_share * followed[k]);
                            }
                        }
                        add_lines(mean, followed, |followed| step as f32 * followed);
                        if let Some(entries) = short_row {
                            let scratch = &mut [0.0; SHORT_ROW][..entries.len()];
                            curvature += f64::from(
                                design.precision * kernels.curvature(design.other, entries, followed, scratch),
                            );
                        }
                    }
                    curvature += f64::from(sums.iter().sum::<f32>());
                },
            );
            curvature
        };
        let blocks = self.mean.flat_mut().par_chunks_mut(BLOCK * width).enumerate().with_min_len(4);
        blocks.map_init(Default::default, follow_block).collect::<Vec<f64>>().iter().sum()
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

#[inline(always)]
fn lines_of(row: &[f32]) -> &[[f32; LINE]] {
    row.as_chunks().0
}

impl Features {
    /// The ridge says that the features together explain about as much as they leave. The pattern's later vectors are
    /// mostly noise, so theirs grows down the spectrum.
    fn penalty(&self) -> Array1<f64> {
        Array1::from_shape_fn(self.table.columns(), |at| match at.checked_sub(FIRST_PATTERN) {
            Some(place) if at < self.first_given => PATTERN_RIDGE.0 + PATTERN_RIDGE.1 * place as f64,
            _ if at == 0 => 1.0,
            _ => self.table.columns() as f64,
        })
    }

    /// For each column k, solves (Σ over groups g of `weights[g, k]` × Gram(g) + ridge) x = `right[.., k]`.
    fn solve(&self, weights: &Array2<f64>, right: &Array2<f64>) -> Array2<f64> {
        let (kernels, size, penalty) = (Kernels::best(), self.table.columns(), self.penalty());
        let mut solution = Array2::zeros(right.dim());
        solution.axis_chunks_iter_mut(ndarray::Axis(1), LINE).into_par_iter().enumerate().for_each(
            |(line, mut solution)| {
                let lanes = s![.., line * LINE..line * LINE + solution.ncols()];
                let mut systems = vec![Line::default(); triangle(size)];
                let weights = Table::narrowed(&weights.slice(lanes).to_owned());
                kernels.multiply_add(
                    self.group_grams.view(),
                    weights.flat(),
                    LINE,
                    bytemuck::cast_slice_mut(&mut systems),
                );
                for (at, &penalty) in penalty.iter().enumerate() {
                    systems[triangle(at) + at].0.iter_mut().for_each(|value| *value += penalty as f32);
                }
                let mut solved = Table::narrowed(&right.slice(lanes).to_owned());
                kernels.factorize(size, &mut systems);
                kernels.solve(&systems, bytemuck::cast_slice_mut(solved.flat_mut()));
                solution.assign(&solved.widened());
            },
        );
        solution
    }
}
