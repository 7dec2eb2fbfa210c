//! Matrix factorization and completion with BiG-VAMP.

mod baselines;
mod channel;
mod chart;
mod cli;
mod evolution;
mod export;
mod ingest;
mod jobs;
mod matrix;
mod model;
mod numeric;
mod prior;
mod reproduce;
mod server;
mod solver;
mod store;

pub use channel::Channel;
pub use cli::run_command_line;
pub use ingest::{
    DataReport, Dataset, FeaturesReport, Field, FieldsReport, Format, Ids, Layout, ReadError, ReadOptions, Sources,
    TargetsReport,
};
pub use matrix::Duplicates;
pub use model::{Axis, Model, Prediction, Query, Recommendations, Recommended, Similar, Subject, fit};
pub use prior::{Estimator, Prior};
pub use solver::{Algorithm, Basis, FitError, Observer, Options, Progress, Stage, StopReason, Summary, Task};
