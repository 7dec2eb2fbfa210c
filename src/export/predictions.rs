//! A prediction for each of a table's pairs.

use std::sync::Arc;

use super::{Chunks, fixed, in_chunks, joined};
use crate::ingest::{Pairs, csv_text};
use crate::model::{Model, Prediction};

/// CSV, in the order of the pairs.
pub(crate) fn predictions(model: Arc<Model>, pairs: Pairs) -> Chunks {
    let lines = in_chunks(pairs.len(), 5, move |range, chunk| {
        for [row, column] in range.map(|at| pairs.get(at)) {
            let Prediction { value, std, known } = model.predict(&row, &column);
            chunk.extend(format!("{},{},{value:?},{std:?},{known}\n", csv_text(&row), csv_text(&column)).bytes());
        }
    });
    joined([fixed("row,column,value,std,known\n"), lines])
}
