//! The best state of a phase, which it goes back to when a sweep does harm, and ends on.

use crate::solver::inference::Residual;
use crate::solver::state::State;

/// A sweep that multiplies the loss by more than this is taken back.
const WORST_GROWTH: f64 = 4.0;
/// A phase that ends this many times above its least loss has diverged.
const DIVERGED: f64 = 2.0;
/// Held-back errors within this factor count as equal, and the later state is kept, since it is the more settled.
const TIE: f64 = 1.01;
/// In data of unit power: a residual that is too small to judge by, and one that no fit comes back from.
const NEGLIGIBLE: f64 = 1e-3;
const HOPELESS: f64 = 1e3;

/// What a phase is kept from. Each includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Guard {
    /// Numbers out of range, and a residual that jumps in one sweep.
    Jumps,
    /// A loss far above its least, however slowly it rose.
    Divergence,
    /// Any loss above its least, where it is measured on entries that were held back.
    Best,
}

/// How good a state is.
#[derive(Debug, Clone, Copy)]
pub(super) struct Standing {
    pub residual: Residual,
    /// A mean squared error, in the data's units.
    pub loss: f64,
    /// Whether that is on unseen entries, or only on those being fitted.
    pub is_honest: bool,
}

pub(super) struct Checkpoint {
    guard: Guard,
    state: State,
    kept: Standing,
    /// That of the state outside, which is the kept one or has come from it.
    current: Standing,
    is_ahead: bool,
    least_loss: f64,
    /// The solver's unit of power, in the units of the loss.
    power: f64,
}

impl Checkpoint {
    /// A start whose error is known competes with the sweeps. Any other is only there to go back to.
    pub fn new(state: &State, guard: Guard, unseen_error: Option<f64>, power: f64) -> Self {
        let least_loss = unseen_error.unwrap_or(f64::INFINITY);
        let kept = Standing { residual: Residual::UNKNOWN, loss: least_loss, is_honest: unseen_error.is_some() };
        Self { guard, state: state.clone(), kept, current: kept, is_ahead: false, least_loss, power }
    }

    pub fn current(&self) -> Standing {
        self.current
    }

    /// Judges the state after a sweep, and keeps it if it is the best. Returns false if it had to be taken back.
    pub fn accept(&mut self, state: &mut State, standing: Standing) -> bool {
        let Standing { residual, loss, is_honest } = standing;
        let worst_residual = (WORST_GROWTH * self.current.residual.total() + NEGLIGIBLE).min(HOPELESS);
        let is_sound = residual.mean_square <= worst_residual && residual.variance.is_finite() && state.is_in_range();
        if !is_sound || self.exceeds(loss, WORST_GROWTH) {
            self.restore(state);
            return false;
        }
        self.current = standing;
        let is_strict = self.guard == Guard::Best && is_honest;
        self.is_ahead = if is_strict { loss > TIE * self.least_loss } else { self.exceeds(loss, DIVERGED) };
        if !self.is_ahead {
            self.state.copy_from(state);
            (self.kept, self.least_loss) = (standing, self.least_loss.min(loss));
        }
        true
    }

    /// Leaves the best state. Returns whether the phase had diverged from it.
    pub fn close(&mut self, state: &mut State) -> bool {
        let has_diverged = self.exceeds(self.current.loss, DIVERGED);
        if self.is_ahead {
            self.restore(state);
        }
        has_diverged
    }

    fn restore(&mut self, state: &mut State) {
        state.copy_from(&self.state);
        (self.current, self.is_ahead) = (self.kept, false);
    }

    fn exceeds(&self, loss: f64, factor: f64) -> bool {
        self.guard != Guard::Jumps && (loss.is_nan() || loss > factor * self.least_loss + NEGLIGIBLE * self.power)
    }
}
