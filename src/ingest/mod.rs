//! From bytes to entries and ids.
//!
//! [`read`] opens a `source`, whose format's module gives a `parsed` matrix, which becomes a [`Dataset`].
//! Formats that are tables share the guesses and builders in `table`.

pub(crate) mod binary;
mod codes;
mod constructors;
mod coordinates;
mod dataset;
mod doubts;
mod error;
mod extension;
mod features;
mod graph;
mod ids;
mod json;
mod limits;
mod log;
mod market;
mod npy;
mod npz;
mod options;
mod pairs;
mod parquet;
mod parse;
mod parsed;
pub(crate) mod parts;
mod read;
mod report;
mod sheet;
mod source;
mod stored;
mod suggestion;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod timeline;

use crate::solver::Task;
pub use dataset::Dataset;
pub(crate) use dataset::Features;
pub use error::ReadError;
pub(crate) use features::{Attribute, Values};
pub use ids::Ids;
pub(crate) use ids::csv_text;
pub(crate) use limits::Limits;
pub use log::Feedback;
pub(crate) use log::{Times, merge_events, seconds_of, usual_weight};
use options::Request;
pub use options::{Field, Format, Layout, ReadOptions, Sources};
pub(crate) use pairs::{Fitted, Pairs, PairsOptions};
pub(crate) use read::{envelope, format_of, read};
pub use report::{DataReport, FeaturesReport, FieldsReport, TargetsReport};
pub(crate) use sheet::{Document, Filling, Placed, Vocabulary};
pub(crate) use suggestion::Suggestion;
pub(crate) use timeline::{Clock, Timeline};
