//! What a model can be asked.

mod caution;
mod export;
mod predict;
mod recommend;
mod search;
mod similar;

pub use predict::Prediction;
pub use recommend::{Query, Recommendations, Recommended, Subject};
pub use similar::Similar;
