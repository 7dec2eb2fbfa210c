//! BiG-VAMP.

mod options;
mod report;

pub use options::{Algorithm, Options, Task};
pub use report::{Basis, FitError, Observer, Progress, Stage, StopReason, Summary};
