//! What a caller can say about its files.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Feedback, Limits, Task};
use crate::matrix::Duplicates;

/// A file format. Any of them may be gzipped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = DataFormat)]
#[non_exhaustive]
pub enum Format {
    /// Text with any delimiter.
    #[serde(alias = "tsv")]
    Csv,
    /// One JSON document, or JSON Lines.
    #[serde(alias = "jsonl")]
    Json,
    /// A NumPy array.
    Npy,
    /// A SciPy sparse matrix, or an archive with one NumPy matrix.
    Npz,
    /// Matrix Market.
    Mtx,
    Parquet,
}

/// How a table holds the matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Layout {
    /// A line for each entry: row id, column id, value.
    Triples,
    /// A line for each row of the matrix.
    Grid,
    /// A line for each edge of an undirected graph: two ids of one kind, and perhaps a value.
    Edges,
    /// A line for each user, with their items: `ann tea gin`.
    Lists,
    /// A block for each item: `tea:`, and then a line like `ann,5` for each of its users.
    Blocks,
    /// A line for each entry, as libFM has it: `5 17:1 204:1`.
    Libfm,
    /// A line for each row, as libSVM has it: `ann 17:5 204:3`.
    Libsvm,
}

/// A column of a table, or a key of JSON records.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a column's name, or its position from 1")]
#[non_exhaustive]
pub enum Field {
    /// Counts from 1.
    Position(u32),
    /// Matched in any letter case.
    Name(String),
}

/// How to read the data. Whatever is left out is recognised from the content.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<Layout>,
    /// Whether a table's first line names its columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    /// Whether a line of a grid, of lists or of libSVM begins with its row's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row_labels: Option<bool>,
    /// How many lines stand above the table.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_lines: Option<u32>,
    /// One ASCII character, `::`, `tab` or `space`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(example = ";")]
    pub delimiter: Option<String>,
    /// The decimal mark: `.` or `,`. The other one may then group thousands.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(example = ",")]
    pub decimal: Option<String>,
    /// The text encoding, by its WHATWG label.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(example = "windows-1252")]
    pub encoding: Option<String>,
    /// The field with the row ids (users).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row_field: Option<Field>,
    /// The field with the column ids (items).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column_field: Option<Field>,
    /// The field with the values.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_field: Option<Field>,
    /// The field with each entry's weight, which is its relative precision.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight_field: Option<Field>,
    /// The field with each line's time, as a number or a date: for `recommendation`, or to find the last of repeats.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_field: Option<Field>,
    /// For `recommendation`: the field with each line's kind of event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event_field: Option<Field>,
    /// Columns of a table to leave out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignore_fields: Option<Vec<Field>>,
    /// Values that mean "not observed". An empty list says that there are none, and turns off the warning about them.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(example = json!([99, -1]))]
    pub missing_values: Option<Vec<f64>>,
    /// What each kind of event counts for. A negative weight is a dislike, and 0 leaves the kind out.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(example = json!({"view": 1, "purchase": 5, "dislike": -1}))]
    pub event_weights: Option<BTreeMap<String, f32>>,
    /// For `recommendation`: what the values mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub feedback: Option<Feedback>,
    /// What to do with a cell given twice. Left out, it is `sum` for clicks, counts and events, and otherwise `last`.
    pub duplicates: Option<Duplicates>,
}

impl Layout {
    /// Whether the lines of this layout differ in length or in kind, as only those of text can.
    pub(super) fn is_ragged(self) -> bool {
        !matches!(self, Self::Triples | Self::Grid | Self::Edges)
    }
}

impl ReadOptions {
    /// The rule for a cell that is given twice. For a log it depends on what the values mean.
    pub(crate) fn duplicates_for(&self, task: Task) -> Option<Duplicates> {
        self.duplicates.or(match task {
            Task::Recommendation => None,
            Task::Implicit => Some(Duplicates::Sum),
            _ => Some(Duplicates::Last),
        })
    }

    /// Whether `missing_values` lists a value.
    pub(crate) fn is_missing_code(&self, value: f32) -> bool {
        self.missing_values.iter().flatten().any(|&code| code as f32 == value)
    }

    /// The fields that the options give a part to.
    pub(super) fn fields(&self) -> impl Iterator<Item = &Field> {
        [
            &self.row_field,
            &self.column_field,
            &self.value_field,
            &self.weight_field,
            &self.time_field,
            &self.event_field,
        ]
        .into_iter()
        .flatten()
    }

    /// Whether `layout` says that each line is an entry.
    pub(super) fn lists_entries(&self) -> bool {
        matches!(self.layout, Some(Layout::Triples | Layout::Edges))
    }
}

/// The files of one fit.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Sources {
    pub data: PathBuf,
    /// Other entries to score the fit on. They do not influence it.
    pub validation: Option<PathBuf>,
    /// The noiseless matrix, likewise.
    pub truth: Option<PathBuf>,
    /// A line for each row id, with numbers, dates and categories.
    pub row_features: Option<PathBuf>,
    /// The same for column ids.
    pub column_features: Option<PathBuf>,
}

impl Sources {
    /// The data alone.
    pub fn new(data: impl Into<PathBuf>) -> Self {
        Self { data: data.into(), ..Self::default() }
    }

    /// Each file, under the name of its part in a form.
    pub(crate) fn parts(&self) -> impl Iterator<Item = (&'static str, &PathBuf)> {
        let names = ["validation", "truth", "row_features", "column_features"];
        let others = names.into_iter().zip([&self.validation, &self.truth, &self.row_features, &self.column_features]);
        [("data", &self.data)].into_iter().chain(others.filter_map(|(name, path)| Some((name, path.as_ref()?))))
    }
}

/// Everything that a parser is told.
#[derive(Debug, Clone, Copy)]
pub(super) struct Request<'a> {
    pub options: &'a ReadOptions,
    /// Whether a line without a value counts as 1.
    pub may_lack_values: bool,
    /// Whether times and kinds of event are looked for.
    pub is_log: bool,
    /// Whether times are looked for outside a log, to find the latest of repeats.
    pub orders_repeats: bool,
    pub limits: &'a Limits,
}
