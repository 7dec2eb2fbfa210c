//! A fitted model: how it is made and stored, and what it can be asked.

mod file;
mod fit;
mod memory;
mod posterior;
mod query;
mod update;

pub(crate) use fit::check;
pub use fit::fit;
pub(crate) use memory::peak_bytes;
pub use posterior::Model;
pub(crate) use query::{CatalogueOutline, Findings, Page};
pub use query::{Event, Prediction, Query, QueryError, Recommendations, Recommended, Similar, Subject};

pub use crate::solver::Axis;
