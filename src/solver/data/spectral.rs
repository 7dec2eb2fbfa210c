//! Leading singular vectors by randomized subspace iteration, for starts and for pattern features.

use ndarray::{Array1, s};

use super::axis::Axis;
use crate::matrix::{Spectrum, Table, normal_table, padded, whitening};
use crate::solver::control::Control;
use crate::solver::report::FitError;

/// Directions with less than this share of the greatest square are too weak for single precision. They stay short, and
/// are made up for in the next round.
const WEAKEST: f64 = 1e-6;

/// Orthonormal `left` and `right`, where `left` × `values` is exactly the matrix times `right`.
pub(crate) struct Singular {
    pub left: Table,
    pub values: Array1<f64>,
    pub right: Table,
}

/// How many vectors to find, and how hard to look.
#[derive(Clone, Copy)]
pub(crate) struct Subspace {
    pub count: usize,
    /// Products with the matrix and with its transpose, each.
    pub rounds: usize,
    pub seed: u64,
}

/// `times(Rows, x)` is the matrix times x, and `times(Columns, x)` its transpose times x. Both may overwrite x.
pub(crate) fn leading_singular(
    (rows, columns): (usize, usize),
    Subspace { count, rounds, seed }: Subspace,
    control: Control,
    times: impl Fn(Axis, &mut Table) -> Table,
) -> Result<Singular, FitError> {
    let start = trial_vectors(rows, columns, count, seed);
    let right = power_steps(Axis::Rows, start, 2 * rounds - 1, control, &times)?;
    Ok(singular_within(right, count, &times))
}

/// Random vectors of a side's length, to find `count` with. The padding of the rows is free room for more.
pub(super) fn trial_vectors(length: usize, other: usize, count: usize, seed: u64) -> Table {
    normal_table(length, padded(count).min(length).min(other).max(count), seed)
}

/// Takes vectors that lie along `axis` to the other side and back, for this many products.
pub(super) fn power_steps(
    mut axis: Axis,
    mut vectors: Table,
    products: usize,
    control: Control,
    times: &impl Fn(Axis, &mut Table) -> Table,
) -> Result<Table, FitError> {
    for product in 0..products {
        control.check()?;
        if product > 0 {
            spread_out(&mut vectors);
        }
        axis = axis.other();
        vectors = times(axis, &mut vectors);
    }
    Ok(vectors)
}

/// The `count` leading singular vectors of the matrix within the span of `right`.
pub(super) fn singular_within(mut right: Table, count: usize, times: &impl Fn(Axis, &mut Table) -> Table) -> Singular {
    orthonormalise(&mut right);
    let mut left = times(Axis::Rows, &mut right.clone());
    let spectrum = Spectrum::of(&left.cross(&left)).floored(1e-12);
    left.transform(&spectrum.scaled_vectors(-0.5).slice_move(s![.., ..count]));
    right.transform(&spectrum.vectors.slice_move(s![.., ..count]));
    Singular { left, values: spectrum.values.slice(s![..count]).sqrt(), right }
}

fn orthonormalise(table: &mut Table) {
    table.transform(&Spectrum::of(&table.cross(table)).floored(WEAKEST).scaled_vectors(-0.5));
}

/// Makes the columns nearly orthonormal, which is enough to keep them apart for another round.
pub(super) fn spread_out(table: &mut Table) {
    table.transform(&whitening(&table.cross(table), WEAKEST));
}

/// Multiplies each row by a function of its number of entries.
pub(crate) fn scale_by_degree(table: &mut Table, counts: &[f32], gain: impl Fn(f32) -> f32 + Sync) {
    table.update(|at, row| {
        let gain = gain(counts[at]);
        row.iter_mut().for_each(|value| *value *= gain);
    });
}
