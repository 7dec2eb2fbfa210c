//! From bytes to entries and ids.
//!
//! [`read`] opens a `source`, whose format's module gives a `parsed` matrix, which becomes a [`Dataset`].
//! Formats that are tables share the guesses and builders in `table`.

pub(crate) mod binary;
mod constructors;
mod coordinates;
mod dataset;
mod doubts;
mod error;
mod features;
mod graph;
mod ids;
mod json;
mod limits;
mod market;
mod npy;
mod npz;
mod options;
mod parquet;
mod parsed;
mod read;
mod report;
mod source;
mod stored;
mod table;
#[cfg(test)]
mod tests;
mod text;

use crate::solver::Task;
pub use dataset::Dataset;
pub(crate) use dataset::Features;
pub use error::ReadError;
pub use ids::Ids;
pub(crate) use ids::csv_text;
pub(crate) use limits::Limits;
use options::Request;
pub use options::{Field, Format, Layout, ReadOptions, Sources};
pub(crate) use read::{envelope, read};
pub use report::{DataReport, FeaturesReport, FieldsReport, TargetsReport};
