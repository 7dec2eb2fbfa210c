//! Conjugate gradients for each row, at a cost that is linear in the rank. A variance is 1 over the system's diagonal.

use super::{Misfit, Precisions, Step};
use crate::matrix::kernels::{Kernels, add_scaled, dot};
use crate::matrix::{LINE, Line, Table};
use crate::solver::FitError;
use crate::solver::data::{Entries, GROUPS, Lines};
use crate::solver::factors::Side;

/// A row's neighbours are read twice in tiles of this many, so the second time they come from the nearest cache.
const TILE: usize = 96;

/// For implicit feedback, sums over all rows of the other side.
struct Background {
    gram: Table,
    /// 0, 1, …: every row of `gram`.
    all: Vec<u32>,
    squares: Vec<f32>,
    spread: Vec<f32>,
}

/// What all rows share.
struct System<'a> {
    kernels: Kernels,
    other: &'a Table,
    background: Option<Background>,
    /// 1 in the columns that are estimated and 0 in the rest.
    free: Vec<f32>,
    precisions: Precisions,
    steps: usize,
    damping: f32,
}

/// One row's share of the work.
struct Row<'a> {
    entries: Entries<'a>,
    mean: &'a mut [f32],
    variance: &'a mut [f32],
    centre: &'a [f32],
    prior: &'a [f32],
    /// The mean variance of its neighbours.
    neighbour_variance: &'a [f32],
}

#[derive(Default)]
struct Scratch {
    centres: Vec<f32>,
    neighbour_variances: Vec<f32>,
    /// A number for each entry.
    along: Vec<f32>,
    weighted: Vec<f32>,
    /// Vectors of the rank's length.
    vectors: Vec<Line>,
}

impl Step<'_> {
    pub(super) fn solve_by_gradients(
        &self,
        lines: &Lines,
        side: &mut Side,
        precisions: Precisions,
        steps: usize,
        is_implicit: bool,
    ) -> Result<Misfit, FitError> {
        let (kernels, width) = (Kernels::best(), side.mean.width());
        let mut free = vec![0.0; width];
        side.free_columns().into_iter().for_each(|column| free[column] = 1.0);
        let background = is_implicit.then(|| self.background());
        let system =
            System { kernels, other: self.other, background, free, precisions, steps, damping: self.control.damping };
        let (centre, prior, group_variance) = (&side.centre, &side.precision, &self.profile.group_variance);

        let solve_block = |scratch: &mut Scratch, block: usize, means: &mut [f32], variances: &mut [f32]| {
            let rows = lines.blocks[block].clone();
            let Scratch { centres, neighbour_variances, along, weighted, vectors } = scratch;
            centre.fill(rows.clone(), centres);
            neighbour_variances.clear();
            neighbour_variances.resize(means.len(), 0.0);
            let shares = lines.neighbours.view().slice_move(ndarray::s![rows.clone(), ..GROUPS]);
            kernels.multiply_add(shares, group_variance.flat(), width, neighbour_variances);
            let longest = rows.clone().map(|row| lines.row(row).len()).max().unwrap_or(0);
            along.resize(longest.max(along.len()), 0.0);
            weighted.resize(along.len(), 0.0);
            vectors.resize(7 * width / LINE, Line::default());
            kernels.vectorize(
                #[inline(always)]
                || {
                    let mut sums = Misfit::default();
                    for (at, row) in rows.enumerate() {
                        let span = at * width..(at + 1) * width;
                        let row = Row {
                            entries: lines.row(row),
                            mean: &mut means[span.clone()],
                            variance: &mut variances[span.clone()],
                            centre: &centres[span.clone()],
                            prior: prior.row_or_shared(row),
                            neighbour_variance: &neighbour_variances[span],
                        };
                        let (residual, doubt) = system.solve(row, along, weighted, bytemuck::cast_slice_mut(vectors));
                        sums.residual += f64::from(residual);
                        sums.doubt += f64::from(doubt);
                    }
                    sums
                },
            )
        };
        let tables = (&mut side.mean, &mut side.variance);
        let sums = self.for_blocks(lines, tables, 16_384 * 8 * width * steps, Scratch::default, solve_block)?;
        let cells = if is_implicit { lines.len() as f64 * self.other.rows() as f64 } else { lines.entries() as f64 };
        let mean = |part: fn(&Misfit) -> f64| sums.iter().map(part).sum::<f64>() / cells;
        Ok(Misfit { residual: mean(|sums| sums.residual), doubt: mean(|sums| sums.doubt) })
    }

    fn background(&self) -> Background {
        let gram = self.other.cross(self.other);
        let padded = |values: ndarray::ArrayView1<f64>| {
            Table::from_row(values.iter().map(|&value| value as f32)).flat().to_vec()
        };
        Background {
            all: (0..gram.nrows() as u32).collect(),
            squares: padded(gram.diag()),
            spread: padded(self.profile.summed_variance.view()),
            gram: Table::narrowed(&gram),
        }
    }
}

impl System<'_> {
    /// Returns the row's weighted sums of squared residuals and of variances.
    #[inline(always)]
    fn solve(&self, row: Row, along: &mut [f32], weighted: &mut [f32], vectors: &mut [f32]) -> (f32, f32) {
        let Row { entries, mean, variance, centre, prior, neighbour_variance } = row;
        let (width, precision) = (mean.len(), self.precisions.entry);
        let (along, weighted) = (&mut along[..entries.len()], &mut weighted[..entries.len()]);
        vectors.fill(0.0);
        let mut vectors = vectors.chunks_exact_mut(width);
        let [pull, squares, spread, ridge, gradient, direction, applied] =
            std::array::from_fn(|_| vectors.next().expect("seven vectors"));

        // `pull` is Σ w (y − u·v) v throughout, and `residual` is Σ w (y − u·v)².
        let mut residual = self.gather(entries, mean, (along, weighted), (pull, squares));
        add_scaled(spread, entries.total_weight(), neighbour_variance);
        if let Some(background) = &self.background {
            self.kernels.add_rows(&background.gram, &background.all, &mean[..background.all.len()], applied);
            residual += dot(mean, applied);
            add_scaled(pull, -1.0, applied);
            add_scaled(squares, 1.0, &background.squares);
            add_scaled(spread, 1.0, &background.spread);
        }
        let (free, prior, centre, variance) =
            (&self.free[..width], &prior[..width], &centre[..width], &mut variance[..width]);
        for k in 0..width {
            ridge[k] = spread[k] * self.precisions.spread + prior[k];
            variance[k] = free[k] / (squares[k] * precision + ridge[k] + (1.0 - free[k]));
            gradient[k] =
                pull[k] * precision + prior[k] * (centre[k] - mean[k]) - spread[k] * self.precisions.spread * mean[k];
            direction[k] = variance[k] * gradient[k];
        }

        let mut size = dot(gradient, direction);
        for step in 1..=self.steps {
            applied.fill(0.0);
            self.kernels.dots(self.other, entries.indices, direction, along);
            let weighted = weigh(entries.weights, along, weighted);
            let mut bend = dot(along, weighted);
            if let Some(background) = &self.background {
                self.kernels.add_rows(&background.gram, &background.all, &direction[..background.all.len()], applied);
                bend += dot(direction, applied);
            }
            let curvature = bend * precision + triple(ridge, direction, direction);
            let length = self.damping * size / (curvature + f32::MIN_POSITIVE);
            add_scaled(mean, length, direction);
            residual += length * (length * bend - 2.0 * dot(direction, pull));
            if step == self.steps || size < 1e-20 {
                break;
            }
            self.kernels.add_rows(self.other, entries.indices, weighted, applied);
            add_scaled(pull, -length, applied);
            for k in 0..width {
                gradient[k] -= length * (applied[k] * precision + ridge[k] * direction[k]);
            }
            let before = std::mem::replace(&mut size, triple(variance, gradient, gradient));
            for k in 0..width {
                direction[k] = variance[k] * gradient[k] + size / before * direction[k];
            }
        }
        (residual.max(0.0), triple(spread, mean, mean) + dot(variance, squares) + dot(variance, spread))
    }

    /// Adds Σ w (y − u·v) v to `pull` and Σ w v² to `squares`. Returns Σ w (y − u·v)².
    #[inline(always)]
    fn gather(
        &self,
        entries: Entries,
        mean: &[f32],
        (along, weighted): (&mut [f32], &mut [f32]),
        (pull, squares): (&mut [f32], &mut [f32]),
    ) -> f32 {
        let mut residual = 0.0;
        for first in (0..entries.len()).step_by(TILE) {
            let tile = entries.part(first..entries.len().min(first + TILE));
            let misses = &mut along[..tile.len()];
            self.kernels.dots(self.other, tile.indices, mean, misses);
            misses.iter_mut().zip(tile.values).for_each(|(miss, value)| *miss = value - *miss);
            let weighted = weigh(tile.weights, misses, weighted);
            residual += dot(misses, weighted);
            self.kernels.add_rows_and_squares(self.other, tile.indices, weighted, tile.weights, (pull, squares));
        }
        residual
    }
}

/// `values` times their weights, which uses `scratch` only if there are weights.
#[inline(always)]
pub(super) fn weigh<'a>(weights: Option<&[f32]>, values: &'a [f32], scratch: &'a mut [f32]) -> &'a [f32] {
    let Some(weights) = weights else { return values };
    let scratch = &mut scratch[..values.len()];
    scratch.iter_mut().zip(values.iter().zip(weights)).for_each(|(out, (value, weight))| *out = value * weight);
    scratch
}

/// Σ a b c over padded rows.
#[inline(always)]
fn triple(a: &[f32], b: &[f32], c: &[f32]) -> f32 {
    let mut lanes = [0.0; LINE];
    for ((a, b), c) in a.as_chunks::<LINE>().0.iter().zip(b.as_chunks::<LINE>().0).zip(c.as_chunks::<LINE>().0) {
        lanes = std::array::from_fn(|lane| lanes[lane] + a[lane] * b[lane] * c[lane]);
    }
    dot(&lanes, &[1.0; LINE])
}
