//! Leading singular vectors by randomized subspace iteration, for starts and for pattern features.

use ndarray::{Array1, s};

use super::data::{Data, Facing};
use super::factors::{Axis, Factors};
use super::report::FitError;
use super::step::Control;
use crate::matrix::kernels::{Kernels, add_scaled};
use crate::matrix::{Spectrum, Table, normal_table, padded};

/// Orthonormal `left` and `right`, where `left` × `values` is exactly the matrix times `right`.
pub(super) struct Singular {
    pub left: Table,
    pub values: Array1<f64>,
    pub right: Table,
}

#[derive(Clone, Copy)]
pub(super) struct Search {
    pub count: usize,
    /// Products with the matrix and with its transpose, each.
    pub rounds: usize,
    pub seed: u64,
}

/// `times(Rows, x)` is the matrix times x, and `times(Columns, x)` its transpose times x. Both may overwrite x.
pub(super) fn leading(
    (rows, columns): (usize, usize),
    Search { count, rounds, seed }: Search,
    control: Control,
    times: impl Fn(Axis, &mut Table) -> Table,
) -> Result<Singular, FitError> {
    // The padding of the rows is free room for more trial vectors.
    let trials = padded(count).min(rows).min(columns).max(count);
    let mut left = normal_table(rows, trials, seed);
    let mut round = 1;
    let mut right = loop {
        control.check()?;
        let mut right = times(Axis::Columns, &mut left);
        orthonormalise(&mut right);
        left = times(Axis::Rows, &mut right.clone());
        if round == rounds {
            break right;
        }
        orthonormalise(&mut left);
        round += 1;
    };
    let spectrum = Spectrum::of(&left.cross(&left)).floored(1e-12);
    left.transform(&spectrum.scaled_vectors(-0.5).slice_move(s![.., ..count]));
    right.transform(&spectrum.vectors.slice_move(s![.., ..count]));
    Ok(Singular { left, values: spectrum.values.slice(s![..count]).sqrt(), right })
}

/// Directions too weak for single precision stay short, and are made up for in the next round.
fn orthonormalise(table: &mut Table) {
    table.transform(&Spectrum::of(&table.cross(table)).floored(1e-6).scaled_vectors(-0.5));
}

/// Multiplies each row by a function of its number of entries.
pub(super) fn scale_by_degree(table: &mut Table, counts: &[f32], gain: impl Fn(f32) -> f32 + Sync) {
    table.update(|at, row| {
        let gain = gain(counts[at]);
        row.iter_mut().for_each(|value| *value *= gain);
    });
}

/// The singular vectors of what `fitted` leaves unexplained, with values as if every entry were observed.
pub(super) fn of_residual(
    data: &Data,
    fitted: Option<&Factors>,
    search: Search,
    control: Control,
) -> Result<Singular, FitError> {
    let degrees = Axis::BOTH.map(|axis| data.degrees(axis));
    // Long rows would otherwise take the leading vectors for themselves.
    let even_out = |axis: Axis, table: &mut Table| {
        let degrees = axis.choose(&degrees[0], &degrees[1]);
        let typical = (degrees.entries() / degrees.occupied as f64) as f32;
        scale_by_degree(table, &degrees.counts, |count| (2.0 * typical / (count + typical)).sqrt());
    };
    let mut singular = leading(data.shape(), search, control, |axis, table| {
        even_out(axis.other(), table);
        let mut product = match fitted {
            None => data.facing(axis).times(table),
            Some(fitted) => {
                residual_times(data.facing(axis), &fitted.side(axis).mean, &fitted.side(axis.other()).mean, table)
            }
        };
        even_out(axis, &mut product);
        product
    })?;
    singular.values *= degrees[0].occupied as f64 * degrees[1].occupied as f64 / data.entries() as f64;
    Ok(singular)
}

fn residual_times(data: Facing, own: &Table, other: &Table, table: &Table) -> Table {
    match data {
        Facing::Complete(..) => {
            let mut product = data.times(table);
            add_scaled(product.flat_mut(), -1.0, own.times(&other.cross(table)).flat());
            product
        }
        Facing::Sparse(lines) => lines.times(table, |row, entries, misses| {
            misses.resize(entries.len(), 0.0);
            Kernels::best().misses(other, entries, own.row(row), misses);
        }),
    }
}
