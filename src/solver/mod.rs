//! BiG-VAMP.
//!
//! [`solve`] standardises the observations into a `problem` and picks a schedule: `ratings`, `paper` or `implicit`.
//! A schedule makes a start and hands sweeps to the `driver`. Every sweep is the same bi-LMMSE `step` on each side
//! in turn, between a channel's `output` step and the prior's own: `learn` for Gaussian priors, `exchange` for others.

mod basis;
pub(crate) mod clicks;
mod clusters;
mod comparison;
mod data;
mod driver;
mod evaluate;
mod exchange;
mod factors;
pub(crate) mod features;
mod fold_in;
mod growth;
mod implicit;
mod learn;
mod magnitude;
mod newcomers;
mod options;
mod output;
mod paper;
mod problem;
mod rank;
pub(crate) mod ranking;
mod ratings;
mod report;
mod rotation;
mod score;
mod solve;
mod spectral;
mod standardise;
mod start;
mod step;
mod stepper;

pub(crate) use comparison::{Comparison, Handover};
pub(crate) use data::Units;
pub use factors::Axis;
pub(crate) use factors::{BIAS_COLUMNS, Centre, Side, product_variance};
pub(crate) use fold_in::{FoldIn, Rating};
pub use options::{Algorithm, Options, Task};
pub(crate) use options::{MAX_ITERATIONS, MAX_RANK};
pub(crate) use output::Output;
pub use report::{Basis, FitError, Observer, Progress, Stage, StopReason, Summary};
pub(crate) use solve::{Input, Solution, WarmSide, WarmStart, solve};
pub(crate) use stepper::{Moments, Stepper};
