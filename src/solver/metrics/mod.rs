//! How good a model is: its squared error, the quality of its lists, their baselines, and the entries that it is scored on.

mod biases;
mod error;
mod leaders;
mod lists;
mod monitor;

pub(crate) use error::SquaredError;
pub(crate) use leaders::{Leaders, Ranked};
pub(crate) use lists::{LIST, ListQuality, list_quality, ndcg, popularity_quality, recall};
pub(crate) use monitor::Monitor;
