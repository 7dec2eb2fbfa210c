//! Conjugate gradients for each row. A variance is then 1 over the system's diagonal.

use ndarray::{ArrayView1, s};

use super::{Lmmse, Precisions, Residual};
use crate::matrix::Table;
use crate::matrix::kernels::{Background, Descent, DescentRow, DescentScratch, Kernels};
use crate::solver::data::LinesView;
use crate::solver::report::FitError;
use crate::solver::state::Side;

/// The rows of a larger table are asked for before they are needed. Those of a smaller are mostly in a core's own cache.
const CACHED_BYTES: usize = 2 << 20;
/// From about this many entries on, a row's step wins back what turning its numbers into whole ones costs.
const LONG_ROW: f32 = 40.0;

/// A [`RowSolver`](super::RowSolver) that takes gradient steps, as one side sees it.
pub(super) struct Gradients<'a> {
    pub steps: usize,
    pub last_step: f32,
    pub is_rough: bool,
    pub ridge_scales: Option<&'a [f32]>,
    pub marks: Option<&'a [bool]>,
}

#[derive(Default)]
struct Scratch {
    centres: Vec<f32>,
    precision: Vec<f32>,
    neighbour_variances: Vec<f32>,
    descent: DescentScratch,
}

impl Lmmse<'_> {
    pub(super) fn solve_by_gradients(
        &self,
        lines: LinesView,
        side: &mut Side,
        precisions: Precisions,
        Gradients { steps, last_step, is_rough, ridge_scales, marks }: Gradients,
    ) -> Result<Residual, FitError> {
        let has_zeros = ridge_scales.is_some();
        let (kernels, width) = (Kernels::best(), side.mean.width());
        let free = Table::from_row((0..side.mean.columns()).map(|column| f32::from(Some(column) != side.pinned)));
        let are_plenty = lines.weights.is_none() && lines.degrees.mean() >= LONG_ROW;
        let descent = Descent {
            design: self.other,
            rough: is_rough.then(|| kernels.roughen(self.other, are_plenty)).flatten(),
            entry_precision: precisions.entry,
            spread_precision: precisions.spread,
            free: free.flat(),
            steps,
            last_step,
            stride: self.control.damping,
            background: has_zeros.then(|| self.background()),
        };
        let is_beyond_cache = self.other.heap_bytes() > CACHED_BYTES;
        let (centre, prior, group_variance) = (&side.prior_mean, &side.prior_precision, &self.profile.group_variance);

        let solve_block = |scratch: &mut Scratch, block: usize, means: &mut [f32], variances: &mut [f32]| {
            let (rows, mut sums) = (lines.blocks[block].clone(), Residual::default());
            let is_wanted = |row: usize| marks.is_none_or(|marks| marks[row]);
            if !rows.clone().any(is_wanted) {
                return sums;
            }
            centre.fill(rows.clone(), &mut scratch.centres);
            scratch.neighbour_variances.clear();
            scratch.neighbour_variances.resize(means.len(), 0.0);
            let shares = lines.neighbours.view().slice_move(s![rows.clone(), ..]);
            kernels.multiply_add(shares, group_variance.flat(), width, &mut scratch.neighbour_variances);
            for (at, row) in rows.enumerate().filter(|&(_, row)| is_wanted(row)) {
                let span = at * width..(at + 1) * width;
                let mut prior_precision = prior.row_or_shared(row);
                if let Some(ridge_scales) = ridge_scales {
                    scratch.precision.clear();
                    scratch.precision.extend(prior_precision.iter().map(|shared| shared * ridge_scales[row].max(1.0)));
                    prior_precision = &scratch.precision;
                    if ridge_scales[row] == 0.0 {
                        means[span.clone()].fill(0.0);
                        scratch.centres[span.clone()].fill(0.0);
                    }
                }
                let row = DescentRow {
                    entries: lines.row(row),
                    stream: if is_beyond_cache { lines.stream(row) } else { &[] },
                    mean: &mut means[span.clone()],
                    variance: &mut variances[span.clone()],
                    prior_mean: &scratch.centres[span.clone()],
                    prior_precision,
                    neighbour_variance: &scratch.neighbour_variances[span],
                };
                let (square, variance) = kernels.descend(&descent, row, &mut scratch.descent);
                sums.mean_square += f64::from(square);
                sums.variance += f64::from(variance);
            }
            sums
        };
        let tables = (&mut side.mean, &mut side.variance);
        let sums = self.for_blocks(&lines, tables, 8 * width * steps, Scratch::default, solve_block)?;
        let cells = if has_zeros { lines.len() as f64 * self.other.rows() as f64 } else { lines.entries() as f64 };
        let mean = |part: fn(&Residual) -> f64| sums.iter().map(part).sum::<f64>() / cells;
        Ok(Residual {
            mean_square: mean(|sums| sums.mean_square),
            variance: mean(|sums| sums.variance),
            joint_variance: 0.0,
        })
    }

    fn background(&self) -> Background {
        let gram = self.other.cross(self.other);
        let row = |values: ArrayView1<f64>| Table::from_row(values.iter().map(|&value| value as f32));
        Background {
            all: (0..gram.nrows() as u32).collect(),
            squares: row(gram.diag()),
            spread: row(self.profile.summed_variance.view()),
            gram: Table::narrowed(&gram),
        }
    }
}
