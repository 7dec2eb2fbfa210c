//! What a list can be asked for.

use serde_json::{Map, Value};

/// Whom to recommend for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Subject {
    /// A row's id.
    User(String),
    /// A user whom the model has not seen, by their `(item, value)` pairs.
    Ratings(Vec<(String, f64)>),
}

/// Something that a user did after the model was fitted.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// An item that was chosen, as in a basket.
    Choice(String),
    /// An item, and its rating or count.
    Value(String, f64),
    /// An item, and a kind of event such as `purchase`.
    Kind(String, String),
}

/// A request for recommendations. Start from [`Query::new`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Query {
    pub subject: Subject,
    /// How many items to return.
    pub n: usize,
    /// How many of the best to skip.
    pub offset: usize,
    /// The only items to choose from.
    pub candidates: Option<Vec<String>>,
    pub exclude: Vec<String>,
    /// Whether the user's own items may come up.
    pub include_seen: bool,
    /// Whether little-known items are ranked lower than their score.
    pub cautious: bool,
    /// The subject's latest events, oldest first. A known user can have them only under `recommendation`.
    pub events: Vec<Event>,
    /// Conditions on the items' attributes, as in the service's `where`.
    pub filter: Map<String, Value>,
    /// Whether each item comes with its attributes.
    pub attributes: bool,
    /// For `recommendation`: whether each item comes with its reasons.
    pub explain: bool,
    /// For `recommendation`: how much score to give up for variety, from 0 to 1.
    pub diversity: f64,
}

impl Query {
    /// The ten best items that the subject has not seen.
    pub fn new(subject: Subject) -> Self {
        Self {
            subject,
            n: 10,
            offset: 0,
            candidates: None,
            exclude: Vec::new(),
            include_seen: false,
            cautious: true,
            events: Vec::new(),
            filter: Map::new(),
            attributes: false,
            explain: false,
            diversity: 0.0,
        }
    }
}

/// Why a query cannot be answered.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("`{field}`: {reason}")]
#[non_exhaustive]
pub struct QueryError {
    /// As a request to the service names it.
    pub field: &'static str,
    pub reason: String,
}
