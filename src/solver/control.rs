//! What long steps are told while they run.

use std::time::Instant;

use super::report::FitError;

/// What the driver tells a sweep.
#[derive(Clone, Copy)]
pub(crate) struct Control<'a> {
    /// The share of each update to take.
    pub damping: f32,
    pub canceled: &'a dyn Fn() -> bool,
    pub deadline: Option<Instant>,
}

impl Control<'_> {
    /// Whether a search should make do with what it has.
    pub(crate) fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    pub(crate) fn check(&self) -> Result<(), FitError> {
        if (self.canceled)() { Err(FitError::Canceled) } else { Ok(()) }
    }
}
