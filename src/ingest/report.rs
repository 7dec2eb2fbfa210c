//! How a file was read.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Feedback, Format, Layout};

/// What the data holds, how it was read, and what was skipped or merged.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct DataReport {
    #[schema(required)]
    pub rows: usize,
    #[schema(required)]
    pub columns: usize,
    /// Observed cells, after repeats were merged.
    #[schema(required)]
    pub entries: usize,
    /// Entries merged into another for the same cell.
    #[schema(required)]
    pub duplicates: usize,
    /// Cells or lines whose value was empty, `NA`, `null` or NaN, and lines of a log that count 0.
    pub missing: usize,
    /// Empty lines, titles, comments, repeated headers, and lines without an id.
    pub skipped_lines: usize,
    /// Whether the entries have weights.
    pub weighted: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,
    /// `gzip` or `zip`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compression: Option<String>,
    /// The number of files that the table was joined from, if there were several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parts: Option<usize>,
    /// The URL that the data was fetched from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<Layout>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row_labels: Option<bool>,
    /// A grid's columns of text with a few recurring values, which help to predict and are filled.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub categories: Vec<String>,
    /// Its other columns of text, dates and ids, which the model does not use.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub carried: Vec<String>,
    /// For triples: the field that each part came from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<FieldsReport>,
    /// For `recommendation`: what the values were taken to mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub feedback: Option<Feedback>,
    /// What each kind of event counts for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event_weights: Option<BTreeMap<String, f32>>,
    /// With `extends`: how many of the entries the earlier data had.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier_entries: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validation: Option<TargetsReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub truth: Option<TargetsReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row_features: Option<FeaturesReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column_features: Option<FeaturesReport>,
    /// Guesses that deserve a look, each with the option that overrides it.
    pub warnings: Vec<String>,
}

/// The fields of a table of triples, by name, or as `column 3` where it has no header.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct FieldsReport {
    pub row: String,
    pub column: String,
    /// Null where every line counts as 1.
    pub value: Option<String>,
    pub weight: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
    pub ignored: Vec<String>,
}

/// What a `validation` or `truth` file holds.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct TargetsReport {
    pub entries: usize,
    /// Entries with a row or column id that the data lacks.
    pub unseen: usize,
}

/// What a features file holds.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct FeaturesReport {
    /// The field with the ids.
    pub id_field: String,
    /// Ids of the data that the file describes.
    pub matched: usize,
    /// Ids found only in this file, which the model predicts from their features.
    pub added: usize,
    /// Numbers and categories in all.
    pub features: usize,
    /// Each field that is used, with how it was read.
    pub used: Vec<String>,
    /// Each field that is not, with the reason.
    pub skipped: Vec<String>,
}
