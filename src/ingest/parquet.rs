//! Parquet, a batch of each column at a time.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::basic::ConvertedType;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::ColumnDescPtr;

use super::table::{Cell, LineSink, SAMPLE_CELLS};
use super::{Limits, ReadError};

/// Gives a sink the rows of a file. Nested columns keep their name, and their cells are neither ids nor values.
pub(super) fn read_lines(file: File, limits: &Limits, sink: &mut impl LineSink) -> Result<(), ReadError> {
    // The library panics on some damaged files.
    catch_unwind(AssertUnwindSafe(|| read_groups(file, limits, sink))).unwrap_or_else(|_| {
        Err(ReadError::Invalid("the Parquet file is damaged, or has a type that cannot be read".into()))
    })
}

fn read_groups(file: File, limits: &Limits, sink: &mut impl LineSink) -> Result<(), ReadError> {
    let reader = SerializedFileReader::new(file)?;
    let columns = reader.metadata().file_metadata().schema_descr().columns();
    let groups = reader.metadata().row_groups();
    let total =
        |sizes: &mut dyn Iterator<Item = i64>| sizes.fold(0u64, |sum, size| sum.saturating_add(size.unsigned_abs()));
    limits.check_unpacked(total(
        &mut groups.iter().flat_map(|group| group.columns()).map(|chunk| chunk.uncompressed_size()),
    ))?;
    limits.check_entries(total(&mut groups.iter().map(|group| group.num_rows())), 0)?;
    if columns.is_empty() {
        return Err(ReadError::no_entries());
    }
    columns.iter().for_each(|column| sink.add_name(&column.path().parts().join(".")));

    let batch_rows = (SAMPLE_CELLS / columns.len()).clamp(1, 4096);
    let mut line = Vec::new();
    for (number, group) in groups.iter().enumerate() {
        let group_reader = reader.get_row_group(number)?;
        let mut readers =
            (0..columns.len()).map(|at| group_reader.get_column_reader(at)).collect::<Result<Vec<_>, _>>()?;
        let mut left = group.num_rows().unsigned_abs() as usize;
        while left > 0 {
            let rows = left.min(batch_rows);
            let mut batches = Vec::new();
            for (at, (reader, column)) in readers.iter_mut().zip(columns).enumerate() {
                // The library panics on an interval, which is neither an id nor a value.
                let is_plain = column.max_rep_level() == 0 && column.converted_type() != ConvertedType::INTERVAL;
                let is_read = is_plain && sink.wants(at);
                batches.push(if is_read { read_cells(reader, column, rows)? } else { Vec::new() }.into_iter());
            }
            for _ in 0..rows {
                line.clear();
                line.extend(batches.iter_mut().map(|batch| batch.next().unwrap_or(Cell::Nested(String::new()))));
                sink.push(&line)?;
            }
            left -= rows;
        }
    }
    Ok(())
}

fn read_cells(
    reader: &mut ColumnReader,
    column: &ColumnDescPtr,
    rows: usize,
) -> Result<Vec<Cell<'static>>, ParquetError> {
    match reader {
        ColumnReader::BoolColumnReader(reader) => read_typed(reader, column, rows, |item| Ok(Field::Bool(item))),
        ColumnReader::Int32ColumnReader(reader) => {
            read_typed(reader, column, rows, |item| Ok(Field::convert_int32(column, item)))
        }
        ColumnReader::Int64ColumnReader(reader) => {
            read_typed(reader, column, rows, |item| Ok(Field::convert_int64(column, item)))
        }
        ColumnReader::Int96ColumnReader(reader) => {
            read_typed(reader, column, rows, |item| Ok(Field::convert_int96(column, item)))
        }
        ColumnReader::FloatColumnReader(reader) => read_typed(reader, column, rows, |item| Ok(Field::Float(item))),
        ColumnReader::DoubleColumnReader(reader) => read_typed(reader, column, rows, |item| Ok(Field::Double(item))),
        ColumnReader::ByteArrayColumnReader(reader) => {
            read_typed(reader, column, rows, |item| Field::convert_byte_array(column, item))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            read_typed(reader, column, rows, |item| Field::convert_byte_array(column, item.into()))
        }
    }
}

fn read_typed<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescPtr,
    rows: usize,
    convert: impl Fn(T::T) -> Result<Field, ParquetError>,
) -> Result<Vec<Cell<'static>>, ParquetError> {
    let (mut levels, mut items) = (Vec::new(), Vec::new());
    let (found, ..) = reader.read_records(rows, Some(&mut levels), None, &mut items)?;
    if found < rows {
        return Err(ParquetError::EOF(format!("column {} is shorter than its row group", column.path())));
    }
    let mut items = items.into_iter();
    let mut next_cell = |is_present: bool| match if is_present { items.next() } else { None } {
        Some(item) => convert(item).map(cell),
        None => Ok(Cell::Null),
    };
    (0..rows).map(|row| next_cell(levels.get(row).is_none_or(|&level| level == column.max_def_level()))).collect()
}

fn cell(field: Field) -> Cell<'static> {
    match field {
        Field::Bool(truth) => Cell::Integer(truth.into()),
        Field::Byte(number) => Cell::Integer(number.into()),
        Field::Short(number) => Cell::Integer(number.into()),
        Field::Int(number) => Cell::Integer(number.into()),
        Field::Long(number) => Cell::Integer(number),
        Field::UByte(number) => Cell::Integer(number.into()),
        Field::UShort(number) => Cell::Integer(number.into()),
        Field::UInt(number) => Cell::Integer(number.into()),
        Field::ULong(number) => Cell::unsigned(number),
        Field::Float16(number) => Cell::Real(number.into()),
        Field::Float(number) => Cell::Real(number.into()),
        Field::Double(number) => Cell::Real(number),
        Field::Str(text) => Cell::Text(text.into()),
        Field::Bytes(bytes) => Cell::Text(match (bytes.as_utf8(), uuid::Uuid::from_slice(bytes.data())) {
            (Ok(text), _) if !text.contains(char::is_control) => text.to_owned().into(),
            (_, Ok(uuid)) => uuid.to_string().into(),
            _ => bytes.data().iter().map(|byte| format!("{byte:02x}")).collect(),
        }),
        // A decimal of scale 0 prints with a final point.
        Field::Decimal(_) => Cell::Text(field.to_string().trim_end_matches('.').to_owned().into()),
        Field::Date(_) | Field::TimestampMillis(_) | Field::TimestampMicros(_) => Cell::Text(field.to_string().into()),
        _ => Cell::Nested(String::new()),
    }
}

impl From<ParquetError> for ReadError {
    fn from(error: ParquetError) -> Self {
        let reason: String = error.to_string().chars().take(200).collect();
        Self::Invalid(format!("the Parquet file is damaged or cut off: {reason}"))
    }
}
