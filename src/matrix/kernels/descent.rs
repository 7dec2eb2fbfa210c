//! Preconditioned conjugate gradients on one row's ridge regression, at a cost that is linear in the rank.

use super::gather::{Gathered, Neighbours};
use super::lanes::{Lanes, load, splat, store};
use super::{Kernels, Rough, dispatch};
use crate::matrix::{Entries, LINE, Line, Table};

/// A row's neighbours are read twice in tiles of this many, so the second time they come from the nearest cache.
const TILE: usize = 192;

/// A step that is lost in rounding.
pub(crate) const NO_STEP: f32 = 1e-20;

/// What the rows of one side share. All slices are padded rows.
pub(crate) struct Descent<'a> {
    /// The other side's means.
    pub design: &'a Table,
    /// The same, where half the precision will do.
    pub rough: Option<Rough>,
    /// The precision of an entry of weight 1.
    pub entry_precision: f32,
    /// The same for the other side's variances, which act as a ridge towards zero.
    pub spread_precision: f32,
    /// 1 in the columns that are estimated and 0 in the rest.
    pub free: &'a [f32],
    pub steps: usize,
    /// A step is the last if it is this short, in squared deviations of the row.
    pub last_step: f32,
    /// The share of each step to take.
    pub stride: f32,
    pub background: Option<Background>,
}

/// Where every cell is also a zero of weight 1: sums over all rows of the other side.
pub(crate) struct Background {
    pub gram: Table,
    /// 0, 1, …: every row of `gram`.
    pub all: Vec<u32>,
    /// The diagonal of `gram`, and the summed variances.
    pub squares: Table,
    pub spread: Table,
}

pub(crate) struct DescentRow<'a> {
    pub entries: Entries<'a>,
    /// The entries' indices and then those of the rows that follow, to look ahead in. It may be empty.
    pub stream: &'a [u32],
    pub mean: &'a mut [f32],
    /// Set to 1 over the system's diagonal.
    pub variance: &'a mut [f32],
    pub prior_mean: &'a [f32],
    pub prior_precision: &'a [f32],
    /// The mean variance of the row's neighbours.
    pub neighbour_variance: &'a [f32],
}

#[derive(Default)]
pub(crate) struct DescentScratch {
    per_entry: Vec<f32>,
    vectors: Vec<Line>,
}

impl Kernels {
    /// Moves a row towards its solution. Returns its weighted sums of squared residuals and of their variances.
    pub fn descend(self, shared: &Descent, row: DescentRow, scratch: &mut DescentScratch) -> (f32, f32) {
        scratch.per_entry.resize(row.entries.len().max(scratch.per_entry.len()), 0.0);
        scratch.vectors.resize(7 * row.mean.len() / LINE, Line::default());
        let (design, indices) = (shared.design, row.entries.indices);
        macro_rules! among {
            ($gather:ident, $table:expr, $width:expr) => {
                dispatch!(self, simd => descend(simd, Gathered::$gather(simd, $table, $width, indices), shared, row, scratch))
            };
        }
        // With a constant width, loops over a row unroll and it stays in registers.
        match (&shared.rough, design.width()) {
            #[cfg(target_arch = "x86_64")]
            (Some(Rough::Levels(levels)), _) => levels.simd.vectorize(super::once(
                #[inline(always)]
                || descend(levels.simd, levels.gather(indices), shared, row, scratch),
            )),
            (Some(Rough::Halved(halved)), 32) => among!(halved, halved, 32),
            (Some(Rough::Halved(halved)), _) => among!(halved, halved, 64),
            (None, 16) => among!(new, design, 16),
            (None, 32) => among!(new, design, 32),
            (None, width) => among!(new, design, width),
        }
    }
}

#[inline(always)]
fn descend<'a, S: Lanes>(
    simd: S,
    neighbours: impl Neighbours<'a>,
    shared: &Descent,
    row: DescentRow<'a>,
    scratch: &mut DescentScratch,
) -> (f32, f32) {
    let DescentRow { entries, stream, mean, variance, prior_mean, prior_precision, neighbour_variance } = row;
    let width = neighbours.width();
    let (mean, variance, along) = (&mut mean[..width], &mut variance[..width], &mut scratch.per_entry[..entries.len()]);
    let vectors: &mut [f32] = &mut bytemuck::cast_slice_mut(&mut scratch.vectors)[..7 * width];
    vectors.fill(0.0);
    let mut vectors = vectors.chunks_exact_mut(width);
    let [pull, squares, spread, ridge, gradient, direction, applied] =
        std::array::from_fn(|_| vectors.next().expect("seven vectors"));
    let (zero, one, precision) = (splat(simd, 0.0), splat(simd, 1.0), splat(simd, shared.entry_precision));
    macro_rules! at {
        ($k:ident: $($name:ident),+) => { $(let $name = load(simd, $name, $k);)+ };
    }
    let parts = 0..width / S::F32_LANES;

    // Throughout, `pull` is Σ w (y − u·v) v and `residual` is Σ w (y − u·v)².
    let (mut residual, foreseeing) = (0.0, neighbours.looking_ahead(stream, TILE));
    for first in (0..entries.len()).step_by(TILE) {
        let span = first..entries.len().min(first + TILE);
        let (tile, neighbours, along) =
            (entries.part(span.clone()), foreseeing.part(span.clone()), &mut along[..span.len()]);
        residual += neighbours.compare(mean, (Some(tile.values), tile.weights), along);
        neighbours.add_with_squares(pull, along, squares, tile.weights);
    }
    if let Some(background) = &shared.background {
        residual += background.apply(simd, width, mean, applied);
        for k in parts.clone() {
            store(pull, k, load(simd, pull, k) - load(simd, applied, k));
            store(squares, k, load(simd, squares, k) + load(simd, background.squares.flat(), k));
        }
        spread.copy_from_slice(background.spread.flat());
    }
    let (weight, free, mut size) = (splat(simd, entries.total_weight()), shared.free, zero);
    for k in parts.clone() {
        store(spread, k, load(simd, spread, k) + weight * load(simd, neighbour_variance, k));
        let (towards_zero, prior) =
            (load(simd, spread, k) * splat(simd, shared.spread_precision), load(simd, prior_precision, k));
        at!(k: free, mean, prior_mean, pull, squares);
        let inverse = free / (squares * precision + towards_zero + prior + (one - free));
        let slope = pull * precision + prior * (prior_mean - mean) - towards_zero * mean;
        store(ridge, k, towards_zero + prior);
        store(variance, k, inverse);
        store(gradient, k, slope);
        store(direction, k, inverse * slope);
        size = size + inverse * slope * slope;
    }

    let mut size = size.sum();
    for step in 1..=shared.steps {
        let [mut by_ridge, mut pulled] = [zero; 2];
        for k in parts.clone() {
            at!(k: direction, ridge, pull);
            by_ridge = by_ridge + ridge * direction * direction;
            pulled = pulled + pull * direction;
        }
        // Over every entry. A sample can miss a few large neighbours, and the step then overshoots by up to the rank.
        let mut curvature = neighbours.compare(direction, (None, entries.weights), along);
        if let Some(background) = &shared.background {
            curvature += background.apply(simd, width, direction, applied);
        }
        let length = shared.stride * size / (curvature * shared.entry_precision + by_ridge.sum() + f32::MIN_POSITIVE);
        residual += length * (length * curvature - 2.0 * pulled.sum());
        for k in parts.clone() {
            store(mean, k, load(simd, mean, k) + splat(simd, length) * load(simd, direction, k));
        }
        if step == shared.steps || size < shared.last_step {
            break;
        }

        neighbours.add_to(applied, along);
        let mut next_size = zero;
        for k in parts.clone() {
            at!(k: applied, ridge, direction, variance);
            let slope = load(simd, gradient, k) - splat(simd, length) * (applied * precision + ridge * direction);
            store(pull, k, load(simd, pull, k) - splat(simd, length) * applied);
            store(gradient, k, slope);
            next_size = next_size + variance * slope * slope;
        }
        let kept = next_size.sum() / size;
        size *= kept;
        for k in parts.clone() {
            store(
                direction,
                k,
                load(simd, variance, k) * load(simd, gradient, k) + splat(simd, kept) * load(simd, direction, k),
            );
            store(applied, k, zero);
        }
    }

    let mut score_variance = zero;
    for k in parts {
        at!(k: mean, variance, spread, squares);
        score_variance = score_variance + spread * mean * mean + variance * (squares + spread);
    }
    (residual.max(0.0), score_variance.sum())
}

impl Background {
    /// Sets `out` to the Gram matrix times `x`, and returns `x · out`.
    #[inline(always)]
    fn apply<S: Lanes>(&self, simd: S, width: usize, x: &[f32], out: &mut [f32]) -> f32 {
        out.fill(0.0);
        Gathered::new(simd, &self.gram, width, &self.all).add_to(out, &x[..self.all.len()]);
        let mut sum = splat(simd, 0.0);
        for k in 0..width / S::F32_LANES {
            sum = sum + load(simd, x, k) * load(simd, out, k);
        }
        sum.sum()
    }
}
