//! JSON with its holes filled. Keys keep their order, and white space is dropped.

use serde_json::{Value, json};

use super::guard::Allowance;
use super::{open, read_lines};
use crate::ingest::sheet::{Filling, Patch, Sheet};
use crate::ingest::source::Source;
use crate::ingest::table::LineSink;
use crate::ingest::text::with_text;
use crate::ingest::{DataReport, Field, ReadError, ReadOptions};

/// JSON is UTF-8, unless the options or a byte-order mark say otherwise.
fn strict(options: &ReadOptions) -> ReadOptions {
    ReadOptions { encoding: options.encoding.clone().or(Some("utf-8".into())), ..options.clone() }
}

pub(crate) fn read_sheet(source: &Source, options: &ReadOptions, sink: &mut impl LineSink) -> Result<(), ReadError> {
    // With a field named, a lone object is a record.
    let (options, sink) =
        (ReadOptions { row_field: Some(Field::Position(1)), ..strict(options) }, std::cell::RefCell::new(sink));
    with_text(source, &options, &mut DataReport::default(), |decoder, _| {
        read_lines(source, decoder, &options, *sink.borrow_mut())
    })
}

pub(crate) fn rewrite(
    source: &Source,
    options: &ReadOptions,
    sheet: &Sheet,
    patches: &[Patch],
) -> Result<Vec<u8>, ReadError> {
    let mut documents: Vec<Value> = with_text(source, &strict(options), &mut DataReport::default(), |decoder, _| {
        Ok(open(decoder, &Allowance::new((usize::MAX, ""))).into_iter().collect::<Result<_, _>>()?)
    })?;
    let lines = lines_of(&mut documents);
    if lines.len() != sheet.rows() {
        return Err(ReadError::Invalid(
            "this JSON cannot be written again; send an array of records or of arrays".into(),
        ));
    }
    let key = |field: usize| sheet.names.get(field);
    let holds_truths = |field: usize| {
        let mut cells = lines.iter().map(|line| key(field).map_or_else(|| &line[field], |key| &line[key]));
        cells.find(|cell| !cell.is_null()).is_some_and(Value::is_boolean)
    };
    let truths: Vec<bool> = (0..sheet.width).map(holds_truths).collect();
    for &(cell, filling) in patches {
        let (line, field) = (&mut lines[cell / sheet.width], cell % sheet.width);
        let place = if let Some(key) = key(field) { &mut line[key] } else { &mut line[field] };
        *place = match filling {
            Filling::Number(number) if truths[field] => json!(number >= 0.5),
            other => json!(other),
        };
    }
    Ok(documents.iter().flat_map(|document| format!("{document}\n").into_bytes()).collect())
}

/// The array that holds the lines, or the documents themselves where each is one.
fn lines_of(documents: &mut [Value]) -> &mut [Value] {
    let holds_lines = |value: &Value| value.get(0).is_some_and(|first| first.is_array() || first.is_object());
    let mut places = ["", "/matrix", "/entries"].into_iter();
    match places.find(|place| matches!(&*documents, [only] if only.pointer(place).is_some_and(holds_lines))) {
        Some(place) => documents[0].pointer_mut(place).and_then(Value::as_array_mut).expect("it was found"),
        None => documents,
    }
}
