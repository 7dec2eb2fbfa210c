//! The factors, and the estimate of the whole matrix.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::{Chunks, fixed, ids_of, in_chunks, joined, json_array, json_ids, put_json};
use crate::ingest::csv_text;
use crate::model::{Axis, Model};

#[derive(Debug, Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FactorsFormat {
    #[default]
    Json,
    Csv,
    Npy,
}

#[derive(Debug, Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum MatrixFormat {
    #[default]
    Npy,
    Csv,
}

/// One side's factors. JSON and CSV have the ids, biases and offset too, and JSON the columns' penalties.
pub(crate) fn factors(model: Arc<Model>, axis: Axis, format: FactorsFormat) -> Chunks {
    let (factors, biases) = (model.factors(axis), model.biases(axis));
    let (count, rank) = factors.dim();
    match format {
        FactorsFormat::Npy => {
            let rows =
                in_chunks(count, rank, move |range, chunk| range.for_each(|at| put_floats(chunk, factors.row(at))));
            joined([npy_header(count, rank), rows])
        }
        FactorsFormat::Csv => {
            let names = (1..=rank).map(|factor| format!(",factor_{factor}")).collect::<String>();
            // It comes last and is 0 in V, so that a program which multiplies all that follows the bias is not misled.
            let offset = (biases.is_some() || model.offset() != 0.0).then(|| axis.choose(model.offset(), 0.0));
            let header =
                format!("id{}{names}{}\n", biases.as_ref().map_or("", |_| ",bias"), offset.map_or("", |_| ",offset"));
            let rows = in_chunks(count, rank, move |range, chunk| {
                for at in range {
                    let bias = biases.as_ref().map(|biases| &biases[at]);
                    let numbers = bias.into_iter().chain(factors.row(at)).chain(&offset);
                    put_line(chunk, &ids_of(&model, axis).name(at as u32), numbers);
                }
            });
            joined([fixed(header), rows])
        }
        FactorsFormat::Json => joined([
            fixed(format!(r#"{{"offset":{},"clip_range":{},"ids":"#, json!(model.offset()), json!(model.clip_range()))),
            json_ids(&model, axis),
            fixed(r#","biases":"#),
            json_numbers(biases),
            fixed(r#","penalties":"#),
            json_numbers(matches!(axis, Axis::Columns).then(|| model.penalties())),
            fixed(r#","factors":"#),
            json_array(count, rank, move |at| factors.row(at).to_vec()),
            fixed("}"),
        ]),
    }
}

fn json_numbers(numbers: Option<Vec<f64>>) -> Chunks {
    numbers.map_or(fixed("null"), |numbers| json_array(numbers.len(), 1, move |at| numbers[at]))
}

/// The estimate of Z. CSV has the ids as its first line and column.
pub(crate) fn matrix(model: Arc<Model>, format: MatrixFormat) -> Chunks {
    let (rows, columns) = (model.row_ids().len(), model.column_ids().len());
    let header = match format {
        MatrixFormat::Npy => npy_header(rows, columns),
        MatrixFormat::Csv => {
            let names = model.column_ids().iter().map(|id| format!(",{}", csv_text(&id)));
            fixed(format!("id{}\n", names.collect::<String>()))
        }
    };
    let body = in_chunks(rows, columns, move |range, chunk| {
        for (at, row) in range.clone().zip(model.estimate_rows(range).rows()) {
            match format {
                MatrixFormat::Npy => put_floats(chunk, row),
                MatrixFormat::Csv => put_line(chunk, &model.row_ids().name(at as u32), row),
            }
        }
    });
    joined([header, body])
}

/// The header of a version 1 `.npy` file of doubles, padded to 128 bytes.
fn npy_header(rows: usize, columns: usize) -> Chunks {
    let fields = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    fixed([b"\x93NUMPY\x01\x00", &118u16.to_le_bytes()[..], format!("{fields:<117}\n").as_bytes()].concat())
}

fn put_floats<'a>(chunk: &mut Vec<u8>, values: impl IntoIterator<Item = &'a f64>) {
    chunk.extend(values.into_iter().flat_map(|value| value.to_le_bytes()));
}

fn put_line<'a>(chunk: &mut Vec<u8>, id: &str, values: impl IntoIterator<Item = &'a f64>) {
    chunk.extend(csv_text(id).bytes());
    for value in values {
        chunk.push(b',');
        put_json(chunk, value);
    }
    chunk.push(b'\n');
}
