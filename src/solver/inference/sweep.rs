//! One iteration of Algorithm 2.
//!
//! The paper updates U and V together. Here they take turns, each with the other's latest beliefs, so the output step
//! comes before each side's bi-LMMSE step instead of after both.

use super::lmmse::{Correction, EntryNoise, Lmmse, Residual, RowSolver};
use super::output::facing;
use super::{denoising, output};
use crate::solver::control::Control;
use crate::solver::data::{Axis, Problem};
use crate::solver::report::FitError;
use crate::solver::state::State;

/// What differs between the families' sweeps.
#[derive(Clone, Copy)]
pub(crate) struct Method<'a> {
    /// The side that is updated first.
    pub first: Axis,
    pub correction: Correction,
    pub solver: RowSolver<'a>,
}

/// Updates both sides, and calls `learn` after each. Returns the residual as it was before the last call.
pub(crate) fn sweep(
    problem: &Problem,
    state: &mut State,
    Method { first, correction, solver }: Method,
    control: Control,
    mut learn: impl FnMut(&mut State, Axis),
) -> Result<Residual, FitError> {
    let mut residual = Residual::UNKNOWN;
    for axis in [first, first.other()] {
        // Part III, lines 26 to 32: the generalized output step.
        let noise = output::step(problem, state, axis, correction.estimator(), control.damping);

        // Part I, lines 4 to 11: the approximate bi-LMMSE step.
        let (own, other) = state.pair_mut(axis);
        let pseudo_observations = own.pseudo_observations.clone();
        let data = facing(&problem.data, axis, pseudo_observations.as_deref());
        let lmmse = Lmmse::new(data, other, noise, correction, control);
        let found = lmmse.solve(own, axis, solver)?;

        // Part II, lines 12 to 25: the denoising step.
        denoising::step(own, correction.estimator(), control.damping);

        if axis != first {
            residual = found.unwrap_or_else(|| lmmse.residual(own));
        }
        learn(state, axis);
    }
    Ok(residual)
}

/// The residual of a state that no sweep of ours has measured.
pub(crate) fn measure(problem: &Problem, state: &State, control: Control) -> Residual {
    if !problem.is_linear() {
        return Residual::under_channel(state);
    }
    let (data, noise) = (problem.data.facing(Axis::Rows), EntryNoise::even(state.noise));
    Lmmse::new(data, &state.v, noise, Correction::None, control).residual(&state.u)
}
