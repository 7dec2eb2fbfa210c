//! A Parquet file written again with its holes filled. Its schema, row groups and metadata stay.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::basic::{Compression, ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::column::reader::{ColumnReader, get_typed_column_reader};
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type, Int64Type,
    Int96Type,
};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::{ColumnDescriptor, Type};

use super::{Filling, Patch};
use crate::ingest::ReadError;

/// One column of one row group.
struct Chunk<'a> {
    /// None for a column that has no values.
    reader: Option<ColumnReader>,
    column: &'a ColumnDescriptor,
    rows: usize,
    /// By the row within the group.
    patches: Vec<Patch<'a>>,
}

/// `shape` is that of the sheet that was read from it.
pub(super) fn rewrite(file: File, shape: (usize, usize), patches: &[Patch]) -> std::result::Result<Vec<u8>, ReadError> {
    let refuse = |reason: &str| Err(ReadError::Invalid(reason.into()));
    let reader = SerializedFileReader::new(file)?;
    let (groups, schema) = (reader.metadata().row_groups(), reader.metadata().file_metadata().schema_descr());
    if (groups.iter().map(|group| group.num_rows().unsigned_abs() as usize).sum(), schema.num_columns()) != shape {
        return refuse("several Parquet files cannot come back as one; send them one at a time");
    }
    // The library panics on some damaged files.
    match catch_unwind(AssertUnwindSafe(|| patched(&reader, shape.1, patches))) {
        Ok(Err(ParquetError::NYI(reason))) => refuse(&reason),
        Ok(outcome) => Ok(outcome?),
        Err(_) => refuse("the Parquet file is damaged, or has a type that cannot be written"),
    }
}

fn patched(reader: &SerializedFileReader<File>, width: usize, patches: &[Patch]) -> Result<Vec<u8>> {
    let mut by_column = vec![Vec::new(); width];
    patches.iter().for_each(|&(cell, filling)| by_column[cell % width].push((cell / width, filling)));
    let metadata = reader.metadata().file_metadata();

    // A column of nothing but nulls has no type, and takes that of its fillings.
    let (mut fields, mut is_retyped) = (metadata.schema().get_fields().to_vec(), vec![false; width]);
    for (at, column) in metadata.schema_descr().columns().iter().enumerate() {
        let is_untyped = column.logical_type_ref() == Some(&LogicalType::Unknown) && column.path().parts().len() == 1;
        if let Some((_, filling)) = by_column[at].first().filter(|_| is_untyped) {
            let (physical, logical) = match filling {
                Filling::Number(_) => (Physical::DOUBLE, None),
                Filling::Text(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            };
            let field = Type::primitive_type_builder(column.name(), physical).with_logical_type(logical);
            fields[metadata.schema_descr().get_column_root_idx(at)] =
                Arc::new(field.with_repetition(Repetition::OPTIONAL).build()?);
            is_retyped[at] = true;
        }
    }
    let mut notes = metadata.key_value_metadata().cloned();
    notes.iter_mut().for_each(|notes| notes.retain(|note| note.key != "ARROW:schema" || !is_retyped.contains(&true)));
    let schema = Type::group_type_builder(metadata.schema().name()).with_fields(fields).build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).set_key_value_metadata(notes);
    let mut writer = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?;

    let (columns, mut first) = (writer.schema_descr().columns().to_vec(), 0);
    for number in 0..reader.num_row_groups() {
        let (group, mut group_writer) = (reader.get_row_group(number)?, writer.next_row_group()?);
        let rows = group.metadata().num_rows().unsigned_abs() as usize;
        for (at, (column, patches)) in columns.iter().zip(&by_column).enumerate() {
            let [start, end] = [first, first + rows].map(|row| patches.partition_point(|patch| patch.0 < row));
            let patches = patches[start..end].iter().map(|&(row, filling)| (row - first, filling)).collect();
            let reader = (!is_retyped[at]).then(|| group.get_column_reader(at)).transpose()?;
            let mut column_writer = group_writer.next_column()?.expect("the schema has this column");
            Chunk { reader, column, rows, patches }.write(&mut column_writer)?;
            column_writer.close()?;
        }
        group_writer.close()?;
        first += rows;
    }
    writer.into_inner()
}

impl Chunk<'_> {
    fn write(self, writer: &mut SerializedColumnWriter) -> Result<()> {
        let column = self.column;
        let number = |filling: Filling| if let Filling::Number(number) = filling { Some(number) } else { None };
        let is_decimal = column.converted_type() == ConvertedType::DECIMAL;
        let (least, most) = match column.converted_type() {
            ConvertedType::INT_8 => (i8::MIN.into(), i8::MAX.into()),
            ConvertedType::INT_16 => (i16::MIN.into(), i16::MAX.into()),
            ConvertedType::UINT_8 => (0, u8::MAX.into()),
            ConvertedType::UINT_16 => (0, u16::MAX.into()),
            ConvertedType::UINT_32 => (0, u32::MAX.into()),
            ConvertedType::UINT_64 => (0, u64::MAX.into()),
            _ if column.physical_type() == Physical::INT32 => (i32::MIN.into(), i32::MAX.into()),
            _ if column.physical_type() == Physical::INT64 => (i64::MIN.into(), i64::MAX.into()),
            _ => (i128::MIN, i128::MAX),
        };
        let unit = if is_decimal { 10_f64.powi(column.type_scale()) } else { 1.0 };
        let whole =
            |filling: Filling| number(filling).map(|number| ((number * unit).round() as i128).clamp(least, most));
        let bytes = |filling: Filling, length: usize| -> Option<ByteArray> {
            Some(match filling {
                _ if is_decimal => whole(filling)?.to_be_bytes().get(16_usize.checked_sub(length)?..)?.to_vec().into(),
                Filling::Number(number) if column.logical_type_ref() == Some(&LogicalType::Float16) => {
                    half::f16::from_f64(number).to_le_bytes().to_vec().into()
                }
                _ if column.physical_type() != Physical::BYTE_ARRAY => return None,
                Filling::Number(number) => number.to_string().as_str().into(),
                Filling::Text(text) => text.into(),
            })
        };
        match column.physical_type() {
            Physical::BOOLEAN => self.copy::<BoolType>(writer, |filling| Some(number(filling)? >= 0.5)),
            Physical::INT32 => self.copy::<Int32Type>(writer, |filling| Some(whole(filling)? as i32)),
            Physical::INT64 => self.copy::<Int64Type>(writer, |filling| Some(whole(filling)? as i64)),
            Physical::INT96 => self.copy::<Int96Type>(writer, |_| None),
            Physical::FLOAT => self.copy::<FloatType>(writer, |filling| Some(number(filling)? as f32)),
            Physical::DOUBLE => self.copy::<DoubleType>(writer, number),
            Physical::BYTE_ARRAY => self.copy::<ByteArrayType>(writer, |filling| bytes(filling, 16)),
            Physical::FIXED_LEN_BYTE_ARRAY => self.copy::<FixedLenByteArrayType>(writer, |filling| {
                Some(bytes(filling, column.type_length().unsigned_abs() as usize)?.into())
            }),
        }
    }

    fn copy<T: DataType>(
        self,
        writer: &mut SerializedColumnWriter,
        convert: impl Fn(Filling) -> Option<T::T>,
    ) -> Result<()> {
        let Self { reader, column, rows, patches } = self;
        let (mut levels, mut repeats, mut items, present) =
            (Vec::new(), Vec::new(), Vec::new(), column.max_def_level());
        match reader.map(get_typed_column_reader::<T>) {
            Some(mut reader) => drop(reader.read_records(rows, Some(&mut levels), Some(&mut repeats), &mut items)?),
            None => levels.resize(rows, 0),
        }
        // Only plain columns have holes, and those have a level for each row.
        if !patches.is_empty() {
            levels.resize(rows, present);
            let (mut given, mut patches) = (std::mem::take(&mut items).into_iter(), patches.into_iter().peekable());
            for (row, level) in levels.iter_mut().enumerate() {
                let mut item = if *level == present { given.next() } else { None };
                if let Some((_, filling)) = patches.next_if(|patch| patch.0 == row) {
                    let unfit = || {
                        ParquetError::NYI(format!("the type of the column {} cannot hold its filling", column.path()))
                    };
                    (item, *level) = (Some(convert(filling).ok_or_else(unfit)?), present);
                }
                items.extend(item);
            }
        }
        let (levels, repeats) =
            ((present > 0).then_some(&levels[..]), (column.max_rep_level() > 0).then_some(&repeats[..]));
        writer.typed::<T>().write_batch(&items, levels, repeats).map(drop)
    }
}
