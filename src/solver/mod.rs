//! BiG-VAMP.
//!
//! A [`Plan`] chooses a `family` of model from the options. The family makes a start and hands its sweeps to the
//! `driver`. Every sweep is `inference::sweep`, which holds the paper's three steps, with some `learning` between.
//! Each folder uses only those after it: `family`, `driver`, `metrics`, `learning`, `inference`, `state`, `data`.

mod control;
mod data;
mod driver;
mod family;
mod inference;
mod learning;
mod metrics;
mod options;
mod plan;
mod report;
mod solve;
mod state;

pub use data::Axis;
pub(crate) use data::{GivenFeatures, PatternRegression, Units, WildValue};
pub(crate) use family::table::{
    Analyser, Calibration, Category, Completion, Dynamics, Imputer, LEAST_TABLE_DENSITY, MOST_INDICATORS, Reading,
    Schema, TableInput, finite, fit_table, most_factors, principal_axes, side_with_units,
};
pub use family::table::{ColumnKind, ColumnSummary, Scale, TableReason, TableSummary};
pub(crate) use family::{
    Allowance, Comparison, Confidence, FamilyConstants, Footprint, Handover, LearnedPrior, Moments, NewRow, Stepper,
    Trained, Update, WarmSide, WarmStart,
};
pub(crate) use inference::Message;
pub(crate) use learning::NoiseScales;
pub(crate) use metrics::{LIST, Leaders, Ranked, ndcg, recall};
pub use options::{Algorithm, Options, Task};
pub(crate) use options::{MAX_ITERATIONS, MAX_RANK};
pub(crate) use plan::Plan;
pub use report::{Baseline, Basis, FitError, Observer, Progress, Stage, StopReason, Summary};
pub(crate) use solve::{Input, Solution, solve};
pub(crate) use state::{BIAS_COLUMNS, Side, product_variance};
