//! The bi-LMMSE step: each row of one side, given the other side, the data and the message from its prior.
//!
//! These are lines 4 to 11 of Algorithm 2, which gather equations (23) and (24) into B and Λ. Their ⟨Y²⟩ terms cancel at a
//! fixed point, and can make Λ indefinite away from one, so this form leaves them out.
//!
//! With weights w, the other side's means v and variances s, and the message's mean m and precision γ, a row solves
//!
//! ```text
//! (Σ w v vᵀ / σ² + diag(Σ w s / σ² + γ)) u = Σ w y v / σ² + γ m
//! ```
//!
//! and the Onsager correction adds parts of the variance of u · v to each σ².

mod exact;
mod gradient;
mod shared;

use ndarray::Array2;
use rayon::prelude::*;

use crate::matrix::Table;
use crate::matrix::kernels::NO_STEP;
use crate::prior::Estimator;
use crate::solver::control::Control;
use crate::solver::data::{Axis, BLOCK_ENTRIES, Facing, Lines};
use crate::solver::report::FitError;
use crate::solver::state::{Profile, Side, State};
use gradient::Gradients;

/// A row that is far from its solution takes up to this many steps, until one is shorter than that in squared deviations.
const AS_NEEDED: (usize, f32) = (6, 8.0);

/// How the other side's uncertainty enters a row's system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Correction {
    /// It is discounted by what this side's own errors caused, as in the paper.
    Onsager,
    /// It counts in full.
    Variational,
    /// It is ignored, which gives the MAP estimate.
    None,
}

impl Correction {
    pub fn estimator(self) -> Estimator {
        if self == Self::None { Estimator::Map } else { Estimator::Mmse }
    }
}

/// How the rows of sparse data are solved. With every entry observed, one system serves all.
#[derive(Debug, Clone, Copy)]
pub(crate) enum RowSolver<'a> {
    /// By Cholesky factors, at rank² for each entry.
    Exact,
    /// By preconditioned conjugate gradients, at rank for each entry and step.
    Gradient { steps: usize },
    /// By one such step, with the other side at half precision. That is lost in strong noise, but it keeps the sweeps
    /// from settling to within less than a few parts in a thousand.
    Rough,
    /// By gradients, where most rows are near their solution: the others take more steps. With `marks` for each side,
    /// only the marked rows take any, and the residual means nothing.
    AsNeeded { is_rough: bool, marks: Option<&'a [Vec<bool>; 2]> },
    /// By gradients where every cell is also observed as zero with weight 1. Each row's prior precision is multiplied by its
    /// ridge scale. A row whose scale is zero stays at zero, so that it weighs on no other.
    AmongZeros { steps: usize, is_rough: bool, ridge_scales: &'a [Vec<f32>; 2] },
}

/// Weighted means over the entries.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Residual {
    /// Of the squared difference from the estimate.
    pub mean_square: f64,
    /// Of the estimate's variance (ν).
    pub variance: f64,
    /// Of the part of that which is the product of the sides' variances (c). The gradient solver leaves it at zero.
    pub joint_variance: f64,
}

impl Residual {
    /// Before the first sweep.
    pub const UNKNOWN: Self = Self { mean_square: f64::INFINITY, variance: 0.0, joint_variance: 0.0 };

    fn new(mean_square: f64, variance: ProductVariance) -> Self {
        Self { mean_square, variance: variance.total(), joint_variance: variance.both }
    }

    /// Pseudo-observations move with the estimate, so their residual cannot tell a worse one from a better.
    pub fn under_channel(state: &State) -> Self {
        Self::new(0.0, ProductVariance::within(state))
    }

    /// The expected squared difference between an observation and u · v.
    pub fn total(&self) -> f64 {
        self.mean_square + self.variance
    }
}

/// The three parts of the variance of an entry of U Vᵀ, as one side sees them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ProductVariance {
    /// a: from this side's variance.
    pub own: f64,
    /// b: from the other side's.
    pub other: f64,
    /// c: from their product.
    pub both: f64,
}

impl ProductVariance {
    /// As U sees them.
    pub fn within(state: &State) -> Self {
        Self::of(&state.u.profile(), &state.v.profile())
    }

    fn of(own: &Profile, other: &Profile) -> Self {
        Self {
            own: own.variance.dot(&other.square),
            other: own.square.dot(&other.variance),
            both: own.variance.dot(&other.variance),
        }
    }

    pub fn total(&self) -> f64 {
        self.own + self.other + self.both
    }
}

/// What stands in place of 1 / σ² in each part of a row's system.
#[derive(Debug, Clone, Copy)]
struct Precisions {
    entry: f32,
    /// For the other side's variances, which act as a ridge.
    spread: f32,
    /// Where the variances come from a system of their own, which has no spread.
    for_variance: Option<f32>,
}

/// An entry with weight w has the noise variance `variance` / w.
#[derive(Debug, Clone, Copy)]
pub(crate) struct EntryNoise {
    pub variance: f64,
    /// The weight at which the Onsager correction is taken.
    pub typical_weight: f64,
}

impl EntryNoise {
    pub fn even(variance: f64) -> Self {
        Self { variance, typical_weight: 1.0 }
    }
}

/// Everything about one side's step that does not depend on that side.
pub(crate) struct Lmmse<'a> {
    data: Facing<'a>,
    other: &'a Table,
    profile: Profile,
    /// For dense data, Y V and Vᵀ V.
    products: Option<(Table, Array2<f64>)>,
    noise: EntryNoise,
    correction: Correction,
    control: Control<'a>,
}

impl<'a> Lmmse<'a> {
    pub fn new(
        data: Facing<'a>,
        other: &'a Side,
        noise: EntryNoise,
        correction: Correction,
        control: Control<'a>,
    ) -> Self {
        let products =
            matches!(data, Facing::Complete(..)).then(|| (data.times(&other.mean), other.mean.cross(&other.mean)));
        Self { data, other: &other.mean, profile: other.profile(), products, noise, correction, control }
    }

    /// Updates the side's means and variances. Returns the residual where it came at no cost.
    pub fn solve(&self, side: &mut Side, axis: Axis, solver: RowSolver) -> Result<Option<Residual>, FitError> {
        let precisions = self.precisions(side);
        let Facing::Sparse(lines) = self.data else {
            self.solve_shared(side, precisions);
            return Ok(None);
        };
        let plain = |steps| Gradients { steps, last_step: NO_STEP, is_rough: false, ridge_scales: None, marks: None };
        let gradients = match solver {
            RowSolver::Exact => return self.solve_exactly(lines, side, precisions).map(|()| None),
            RowSolver::Gradient { steps } => plain(steps),
            RowSolver::Rough => Gradients { is_rough: true, ..plain(1) },
            RowSolver::AsNeeded { is_rough, marks } => {
                let ((steps, last_step), marks) = (AS_NEEDED, marks.map(|marks| &marks[axis.index()][..]));
                Gradients { last_step, is_rough, marks, ..plain(steps) }
            }
            RowSolver::AmongZeros { steps, is_rough, ridge_scales } => {
                Gradients { is_rough, ridge_scales: Some(&ridge_scales[axis.index()]), ..plain(steps) }
            }
        };
        self.solve_by_gradients(lines, side, precisions, gradients).map(Some)
    }

    pub fn residual(&self, side: &Side) -> Residual {
        let mean_square = match self.data {
            Facing::Complete(matrix, axis) => self.complete_residual(matrix, axis, &side.mean),
            Facing::Sparse(lines) => self.sparse_residual(lines, &side.mean),
        };
        Residual::new(mean_square, ProductVariance::of(&side.profile(), &self.profile))
    }

    fn precisions(&self, side: &Side) -> Precisions {
        let beside = |variance: f64| (self.noise.variance + self.noise.typical_weight * variance).recip() as f32;
        match self.correction {
            Correction::Onsager => {
                let parts = ProductVariance::of(&side.profile(), &self.profile);
                // On complete data, what the other side's errors add to the noise is mostly a change of basis, which
                // costs nothing. Counted in, it makes factors of a rank near the side fade.
                let (other, both) = if self.products.is_some() { (0.0, 0.0) } else { (parts.other, parts.both) };
                Precisions {
                    entry: beside(both),
                    spread: beside(parts.total()),
                    for_variance: Some(beside(other + both)),
                }
            }
            Correction::Variational => Precisions { entry: beside(0.0), spread: beside(0.0), for_variance: None },
            Correction::None => Precisions { entry: beside(0.0), spread: 0.0, for_variance: None },
        }
    }

    /// Calls `solve(scratch, block number, means, variances)` for every block, and looks for a cancel between waves.
    fn for_blocks<S, T: Send>(
        &self,
        lines: &Lines,
        (mean, variance): (&mut Table, &mut Table),
        work_per_entry: usize,
        scratch: impl Fn() -> S + Sync,
        solve: impl Fn(&mut S, usize, &mut [f32], &mut [f32]) -> T + Sync,
    ) -> Result<Vec<T>, FitError> {
        const WORK_PER_WAVE: usize = 1 << 30;
        let wave = (WORK_PER_WAVE / work_per_entry / BLOCK_ENTRIES).max(1) * rayon::current_num_threads();
        let mut blocks: Vec<_> = lines.split(mean).into_iter().zip(lines.split(variance)).enumerate().collect();
        let mut results = Vec::with_capacity(blocks.len());
        for wave in blocks.chunks_mut(wave) {
            self.control.check()?;
            let solved = wave
                .par_iter_mut()
                .with_max_len(1)
                .map_init(&scratch, |scratch, (block, (means, variances))| solve(scratch, *block, means, variances));
            results.par_extend(solved);
        }
        Ok(results)
    }
}
