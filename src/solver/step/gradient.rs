//! Conjugate gradients for each row. A variance is then 1 over the system's diagonal.

use ndarray::{ArrayView1, s};

use super::{Misfit, Precisions, Step};
use crate::matrix::Table;
use crate::matrix::kernels::{Background, Descent, DescentRow, DescentScratch, Kernels};
use crate::solver::FitError;
use crate::solver::data::Lines;
use crate::solver::factors::Side;

#[derive(Default)]
struct Scratch {
    centres: Vec<f32>,
    precision: Vec<f32>,
    neighbour_variances: Vec<f32>,
    descent: DescentScratch,
}

impl Step<'_> {
    pub(super) fn solve_by_gradients(
        &self,
        lines: &Lines,
        side: &mut Side,
        precisions: Precisions,
        steps: usize,
        firmness: Option<&[f32]>,
    ) -> Result<Misfit, FitError> {
        let is_implicit = firmness.is_some();
        let (kernels, width) = (Kernels::best(), side.mean.width());
        let free = Table::from_row((0..side.mean.columns()).map(|column| f32::from(Some(column) != side.pinned)));
        let descent = Descent {
            design: self.other,
            entry_precision: precisions.entry,
            spread_precision: precisions.spread,
            free: free.flat(),
            steps,
            stride: self.control.damping,
            background: is_implicit.then(|| self.background()),
        };
        let (centre, prior, group_variance) = (&side.centre, &side.precision, &self.profile.group_variance);

        let solve_block = |scratch: &mut Scratch, block: usize, means: &mut [f32], variances: &mut [f32]| {
            let rows = lines.blocks[block].clone();
            centre.fill(rows.clone(), &mut scratch.centres);
            scratch.neighbour_variances.clear();
            scratch.neighbour_variances.resize(means.len(), 0.0);
            let shares = lines.neighbours.view().slice_move(s![rows.clone(), ..]);
            kernels.multiply_add(shares, group_variance.flat(), width, &mut scratch.neighbour_variances);
            let mut sums = Misfit::default();
            for (at, row) in rows.enumerate() {
                let span = at * width..(at + 1) * width;
                let mut prior_precision = prior.row_or_shared(row);
                if let Some(firmness) = firmness {
                    scratch.precision.clear();
                    scratch.precision.extend(prior_precision.iter().map(|shared| shared * firmness[row].max(1.0)));
                    prior_precision = &scratch.precision;
                    if firmness[row] == 0.0 {
                        means[span.clone()].fill(0.0);
                        scratch.centres[span.clone()].fill(0.0);
                    }
                }
                let row = DescentRow {
                    entries: lines.row(row),
                    mean: &mut means[span.clone()],
                    variance: &mut variances[span.clone()],
                    prior_mean: &scratch.centres[span.clone()],
                    prior_precision,
                    neighbour_variance: &scratch.neighbour_variances[span],
                };
                let (residual, doubt) = kernels.descend(&descent, row, &mut scratch.descent);
                sums.residual += f64::from(residual);
                sums.doubt += f64::from(doubt);
            }
            sums
        };
        let tables = (&mut side.mean, &mut side.variance);
        let sums = self.for_blocks(lines, tables, 8 * width * steps, Scratch::default, solve_block)?;
        let cells = if is_implicit { lines.len() as f64 * self.other.rows() as f64 } else { lines.entries() as f64 };
        let mean = |part: fn(&Misfit) -> f64| sums.iter().map(part).sum::<f64>() / cells;
        Ok(Misfit { residual: mean(|sums| sums.residual), doubt: mean(|sums| sums.doubt) })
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
