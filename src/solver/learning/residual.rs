//! The directions in which a fit is still wrong, along which new factors start.

use crate::matrix::Table;
use crate::matrix::kernels::{Kernels, add_scaled};
use crate::solver::control::Control;
use crate::solver::data::{Axis, Data, Facing, Singular, Subspace, leading_singular, scale_by_degree};
use crate::solver::inference::facing;
use crate::solver::report::FitError;
use crate::solver::state::State;

/// The leading singular vectors of what `state` leaves unexplained, with values as if every entry were observed.
pub(crate) fn residual_singular(
    data: &Data,
    state: &State,
    subspace: Subspace,
    control: Control,
) -> Result<Singular, FitError> {
    let degrees = Axis::BOTH.map(|axis| data.degrees(axis));
    // Long rows would otherwise take the leading vectors for themselves.
    let even_out = |axis: Axis, table: &mut Table| {
        let degrees = &degrees[axis.index()];
        let typical = degrees.mean();
        scale_by_degree(table, &degrees.counts, |count| (2.0 * typical / (count + typical)).sqrt());
    };
    let mut singular = leading_singular(data.shape(), subspace, control, |axis, table| {
        even_out(axis.other(), table);
        let (own, other) = (state.side(axis), state.side(axis.other()));
        let lines = facing(data, axis, own.pseudo_observations.as_deref());
        let mut product = residual_times(lines, &own.mean, &other.mean, table);
        even_out(axis, &mut product);
        product
    })?;
    singular.values *= degrees[0].occupied as f64 * degrees[1].occupied as f64 / data.entries() as f64;
    Ok(singular)
}

fn residual_times(data: Facing, own: &Table, other: &Table, table: &Table) -> Table {
    match data {
        _ if own.columns() == 0 => data.times(table),
        Facing::Complete(..) => {
            let mut product = data.times(table);
            add_scaled(product.flat_mut(), -1.0, own.times(&other.cross(table)).flat());
            product
        }
        Facing::Sparse(lines) => lines.times(table, |row, entries, residuals| {
            residuals.resize(entries.len(), 0.0);
            Kernels::best().residuals(other, entries, own.row(row), residuals);
        }),
    }
}
