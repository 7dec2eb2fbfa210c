//! A fitted model: how it is made and stored, and what it can be asked.

mod file;
mod fill;
mod fit;
mod memory;
mod posterior;
mod query;
mod table;
mod update;

pub(crate) use fill::{Filled, Holes, MAX_DRAWS, Wanted};
pub(crate) use fit::check;
pub use fit::fit;
pub(crate) use memory::peak_bytes;
pub use posterior::Model;
pub(crate) use query::{CatalogueOutline, Findings, Page};
pub use query::{Event, Prediction, Query, QueryError, Recommendations, Recommended, Similar, Subject};
pub(crate) use table::{TableLines, order_hint, table_bytes};

pub use crate::solver::Axis;
