//! From a column's pages to cells.

use parquet::basic::ConvertedType;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::record::Field;
use parquet::schema::types::ColumnDescPtr;

use crate::ingest::table::Cell;

/// The next rows of a column. A list becomes tags, as one in JSON does.
pub(super) fn read_cells(
    reader: &mut ColumnReader,
    column: &ColumnDescPtr,
    rows: usize,
) -> Result<Vec<Cell<'static>>, ParquetError> {
    let is_plain = column.converted_type() == ConvertedType::NONE;
    match reader {
        ColumnReader::Int32ColumnReader(reader) if is_plain => {
            read_typed(reader, column, rows, |item| Ok(Field::Int(item)))
        }
        ColumnReader::Int64ColumnReader(reader) if is_plain => {
            read_typed(reader, column, rows, |item| Ok(Field::Long(item)))
        }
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
    let (mut levels, mut repeats, mut items) = (Vec::new(), Vec::new(), Vec::new());
    let (found, ..) = reader.read_records(rows, Some(&mut levels), Some(&mut repeats), &mut items)?;
    if found < rows {
        return Err(ParquetError::EOF(format!("column {} is shorter than its row group", column.path())));
    }
    let (mut items, deepest) = (items.into_iter(), column.max_def_level());
    let mut cell_at = |at: usize| match levels.get(at).is_none_or(|&level| level == deepest).then(|| items.next()) {
        Some(Some(item)) => convert(item).map(cell),
        _ => Ok(Cell::Null),
    };
    let mut cells = Vec::with_capacity(rows);
    if column.max_rep_level() == 0 {
        for row in 0..rows {
            cells.push(cell_at(row)?);
        }
        return Ok(cells);
    }
    for (at, &repeat) in repeats.iter().enumerate() {
        cells.extend((repeat == 0).then(|| Cell::Nested(String::new())));
        if let (item @ (Cell::Integer(_) | Cell::Real(_) | Cell::Text(_)), Some(Cell::Nested(tags))) =
            (cell_at(at)?, cells.last_mut())
        {
            tags.extend([&item.text(), "|"]);
        }
    }
    Ok(cells)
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
