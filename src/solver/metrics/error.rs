//! How far an estimate is from a list of entries.

use ndarray::Array1;
use rayon::prelude::*;

use crate::channel::Channel;
use crate::matrix::kernels::{Kernels, dot};
use crate::matrix::{Table, Targets};
use crate::solver::data::Units;
use crate::solver::report::Basis;
use crate::solver::state::{Side, State, product_variance};

const TARGETS_PER_TASK: usize = 2048;

/// Weighted mean squares, in the data's units.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct SquaredError {
    pub mean_square: f64,
    pub target: f64,
}

impl SquaredError {
    /// Against a target of zeros, any error counts as 1.
    pub fn nrmse(&self) -> f64 {
        if self.target > 0.0 {
            (self.mean_square / self.target).sqrt()
        } else {
            f64::from(u8::from(self.mean_square > 0.0))
        }
    }
}

/// A side's rows, with one more for the ids that it has not seen.
struct Rows<'a> {
    side: &'a Side,
    newcomer: Option<(Table, Table)>,
}

impl<'a> Rows<'a> {
    fn new(side: &'a Side, positions: &[u32]) -> Self {
        Self { side, newcomer: positions.contains(&Targets::UNSEEN).then(|| side.newcomer()) }
    }

    #[inline(always)]
    fn get(&self, position: u32) -> (&[f32], &[f32]) {
        match &self.newcomer {
            Some((mean, variance)) if position == Targets::UNSEEN => (mean.flat(), variance.flat()),
            _ => (self.side.mean.row(position as usize), self.side.variance.row(position as usize)),
        }
    }
}

/// The truth is compared with Z, and anything else with the prediction of an observation. `weights` may be empty.
pub(crate) fn squared_error(
    state: &State,
    units: &Units,
    targets: &Targets,
    weights: &[f32],
    basis: Basis,
) -> SquaredError {
    let (u, v) = (Rows::new(&state.u, &targets.rows), Rows::new(&state.v, &targets.columns));
    let likelihood = state.channel.likelihood(&[]);
    let is_linear = likelihood.is_gaussian();
    // Signs are predicted as −1 and 1, however they were given.
    let is_sign = matches!(state.channel, Channel::Sign { .. });
    // Magnitudes leave the sign of each row and column open.
    let is_unsigned = matches!(state.channel, Channel::Magnitude { .. });
    let task_sums = |task: usize| {
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                let mut sums = [0.0; 3];
                for at in task * TARGETS_PER_TASK..targets.values.len().min((task + 1) * TARGETS_PER_TASK) {
                    let (u, v, target) =
                        (u.get(targets.rows[at]), v.get(targets.columns[at]), f64::from(targets.values[at]));
                    let target = if is_sign && basis != Basis::Truth { likelihood.observe(target) } else { target };
                    let z = units.restore(dot(u.0, v.0));
                    let error = match basis {
                        Basis::Truth if is_unsigned => target.abs() - z.abs(),
                        Basis::Truth => target - z,
                        _ if is_linear => target - units.clip(z),
                        _ => {
                            let variance = (f64::from(product_variance(u, v)) + state.noise) * units.scale.powi(2);
                            target - likelihood.expected(z, variance).0
                        }
                    };
                    let weight = weights.get(at).map_or(1.0, |&weight| f64::from(weight));
                    sums = [sums[0] + weight, sums[1] + weight * error * error, sums[2] + weight * target * target];
                }
                Array1::from(sums.to_vec())
            },
        )
    };
    let tasks = targets.values.len().div_ceil(TARGETS_PER_TASK);
    let parts: Vec<Array1<f64>> = (0..tasks).into_par_iter().map(task_sums).collect();
    let sums = parts.into_iter().fold(Array1::<f64>::zeros(3), |total, part| total + part);
    let weight = sums[0].max(f64::MIN_POSITIVE);
    SquaredError { mean_square: sums[1] / weight, target: sums[2] / weight }
}

/// u · v at each target.
pub(crate) fn estimates(state: &State, targets: &Targets) -> Vec<f32> {
    let estimate =
        |(&row, &column): (&u32, &u32)| dot(state.u.mean.row(row as usize), state.v.mean.row(column as usize));
    targets.rows.par_iter().zip(&targets.columns).with_min_len(TARGETS_PER_TASK).map(estimate).collect()
}
