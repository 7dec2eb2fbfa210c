//! BiG-VAMP.

mod options;
mod report;
mod stepper;

pub use options::{Algorithm, Options, Task};
pub use report::{Basis, FitError, Observer, Progress, Stage, StopReason, Summary};
pub(crate) use stepper::{Moments, Stepper};
