//! Writers of the binary formats.

use std::io::{Cursor, Write};
use std::sync::Arc;

use parquet::data_type::{ByteArrayType, DoubleType, FixedLenByteArrayType, Int32Type};
use parquet::file::metadata::KeyValue;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use zip::write::SimpleFileOptions;

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive
            .start_file(*name, SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored))
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn npy(item: &str, is_fortran: bool, shape: &str, body: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{item}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), body].concat()
}

pub fn floats(shape: &str, values: &[f64]) -> Vec<u8> {
    npy("<f8", false, shape, bytemuck::cast_slice(values))
}

pub fn integers(values: &[i32]) -> Vec<u8> {
    npy("<i4", false, &format!("{},", values.len()), bytemuck::cast_slice(values))
}

/// A 2 × 3 matrix as `scipy.sparse.save_npz` stores it.
pub fn sparse(form: &str, data: Vec<u8>, indices: &[(&str, &[i32])]) -> Vec<u8> {
    let mut members = vec![
        ("format.npy", npy("|S3", false, "", form.as_bytes())),
        ("shape.npy", integers(&[2, 3])),
        ("data.npy", data),
    ];
    members.extend(indices.iter().map(|(name, values)| (*name, integers(values))));
    zip(&members)
}

pub fn csr() -> Vec<u8> {
    sparse("csr", floats("3,", &[1.0, 2.0, 3.0]), &[("indptr.npy", &[0, 2, 3]), ("indices.npy", &[0, 2, 1])])
}

/// One entry beside an interval, as DuckDB writes it.
pub fn parquet_with_interval() -> Vec<u8> {
    let schema = "message m { required int32 user; required int32 item; required int32 rating; \
                  required fixed_len_byte_array(12) watched (INTERVAL); }";
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    for at in 0..4 {
        let mut column = group.next_column().unwrap().unwrap();
        match at {
            3 => column.typed::<FixedLenByteArrayType>().write_batch(&[vec![0; 12].into()], None, None),
            _ => column.typed::<Int32Type>().write_batch(&[at], None, None),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

/// A string, an `INT32` with the given annotation, and an optional double.
pub fn parquet(annotation: &str, rows: &[(&str, i32, Option<f64>)]) -> Vec<u8> {
    let schema = format!(
        "message m {{ required binary user (STRING); required int32 item {annotation}; optional double rating; }}"
    );
    let schema = Arc::new(parse_message_type(&schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    for rows in rows.chunks(2) {
        let users: Vec<_> = rows.iter().map(|row| row.0.into()).collect();
        let items: Vec<_> = rows.iter().map(|row| row.1).collect();
        let ratings: Vec<_> = rows.iter().filter_map(|row| row.2).collect();
        let present: Vec<_> = rows.iter().map(|row| row.2.is_some().into()).collect();
        let mut group = file.next_row_group().unwrap();
        for at in 0..3 {
            let mut column = group.next_column().unwrap().unwrap();
            match at {
                0 => column.typed::<ByteArrayType>().write_batch(&users, None, None),
                1 => column.typed::<Int32Type>().write_batch(&items, None, None),
                _ => column.typed::<DoubleType>().write_batch(&ratings, Some(&present), None),
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

/// Columns of integers, in row groups of `group_rows`, with the `index_columns` of pandas' metadata.
pub fn frame(columns: &[(&str, Vec<i32>)], group_rows: usize, index: Option<&str>) -> Vec<u8> {
    let fields: String = columns.iter().map(|(name, _)| format!("required int32 {name}; ")).collect();
    let schema = Arc::new(parse_message_type(&format!("message m {{ {fields} }}")).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    for first in (0..columns[0].1.len()).step_by(group_rows) {
        let mut group = file.next_row_group().unwrap();
        for (_, numbers) in columns {
            let mut column = group.next_column().unwrap().unwrap();
            column
                .typed::<Int32Type>()
                .write_batch(&numbers[first..numbers.len().min(first + group_rows)], None, None)
                .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    if let Some(index) = index {
        file.append_key_value_metadata(KeyValue::new("pandas".into(), format!("{{\"index_columns\": [{index}]}}")));
    }
    file.into_inner().unwrap()
}

/// The lists `[a, b]`, `[]`, `[b]`, null and `[a]`, for the items 1 to 5 of a `RangeIndex`.
pub fn parquet_with_lists() -> Vec<u8> {
    let schema =
        "message m { optional group genres (LIST) { repeated group list { optional binary element (STRING); } } }";
    let mut file =
        SerializedFileWriter::new(Vec::new(), Arc::new(parse_message_type(schema).unwrap()), Default::default())
            .unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let (tags, depths, repeats) = (["a", "b", "b", "a"].map(Into::into), [3, 3, 1, 3, 0, 3], [0, 1, 0, 0, 0, 0]);
    column.typed::<ByteArrayType>().write_batch(&tags, Some(&depths), Some(&repeats)).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    let index = r#"{"index_columns": [{"kind": "range", "name": "item", "start": 1, "stop": 6, "step": 1}]}"#;
    file.append_key_value_metadata(KeyValue::new("pandas".into(), index.to_owned()));
    file.into_inner().unwrap()
}
