//! A model's contents as files. Each is made a piece at a time, so memory stays small whatever its size.

mod arrays;
mod lists;
mod predictions;
mod table;

use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

pub(crate) use arrays::{FactorsFormat, MatrixFormat, factors, matrix};
pub(crate) use lists::{LabelsFormat, RecommendationsFormat, ids, labels, recommendations};
pub(crate) use predictions::predictions;
pub(crate) use table::table;

use crate::ingest::Ids;
use crate::model::{Axis, Model};

/// The pieces of a file, each computed when it is asked for.
pub(crate) type Chunks = Box<dyn Iterator<Item = Vec<u8>> + Send>;

/// About how many values go in one piece.
const CHUNK_VALUES: usize = 1 << 15;

/// Has `write` turn `count` rows of `width` values into pieces.
fn in_chunks(count: usize, width: usize, write: impl Fn(Range<usize>, &mut Vec<u8>) + Send + 'static) -> Chunks {
    let step = (CHUNK_VALUES / width.max(1)).max(1);
    Box::new((0..count).step_by(step).map(move |first| {
        let mut chunk = Vec::new();
        write(first..count.min(first + step), &mut chunk);
        chunk
    }))
}

fn fixed(bytes: impl Into<Vec<u8>>) -> Chunks {
    Box::new(std::iter::once(bytes.into()))
}

fn joined(parts: impl IntoIterator<Item = Chunks, IntoIter: Send + 'static>) -> Chunks {
    Box::new(parts.into_iter().flatten())
}

/// A JSON array of `count` items with `width` values each.
fn json_array<T: Serialize>(count: usize, width: usize, item: impl Fn(usize) -> T + Send + 'static) -> Chunks {
    let items = in_chunks(count, width, move |range, chunk| {
        for index in range {
            chunk.extend((index > 0).then_some(b','));
            put_json(chunk, &item(index));
        }
    });
    joined([fixed("["), items, fixed("]")])
}

fn json_ids(model: &Arc<Model>, axis: Axis) -> Chunks {
    let model = model.clone();
    json_array(ids_of(&model, axis).len(), 1, move |index| ids_of(&model, axis).name(index as u32).into_owned())
}

/// Also the way that numbers are written in CSV: the shortest text that reads back the same.
fn put_json(chunk: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(chunk, value).expect("plain values can be written to memory");
}

fn ids_of(model: &Model, axis: Axis) -> &Ids {
    match axis {
        Axis::Rows => model.row_ids(),
        Axis::Columns => model.column_ids(),
    }
}
