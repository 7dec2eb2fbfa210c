//! What a model can be asked.

mod browse;
mod by_blend;
mod by_estimate;
mod caution;
mod describe;
mod export;
mod predict;
mod recommend;
mod request;
mod search;
mod similar;

pub(crate) use browse::{CatalogueOutline, Findings, Page};
pub use predict::Prediction;
pub use recommend::{Recommendations, Recommended};
pub use request::{Event, Query, QueryError, Subject};
pub use similar::Similar;
