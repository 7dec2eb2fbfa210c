//! From a list of edges to a graph's symmetric matrix.

use super::parsed::{Cells, Parsed};
use super::table::{is_id_name, is_source_name};
use super::{DataReport, Layout, Limits, ReadError};

/// Whether a table has no values, and its ids are not named as two kinds of thing, like users and items.
pub(super) fn is_likely(report: &DataReport) -> bool {
    report.fields.as_ref().is_some_and(|fields| {
        fields.value.is_none() && (is_source_name(&fields.row) || !is_id_name(&fields.row) || fields.row.len() == 1)
    })
}

/// Gives rows and columns the same ids, and every edge both directions.
pub(super) fn undirected(parsed: Parsed, limits: &Limits, report: &mut DataReport) -> Result<Parsed, ReadError> {
    let Parsed { cells: Cells::List(mut edges), row_ids: mut ids, column_ids, events, .. } = parsed else {
        return Err(ReadError::Invalid("the file is a whole matrix, not a list of edges; leave out `layout`".into()));
    };
    let nodes: Vec<u32> = column_ids.iter().map(|id| ids.intern(&id)).collect();
    limits.check_shape(ids.len() as u64, ids.len() as u64)?;
    limits.check_entries(2 * edges.values.len() as u64, 2 * ids.heap_bytes())?;
    for at in 0..edges.values.len() {
        // With the lesser end first, an edge that is listed both ways merges alike in both its cells.
        let ends = (edges.rows[at], nodes[edges.columns[at] as usize]);
        (edges.rows[at], edges.columns[at]) = (ends.0.min(ends.1), ends.0.max(ends.1));
        if ends.0 != ends.1 {
            edges.rows.push(edges.columns[at]);
            edges.columns.push(edges.rows[at]);
            edges.values.push(edges.values[at]);
            edges.weights.iter_mut().for_each(|weights| weights.push(weights[at]));
        }
    }
    report.layout = Some(Layout::Edges);
    Ok(Parsed { cells: Cells::List(edges), events, categories: Vec::new(), row_ids: ids.clone(), column_ids: ids })
}
