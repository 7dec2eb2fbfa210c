//! The index of a frame, which pandas describes in a file's metadata.

use parquet::file::metadata::FileMetaData;
use serde::Deserialize;

use crate::ingest::table::Index;

#[derive(Deserialize)]
struct Frame {
    index_columns: Vec<Level>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Level {
    Column(String),
    /// A `RangeIndex`, which is stored nowhere else.
    Range {
        name: Option<String>,
        start: i64,
        step: i64,
    },
}

/// The index, if it has one level. `names` are those of the file's columns.
pub(super) fn index(metadata: &FileMetaData, names: &[String]) -> Option<Index> {
    let description = metadata.key_value_metadata()?.iter().find(|pair| pair.key == "pandas")?.value.as_deref()?;
    let [level] = serde_json::from_str::<Frame>(description).ok()?.index_columns.try_into().ok()?;
    match level {
        Level::Column(name) => names.iter().position(|own| *own == name).map(Index::Column),
        Level::Range { name, start, step } => (step != 0).then_some(Index::Range { name, start, step }),
    }
}
