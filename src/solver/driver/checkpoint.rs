//! The state that a phase goes back to when a sweep does harm.

use crate::solver::inference::Residual;
use crate::solver::state::State;

/// A sweep that multiplies the error by more than this is taken back.
const WORST_GROWTH: f64 = 4.0;
const NEGLIGIBLE: f64 = 1e-3;
const HOPELESS: f64 = 1e3;

pub(super) struct Checkpoint {
    state: State,
    pub residual: Residual,
}

impl Checkpoint {
    pub fn new(state: &State) -> Self {
        Self { state: state.clone(), residual: Residual::UNKNOWN }
    }

    /// Keeps a sound state, and takes any other back.
    pub fn accept(&mut self, state: &mut State, residual: Residual) -> bool {
        let worst = (WORST_GROWTH * self.residual.total() + NEGLIGIBLE).min(HOPELESS);
        let is_sound = residual.mean_square <= worst && residual.variance.is_finite() && state.is_in_range();
        if is_sound {
            self.state.copy_from(state);
            self.residual = residual;
        } else {
            state.copy_from(&self.state);
        }
        is_sound
    }
}
