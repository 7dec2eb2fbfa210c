//! From bytes to entries and ids.

pub(crate) mod binary;
mod dataset;
mod error;
mod ids;
mod options;
mod report;
mod stored;

pub use dataset::Dataset;
pub(crate) use dataset::{Features, Targets};
pub use error::ReadError;
pub use ids::Ids;
pub(crate) use ids::csv_text;
pub use options::{Field, Format, Layout, ReadOptions};
pub(crate) use options::{Limits, Sources};
pub use report::{DataReport, FeaturesReport, FieldsReport, TargetsReport};
