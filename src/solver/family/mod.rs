//! The kinds of model. Each says how it reads the values, starts, sweeps, scores and folds a new row in.

mod clicks;
mod contract;
mod growth;
mod ratings;
mod standardise;
mod stepper;
mod stored;
mod structured;
pub(super) mod table;
mod trained;

pub(crate) use clicks::{Clicks, Confidence};
pub(crate) use contract::{Family, Fitted, Footprint, Start, WarmSide, WarmStart};
pub(crate) use ratings::{Allowance, Ratings, Update};
pub(crate) use stepper::{Comparison, Handover, Moments, Stepper};
pub(crate) use stored::FamilyConstants;
pub(crate) use structured::Structured;
pub(crate) use trained::{LearnedPrior, NewRow, Trained};
