//! Matrix factorization and completion with BiG-VAMP.

mod channel;
mod matrix;
mod prior;
mod solver;

pub use channel::Channel;
pub use matrix::Duplicates;
pub use prior::{Estimator, Prior};
pub use solver::{Algorithm, Basis, FitError, Observer, Options, Progress, Stage, StopReason, Summary, Task};
