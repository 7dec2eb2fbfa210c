//! Parquet, a batch of each column at a time.

mod cells;
mod pandas;
mod pieces;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cells::read_cells;
use parquet::basic::ConvertedType;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};
use parquet::schema::types::SchemaDescriptor;
use pieces::Piece;
use rayon::prelude::*;

use super::source::Source;
use super::table::{Cell, Index, LineSink, SAMPLE_CELLS, excerpt};
use super::{Limits, ReadError};

/// The rows that one thread makes entries of.
const SHARE_ROWS: usize = 1 << 12;

/// Gives a sink the rows of a file, or of its parts. Nested columns keep their name, and are neither ids nor values.
pub(super) fn read_lines(source: &Source, limits: &Limits, sink: &mut impl LineSink) -> Result<(), ReadError> {
    let mut table = Table { sink, limits, names: Vec::new(), rows: 0, unpacked_bytes: 0 };
    // The library panics on some damaged files.
    catch_unwind(AssertUnwindSafe(|| table.read_parts(source))).unwrap_or_else(|_| {
        Err(ReadError::Invalid("the Parquet file is damaged, or has a type that cannot be read".into()))
    })
}

/// Whether a source was joined from files. One that is damaged says so when it is read.
pub(super) fn has_several_files(source: &Source) -> bool {
    let files = || Piece::whole(source.file().ok()?).ok()?.files().ok();
    catch_unwind(AssertUnwindSafe(files)).is_ok_and(|files| files.is_some_and(|files| files.len() > 1))
}

/// One table, of all the files so far.
struct Table<'a, S> {
    sink: &'a mut S,
    limits: &'a Limits,
    /// The first file's columns, and then the keys of its folders.
    names: Vec<String>,
    rows: u64,
    unpacked_bytes: u64,
}

/// Where a file has a column of the table.
#[derive(Clone, Copy)]
enum Place<'a> {
    Column(usize),
    /// In the name of a folder, such as `year=2024`.
    Folder(&'a str),
    /// In a form that is not read.
    Nested,
}

impl<S: LineSink> Table<'_, S> {
    fn read_parts(&mut self, source: &Source) -> Result<(), ReadError> {
        let whole = Piece::whole(source.file()?)?;
        if source.parts.is_empty() {
            return self.read_files(whole, &[], true);
        }
        source.parts.iter().try_for_each(|part| {
            self.read_files(whole.within(part.bytes.clone()), &part.keys, false).map_err(|error| error.at(part.place()))
        })
    }

    fn read_files(&mut self, piece: Piece, keys: &[(String, String)], is_all: bool) -> Result<(), ReadError> {
        let files = piece.files()?;
        let is_alone = is_all && files.len() == 1;
        files.into_iter().try_for_each(|file| self.read_file(file, keys, is_alone))
    }

    fn read_file(&mut self, file: Piece, keys: &[(String, String)], is_alone: bool) -> Result<(), ReadError> {
        let reader = SerializedFileReader::new(file)?;
        let (metadata, groups) = (reader.metadata().file_metadata(), reader.metadata().row_groups());
        let add = |sum: u64, size: i64| sum.saturating_add(size.unsigned_abs());
        let sizes = groups.iter().flat_map(|group| group.columns()).map(|chunk| chunk.uncompressed_size());
        self.unpacked_bytes = sizes.fold(self.unpacked_bytes, add);
        self.rows = groups.iter().map(|group| group.num_rows()).fold(self.rows, add);
        self.limits.check_unpacked(self.unpacked_bytes)?;
        self.limits.check_entries(self.rows, 0)?;

        let (mut names, mut places) = columns_of(metadata.schema_descr());
        if names.is_empty() {
            return Err(ReadError::no_entries());
        }
        for (key, value) in keys {
            if !names.contains(key) {
                names.push(key.clone());
                places.push(Place::Folder(value));
            }
        }
        if self.names.is_empty() {
            names.iter().for_each(|name| self.sink.add_name(name));
            // Each of several files has a range of its own.
            let index = pandas::index(metadata, &names).filter(|index| is_alone || matches!(index, Index::Column(_)));
            index.into_iter().for_each(|index| self.sink.declare_index(index));
            self.names = names;
        } else if names != self.names {
            places = self.in_order(&names, &places)?;
        }
        (0..groups.len()).try_for_each(|number| self.read_group(&*reader.get_row_group(number)?, &places))
    }

    /// A later file's places, in the order of the first one's columns.
    fn in_order<'p>(&self, names: &[String], places: &[Place<'p>]) -> Result<Vec<Place<'p>>, ReadError> {
        let differs = |name: &str| {
            ReadError::Invalid(format!(
                "some files have the column {} and others do not; send the parts of one table",
                excerpt(name)
            ))
        };
        let mut by_name: foldhash::HashMap<_, _> = names.iter().zip(places.iter().copied()).collect();
        let places = self
            .names
            .iter()
            .map(|name| by_name.remove(name).ok_or_else(|| differs(name)))
            .collect::<Result<_, _>>()?;
        by_name.into_keys().min().map_or(Ok(places), |name| Err(differs(name)))
    }

    fn read_group(&mut self, group: &dyn RowGroupReader, places: &[Place<'_>]) -> Result<(), ReadError> {
        let (metadata, rows) = (group.metadata(), group.metadata().num_rows().unsigned_abs() as usize);
        let open = |place: &Place<'_>| match *place {
            Place::Column(at) => Ok(Some((group.get_column_reader(at)?, metadata.column(at).column_descr_ptr()))),
            _ => Ok(None),
        };
        let mut readers = places.iter().map(open).collect::<Result<Vec<_>, ParquetError>>()?;
        let items_of =
            |at: usize| (metadata.column(at).num_values().unsigned_abs() / rows.max(1) as u64).clamp(1, 1 << 40);
        let items: u64 = places.iter().map(|place| if let Place::Column(at) = *place { items_of(at) } else { 1 }).sum();
        self.limits.check_entries(items, 0)?;
        let batch_rows = (SAMPLE_CELLS / items as usize).max(1);
        for first in (0..rows).step_by(batch_rows) {
            let rows = batch_rows.min(rows - first);
            let are_wanted: Vec<bool> = (0..places.len()).map(|at| self.sink.wants(at)).collect();
            let columns = readers.par_iter_mut().zip(are_wanted).map(|(reader, is_wanted)| match reader {
                Some((reader, column)) if is_wanted => read_cells(reader, column, rows),
                _ => Ok(Vec::new()),
            });
            let columns = columns.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>, _>>()?;
            self.push_batch(&columns, places, rows)?;
        }
        Ok(())
    }

    fn push_batch(&mut self, columns: &[Vec<Cell<'_>>], places: &[Place<'_>], rows: usize) -> Result<(), ReadError> {
        let Some(fork) = self.sink.fork() else { return push_rows(self.sink, columns, places, 0..rows) };
        let shares: Vec<_> = (0..rows).step_by(SHARE_ROWS).map(|first| first..rows.min(first + SHARE_ROWS)).collect();
        let fill = |share: &Range<usize>| {
            let mut fork = fork.clone();
            push_rows(&mut fork, columns, places, share.clone()).ok().map(|()| fork)
        };
        let forks: Vec<_> = shares.par_iter().map(fill).collect();
        // The sink itself knows the number of a row with a fault.
        shares.into_iter().zip(forks).try_for_each(|(share, fork)| match fork {
            Some(fork) => self.sink.join(fork),
            None => push_rows(self.sink, columns, places, share),
        })
    }
}

fn push_rows(
    sink: &mut impl LineSink,
    columns: &[Vec<Cell<'_>>],
    places: &[Place<'_>],
    rows: Range<usize>,
) -> Result<(), ReadError> {
    let mut line = Vec::new();
    for row in rows {
        line.clear();
        line.extend(columns.iter().zip(places).map(|(cells, place)| match (cells.get(row), *place) {
            (Some(cell), _) => cell.borrowed(),
            (None, Place::Folder(value)) => Cell::Text(value.into()),
            (None, _) => Cell::Nested(String::new()),
        }));
        sink.push(&line)?;
    }
    Ok(())
}

/// A list of plain items has the name of its field. Other nested columns have their path.
fn columns_of(schema: &SchemaDescriptor) -> (Vec<String>, Vec<Place<'static>>) {
    let shares_field = |at: usize, other: usize| {
        other < schema.num_columns() && schema.get_column_root_idx(other) == schema.get_column_root_idx(at)
    };
    let columns = schema.columns().iter().enumerate().map(|(at, column)| {
        let path = column.path().parts();
        match column.max_rep_level() {
            // The library panics on an interval, which is neither an id nor a value.
            _ if column.converted_type() == ConvertedType::INTERVAL => (path.join("."), Place::Nested),
            0 => (path.join("."), Place::Column(at)),
            1 if !shares_field(at, at + 1) && !shares_field(at, at.wrapping_sub(1)) => {
                (path[0].clone(), Place::Column(at))
            }
            _ => (path.join("."), Place::Nested),
        }
    });
    columns.unzip()
}

impl From<ParquetError> for ReadError {
    fn from(error: ParquetError) -> Self {
        let reason: String = error.to_string().chars().take(200).collect();
        Self::Invalid(format!("the Parquet file is damaged or cut off: {reason}"))
    }
}
