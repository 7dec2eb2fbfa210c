//! The directions along which new factors start: those in which a fit is still wrong, or those of the pattern.

use crate::matrix::kernels::{Kernels, add_scaled};
use crate::matrix::{Table, normal_table};
use crate::solver::control::Control;
use crate::solver::data::{Axis, Data, Facing, Singular, Subspace, leading_singular, scale_by_degree};
use crate::solver::inference::facing;
use crate::solver::report::FitError;
use crate::solver::state::{PriorMean, State};

/// The rest is random. With the pattern alone, popular columns start too much alike, and factors fade that should not.
const PATTERN_SHARE: f32 = 0.5;

/// Vectors of about unit length for the columns' first factors, where the pattern of the entries is a feature. People
/// rate what they expect to like, so on nine rating sets this takes a fifth fewer sweeps than the residual's vectors.
pub(crate) fn along_pattern(state: &State, Subspace { count, seed, .. }: Subspace) -> Option<Table> {
    let PriorMean::Regressed { features, .. } = &state.v.prior_mean else { return None };
    let pattern = Some(features.pattern()).filter(|pattern| state.rank() == 0 && !pattern.is_empty())?;
    let (mut vectors, gain) =
        (normal_table(pattern.nrows(), count, seed), (state.v.degrees.occupied as f32).sqrt().recip());
    let (by_chance, by_pattern) = ((1.0 - PATTERN_SHARE).sqrt(), PATTERN_SHARE.sqrt());
    vectors.update(|at, row| {
        row.iter_mut().zip(pattern.row(at)).for_each(|(own, pattern)| *own = by_chance * *own + by_pattern * pattern);
        row.iter_mut().for_each(|own| *own *= gain);
    });
    Some(vectors)
}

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
