//! What a stored model keeps of its family.

use serde::{Deserialize, Serialize};

use super::clicks::Confidence;
use super::trained::{NewRow, Trained};
use super::{clicks, ratings, structured};

/// The family of a model, with every constant that its answers depend on. A later release may fit with others.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(tag = "name", rename_all = "snake_case")]
pub(crate) enum FamilyConstants {
    Ratings,
    Clicks(Confidence),
    Structured,
    /// Its constants have a section of their own.
    Table,
}

impl FamilyConstants {
    pub fn has_biases(&self) -> bool {
        matches!(self, Self::Ratings | Self::Table)
    }

    /// Whether a little-known column can come first by chance. Among clicks, the many zeros hold it down.
    pub fn needs_caution(&self) -> bool {
        !matches!(self, Self::Clicks(_))
    }

    pub fn is_same_family(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
    }

    /// A new row from its `(column, value)` pairs, or `None` if they say nothing. Values are finite and in the data's units.
    pub fn fold_in(&self, model: &Trained, mut entries: Vec<(u32, f64)>) -> Option<NewRow> {
        if entries.is_empty() {
            return None;
        }
        entries.sort_by_key(|&(column, _)| column);
        match self {
            Self::Ratings => Some(ratings::fold_in(model, &entries)),
            Self::Clicks(confidence) => clicks::fold_in(model, &entries, *confidence),
            Self::Structured => Some(structured::fold_in(model, &entries)),
            Self::Table => None,
        }
    }
}
