//! A system for each row, solved by Cholesky factors sixteen rows at a time.
//!
//! Each solves for the change of its row, so the rounding of single precision does not reach the fixed point.

use std::ops::Range;

use ndarray::s;
use rayon::prelude::*;

use super::{Lmmse, Precisions};
use crate::matrix::kernels::{Kernels, triangle};
use crate::matrix::{Entries, LINE, Line, Table};
use crate::solver::data::{GROUPS, LinesView};
use crate::solver::report::FitError;
use crate::solver::state::{PriorMean, Side};

/// A row's neighbours are copied together in tiles of this many.
const TILE: usize = 64;

/// A share added to each diagonal, which keeps a row with fewer entries than factors solvable in single precision.
const JITTER: f32 = 1e-5;

/// What all rows share.
struct System<'a> {
    kernels: Kernels,
    lines: LinesView<'a>,
    other: &'a Table,
    group_variance: &'a Table,
    prior_mean: &'a PriorMean,
    prior: &'a Table,
    precisions: Precisions,
    damping: f32,
}

/// Each `Line` holds one number of sixteen rows.
struct Batch {
    grams: Vec<Line>,
    factors: Vec<Line>,
    right: Vec<Line>,
    prior: Vec<Line>,
    ridge: Vec<Line>,
    diagonal: Vec<Line>,
    centres: Vec<f32>,
    gram: Table,
    tile: Table,
}

impl Lmmse<'_> {
    /// Only for sides without biases.
    pub(super) fn solve_exactly(
        &self,
        lines: LinesView,
        side: &mut Side,
        precisions: Precisions,
    ) -> Result<(), FitError> {
        let (rank, width) = (side.mean.columns(), side.mean.width());
        let system = System {
            kernels: Kernels::best(),
            lines,
            other: self.other,
            group_variance: &self.profile.group_variance,
            prior_mean: &side.prior_mean,
            prior: &side.prior_precision,
            precisions,
            damping: self.control.damping,
        };
        let solve_block = |batch: &mut Batch, block: usize, means: &mut [f32], variances: &mut [f32]| {
            let parts = means.chunks_mut(LINE * width).zip(variances.chunks_mut(LINE * width));
            for (first, (means, variances)) in lines.blocks[block].clone().step_by(LINE).zip(parts) {
                let rows = first..first + means.len() / width;
                system.kernels.vectorize(
                    #[inline(always)]
                    || system.solve(batch, rows, means, variances),
                );
            }
        };
        let work = (1 + rank / 64) * width * width;
        self.for_blocks(&lines, (&mut side.mean, &mut side.variance), work, || Batch::new(rank), solve_block).map(drop)
    }

    /// The weighted mean of the squared residuals.
    pub(super) fn sparse_residual(&self, lines: LinesView, mean: &Table) -> f64 {
        let block_sum = |rows: &Range<usize>| {
            let (kernels, mut residuals, mut sum) = (Kernels::best(), [0.0; TILE], 0.0);
            for (row, tile) in rows.clone().flat_map(|row| tiles(lines.row(row)).map(move |tile| (row, tile))) {
                sum += f64::from(kernels.residuals(self.other, tile, mean.row(row), &mut residuals[..tile.len()]));
            }
            sum
        };
        lines.blocks.par_iter().map(block_sum).collect::<Vec<f64>>().iter().sum::<f64>() / lines.entries() as f64
    }
}

#[inline(always)]
fn tiles(entries: Entries<'_>) -> impl Iterator<Item = Entries<'_>> {
    (0..entries.len()).step_by(TILE).map(move |first| entries.part(first..entries.len().min(first + TILE)))
}

impl Batch {
    fn new(rank: usize) -> Self {
        let lines = |count: usize| vec![Line([1.0; LINE]); count];
        Self {
            grams: vec![Line::default(); triangle(rank)],
            factors: lines(triangle(rank)),
            right: lines(rank),
            prior: lines(rank),
            ridge: lines(rank),
            diagonal: lines(rank),
            centres: Vec::new(),
            // Two more rows, for the pull of the data and the neighbours' variance.
            gram: Table::zeros(rank + 2, rank),
            tile: Table::zeros(TILE, rank),
        }
    }

    /// Factorizes `precision` × Gram + the ridge, or + the prior's precision alone.
    #[inline(always)]
    fn factorize(&mut self, kernels: Kernels, precision: f32, with_variance: bool) {
        for (factor, gram) in self.factors.iter_mut().zip(&self.grams) {
            factor.0 = std::array::from_fn(|lane| gram.0[lane] * precision);
        }
        for (at, ridge) in if with_variance { &self.ridge } else { &self.prior }.iter().enumerate() {
            let diagonal = &mut self.factors[triangle(at) + at].0;
            *diagonal = std::array::from_fn(|lane| diagonal[lane] * (1.0 + JITTER) + ridge.0[lane]);
        }
        kernels.factorize(self.ridge.len(), &mut self.factors);
    }
}

impl System<'_> {
    #[inline(always)]
    fn solve(&self, batch: &mut Batch, rows: Range<usize>, means: &mut [f32], variances: &mut [f32]) {
        let width = self.other.width();
        self.prior_mean.fill(rows.clone(), &mut batch.centres);
        // Unused lanes repeat the work of an earlier batch, with nothing to solve for.
        batch.right.fill(Line::default());
        for (lane, row) in rows.enumerate() {
            self.assemble(batch, lane, row, &means[lane * width..][..width]);
        }
        batch.factorize(self.kernels, self.precisions.entry, true);
        self.kernels.solve(&batch.factors, &mut batch.right);
        if let Some(precision) = self.precisions.for_variance {
            batch.factorize(self.kernels, precision, false);
        }
        self.kernels.inverse_diagonal(&batch.factors, &mut batch.diagonal);
        for (lane, (mean, variance)) in means.chunks_exact_mut(width).zip(variances.chunks_exact_mut(width)).enumerate()
        {
            for (k, (change, diagonal)) in batch.right.iter().zip(&batch.diagonal).enumerate() {
                mean[k] += self.damping * change.0[lane];
                variance[k] = diagonal.0[lane];
            }
        }
    }

    /// Puts one row's system in a lane.
    #[inline(always)]
    fn assemble(&self, batch: &mut Batch, lane: usize, row: usize, mean: &[f32]) {
        const ALL_GROUPS: [u32; GROUPS] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        let (rank, width, entries) = (self.other.columns(), self.other.width(), self.lines.row(row));
        batch.gram.flat_mut().fill(0.0);
        let (gram, rest) = batch.gram.flat_mut().split_at_mut(rank * width);
        let (pull, spread) = rest.split_at_mut(width);
        let mut residuals = [0.0; TILE];
        for tile in tiles(entries) {
            self.kernels.residuals(self.other, tile, mean, &mut residuals[..tile.len()]);
            self.kernels.add_rows(self.other, tile.indices, &residuals[..tile.len()], pull);
            for (at, &index) in tile.indices.iter().enumerate() {
                let root = tile.weights.map_or(1.0, |weights| weights[at].sqrt());
                let lines = batch.tile.row_mut(at).as_chunks_mut::<LINE>().0.iter_mut();
                for (copy, line) in lines.zip(self.other.row(index as usize).as_chunks::<LINE>().0) {
                    *copy = std::array::from_fn(|lane| line[lane] * root);
                }
            }
            let neighbours = batch.tile.view().slice_move(s![..tile.len(), ..]);
            self.kernels.multiply_add(neighbours.t(), batch.tile.span(0..tile.len()), width, gram);
        }
        self.kernels.add_rows(self.group_variance, &ALL_GROUPS, self.lines.neighbours.row(row), spread);

        let (prior, centre) = (self.prior.row_or_shared(row), &batch.centres[lane * width..]);
        let spread_precision = entries.total_weight() * self.precisions.spread;
        for k in 0..rank {
            let packed = &mut batch.grams[triangle(k)..][..=k];
            packed.iter_mut().zip(&gram[k * width..]).for_each(|(line, &value)| line.0[lane] = value);
            let spread = spread[k] * spread_precision;
            batch.right[k].0[lane] =
                pull[k] * self.precisions.entry + prior[k] * (centre[k] - mean[k]) - spread * mean[k];
            (batch.prior[k].0[lane], batch.ridge[k].0[lane]) = (prior[k], prior[k] + spread);
        }
    }
}
