//! The bi-LMMSE step: each row of one side, given the other side, the data and the message from its prior.
//!
//! With weights w, the other side's means v and variances s, and the message's mean m and precision γ, a row solves
//!
//! ```text
//! (Σ w v vᵀ / σ² + diag(Σ w s / σ² + γ)) u = Σ w y v / σ² + γ m
//! ```

mod exact;
mod gradient;
mod shared;

use std::time::Instant;

use ndarray::Array2;
use rayon::prelude::*;

use super::FitError;
use super::data::{BLOCK_ENTRIES, Facing, Lines};
use super::factors::{Factors, Profile, Side};
use crate::matrix::Table;

/// How the other side's uncertainty enters a row's system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Correction {
    /// It is discounted by what this side's own errors caused, as in the paper.
    Onsager,
    /// It counts in full.
    Variational,
    /// It is ignored, which gives the MAP estimate.
    None,
}

/// How the rows of sparse data are solved. With every entry observed, one system serves all.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum RowSolver {
    /// By Cholesky factors, at rank² for each entry.
    Exact,
    /// By preconditioned conjugate gradients, at rank for each entry and step.
    Gradient { steps: usize },
}

/// What the driver tells a sweep.
#[derive(Clone, Copy)]
pub(crate) struct Control<'a> {
    /// The share of each update to take.
    pub damping: f32,
    pub canceled: &'a dyn Fn() -> bool,
    pub deadline: Option<Instant>,
}

impl Control<'_> {
    /// Whether a search should make do with what it has.
    pub(super) fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    pub(super) fn check(&self) -> Result<(), FitError> {
        if (self.canceled)() { Err(FitError::Canceled) } else { Ok(()) }
    }
}

/// Weighted means over the entries.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Misfit {
    /// Of the squared difference from the estimate.
    pub residual: f64,
    /// Of the estimate's variance (ν).
    pub doubt: f64,
}

impl Misfit {
    /// Before the first sweep.
    pub const UNKNOWN: Self = Self { residual: f64::INFINITY, doubt: 0.0 };

    /// Under a channel. Its stand-ins move with the estimate, so their residual cannot tell a worse one from a better.
    pub(super) fn of_stand_ins(factors: &Factors) -> Self {
        Self { residual: 0.0, doubt: Doubt::within(factors).total() }
    }
}

/// The three parts of the variance of an entry of U Vᵀ, as one side sees them.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Doubt {
    /// a: from this side's variance.
    pub own: f64,
    /// b: from the other side's.
    pub other: f64,
    /// c: from their product.
    pub both: f64,
}

impl Doubt {
    /// As U sees them.
    pub fn within(factors: &Factors) -> Self {
        Self::of(&factors.u.profile(), &factors.v.profile())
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
    spread: f32,
    /// Where the variances come from a system of their own, which has no spread.
    for_variance: Option<f32>,
}

/// An entry with weight w has the noise variance `variance` / w.
#[derive(Debug, Clone, Copy)]
pub(super) struct Noise {
    pub variance: f64,
    /// The weight at which the Onsager correction is taken.
    pub typical_weight: f64,
}

/// Everything about one side's step that does not depend on that side.
pub(super) struct Step<'a> {
    data: Facing<'a>,
    other: &'a Table,
    profile: Profile,
    /// For dense data, Y V and Vᵀ V.
    products: Option<(Table, Array2<f64>)>,
    noise: Noise,
    correction: Correction,
    control: Control<'a>,
}

impl<'a> Step<'a> {
    pub fn new(data: Facing<'a>, other: &'a Side, noise: Noise, correction: Correction, control: Control<'a>) -> Self {
        let products =
            matches!(data, Facing::Complete(..)).then(|| (data.times(&other.mean), other.mean.cross(&other.mean)));
        Self { data, other: &other.mean, profile: other.profile(), products, noise, correction, control }
    }

    /// Updates the side's means and variances. Returns the misfit where it came at no cost.
    pub fn solve(&self, side: &mut Side, solver: RowSolver) -> Result<Option<Misfit>, FitError> {
        let precisions = self.precisions(side);
        match (self.data, solver) {
            (Facing::Complete(..), _) => self.solve_shared(side, precisions),
            (Facing::Sparse(lines), RowSolver::Exact) => self.solve_exactly(lines, side, precisions)?,
            (Facing::Sparse(lines), RowSolver::Gradient { steps }) => {
                return self.solve_by_gradients(lines, side, precisions, steps, None).map(Some);
            }
        }
        Ok(None)
    }

    /// The same by gradients, where every cell is also observed as zero with weight 1, and each row's prior precision
    /// is multiplied by its `firmness`. A row that has none stays at zero, so that it weighs on no other.
    pub fn solve_among_zeros(&self, side: &mut Side, firmness: &[f32], steps: usize) -> Result<Misfit, FitError> {
        let Facing::Sparse(lines) = self.data else { unreachable!("clicks are listed") };
        self.solve_by_gradients(lines, side, self.precisions(side), steps, Some(firmness))
    }

    pub fn misfit(&self, side: &Side) -> Misfit {
        let residual = match self.data {
            Facing::Complete(matrix, axis) => self.complete_residual(matrix, axis, &side.mean),
            Facing::Sparse(lines) => self.sparse_residual(lines, &side.mean),
        };
        Misfit { residual, doubt: Doubt::of(&side.profile(), &self.profile).total() }
    }

    fn precisions(&self, side: &Side) -> Precisions {
        let beside = |doubt: f64| (self.noise.variance + self.noise.typical_weight * doubt).recip() as f32;
        match self.correction {
            Correction::Onsager => {
                let doubt = Doubt::of(&side.profile(), &self.profile);
                let for_variance = Some(beside(doubt.other + doubt.both));
                Precisions { entry: beside(doubt.both), spread: beside(doubt.total()), for_variance }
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
                .with_max_len(4)
                .map_init(&scratch, |scratch, (block, (means, variances))| solve(scratch, *block, means, variances));
            results.par_extend(solved);
        }
        Ok(results)
    }
}
