//! All that a sweep changes: beliefs about U and V, the messages to them, and what has been learned.

mod denoiser;
mod side;

pub(crate) use denoiser::Denoiser;
pub(crate) use side::{BIAS_COLUMNS, PriorMean, Profile, PseudoObservations, Side, product_variance};

use ndarray::{Array1, Array2, s};

use super::data::{Axis, Problem};
use crate::channel::Channel;
use crate::matrix::kernels::add_lines;
use crate::matrix::{Table, sum_rows};

/// A copy is a checkpoint: a fit that goes on from it repeats itself exactly.
#[derive(Clone)]
pub(crate) struct State {
    pub u: Side,
    pub v: Side,
    /// σ², in the solver's units.
    pub noise: f64,
    /// The channel, with what has been learned of it besides the noise.
    pub channel: Channel,
}

impl State {
    /// These means, taken as certain, under priors N(0, `power`).
    pub fn new(problem: &Problem, [u, v]: [Table; 2], power: f64, noise: f64) -> Self {
        let side = |mean: Table, axis: Axis| Side::new(mean, power, problem.data.degrees(axis));
        let noise = problem.known_noise.unwrap_or(noise);
        Self { u: side(u, Axis::Rows), v: side(v, Axis::Columns), noise, channel: problem.channel.clone() }
    }

    /// A model without factors.
    pub fn empty(problem: &Problem, noise: f64) -> Self {
        let (rows, columns) = problem.data.shape();
        Self::new(problem, [Table::zeros(rows, 0), Table::zeros(columns, 0)], 1.0, noise)
    }

    pub fn sides_mut(&mut self) -> [&mut Side; 2] {
        [&mut self.u, &mut self.v]
    }

    pub fn side_mut(&mut self, axis: Axis) -> &mut Side {
        self.pair_mut(axis).0
    }

    pub fn side(&self, axis: Axis) -> &Side {
        axis.choose(&self.u, &self.v)
    }

    /// The side along this axis, and the other.
    pub fn pair_mut(&mut self, axis: Axis) -> (&mut Side, &mut Side) {
        match axis {
            Axis::Rows => (&mut self.u, &mut self.v),
            Axis::Columns => (&mut self.v, &mut self.u),
        }
    }

    pub fn rank(&self) -> usize {
        self.u.factor_columns().len()
    }

    /// The mean square that each factor adds to an entry.
    pub fn strengths(&self) -> Array1<f64> {
        let squares = |side: &Side| {
            let sums = sum_rows(
                side.mean.rows(),
                side.mean.width(),
                #[inline(always)]
                |row, sums| {
                    let count = side.degrees.counts[row];
                    add_lines(sums, side.mean.row(row), |mean| count * mean * mean);
                },
            );
            Array1::from(sums) / side.degrees.entries()
        };
        (squares(&self.u) * squares(&self.v)).slice_move(s![self.u.factor_columns()])
    }

    /// Whether everything is small enough for the variance of a product to be finite.
    pub(crate) fn is_in_range(&self) -> bool {
        const LARGEST: f32 = 1e11;
        let is_in_range = |side: &Side| {
            [&side.mean, &side.variance, side.prior_mean.table()].iter().all(|table| table.is_within(LARGEST))
                && side
                    .prior_precision
                    .view()
                    .iter()
                    .all(|&precision| precision > LARGEST.recip() && precision.is_finite())
        };
        self.noise > 0.0 && self.noise.is_finite() && is_in_range(&self.u) && is_in_range(&self.v)
    }

    /// Returns to knowing nothing.
    pub(crate) fn forget(&mut self) {
        for side in self.sides_mut() {
            let (columns, pinned) = (side.mean.columns(), side.pinned);
            side.mean.update(|_, row| (0..columns).for_each(|k| row[k] = f32::from(Some(k) == pinned)));
            side.variance.flat_mut().fill(0.0);
            side.set_prior_variance(Array1::ones(columns).view());
            side.prior_mean.table_mut().flat_mut().fill(0.0);
            side.prior_mean.table_mut().row_mut(0).copy_from_slice(side.mean.row(0));
        }
        self.noise = 1.0;
    }

    /// Like `clone_from`, without new allocations for the large tables.
    pub(crate) fn copy_from(&mut self, source: &Self) {
        let Self { u, v, noise, channel } = source;
        self.u.copy_from(u);
        self.v.copy_from(v);
        self.noise = *noise;
        self.channel.clone_from(channel);
    }

    /// Keeps only these factors, in this order.
    pub(crate) fn select(&mut self, kept: &[usize]) {
        let mut selection = Array2::zeros((self.rank(), kept.len()));
        kept.iter().enumerate().for_each(|(to, &from)| selection[(from, to)] = 1.0);
        for side in self.sides_mut() {
            side.prior_precision.transform(&side.beside_biases(&selection));
            side.change_basis(&selection);
        }
    }
}
