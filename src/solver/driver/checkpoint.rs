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
    /// The mean squared error on unseen entries, in the data's units, if there is a way to tell.
    pub unseen_error: Option<f64>,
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
        let kept = Standing { residual: Residual::UNKNOWN, unseen_error };
        let least_loss = unseen_error.unwrap_or(f64::INFINITY);
        Self { guard, state: state.clone(), kept, current: kept, is_ahead: false, least_loss, power }
    }

    pub fn current(&self) -> Standing {
        self.current
    }

    /// Judges the state after a sweep, and keeps it if it is the best. Returns false if it had to be taken back.
    pub fn accept(&mut self, state: &mut State, standing: Standing) -> bool {
        let Standing { residual, unseen_error } = standing;
        let worst_residual = (WORST_GROWTH * self.current.residual.total() + NEGLIGIBLE).min(HOPELESS);
        let is_sound = residual.mean_square <= worst_residual && residual.variance.is_finite() && state.is_in_range();
        if !is_sound || self.exceeds(standing, WORST_GROWTH) {
            self.restore(state);
            return false;
        }
        self.current = standing;
        self.is_ahead = match unseen_error {
            Some(error) if self.guard == Guard::Best => error > TIE * self.least_loss,
            _ => self.exceeds(standing, DIVERGED),
        };
        if !self.is_ahead {
            self.state.copy_from(state);
            (self.kept, self.least_loss) = (standing, self.least_loss.min(self.loss(standing)));
        }
        true
    }

    /// Leaves the best state. Returns whether the phase had diverged from it.
    pub fn close(&mut self, state: &mut State) -> bool {
        let has_diverged = self.exceeds(self.current, DIVERGED);
        if self.is_ahead {
            self.restore(state);
        }
        has_diverged
    }

    fn restore(&mut self, state: &mut State) {
        state.copy_from(&self.state);
        (self.current, self.is_ahead) = (self.kept, false);
    }

    /// Without held-back entries, the expected squared error on those that are fitted.
    fn loss(&self, standing: Standing) -> f64 {
        standing.unseen_error.unwrap_or(self.power * standing.residual.total())
    }

    fn exceeds(&self, standing: Standing, factor: f64) -> bool {
        let loss = self.loss(standing);
        self.guard != Guard::Jumps && (loss.is_nan() || loss > factor * self.least_loss + NEGLIGIBLE * self.power)
    }
}
