//! The fitted table, filled, as CSV.

use std::sync::Arc;

use super::{Chunks, fixed, in_chunks, joined};
use crate::ingest::{Filling, csv_text};
use crate::model::Model;

/// A line for each record, with its id and these variables. A model that keeps no table has no lines.
pub(crate) fn table(model: Arc<Model>, variables: Vec<usize>) -> Chunks {
    let Some(table) = model.table_lines() else { return fixed("") };
    let names: String = variables.iter().map(|&at| format!(",{}", csv_text(&table.variable(at).0))).collect();
    let lines = in_chunks(table.shape().0, variables.len(), move |range, chunk| {
        let table = model.table_lines().expect("it has a table");
        for (line, id) in range.clone().zip(table.ids(range)) {
            chunk.extend(csv_text(&id).bytes());
            for &variable in &variables {
                chunk.push(b',');
                match table.cell(line, variable).0 {
                    Some(Filling::Number(number)) => chunk.extend(number.to_string().bytes()),
                    Some(Filling::Text(level)) => chunk.extend(csv_text(level).bytes()),
                    None => {}
                }
            }
            chunk.push(b'\n');
        }
    });
    joined([fixed(format!("id{names}\n")), lines])
}
