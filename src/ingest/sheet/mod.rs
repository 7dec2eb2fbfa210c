//! A table that is to be filled: its cells, and the same file with its holes changed.

mod npy;
mod parquet;
mod placement;

pub(crate) use placement::{Placed, Vocabulary};

use std::path::Path;

use super::source::Source;
use super::table::{Cell, Decimal, LineSink};
use super::text::Text;
use super::{Format, Limits, ReadError, ReadOptions, json};

/// A cell, its entry, its place in the model's tables and its share of the answer. JSON is held as a tree besides.
const CELL_BYTES: (usize, usize) = (128, 320);

/// A file, opened so that it can be written again.
pub(crate) struct Document<'a> {
    source: Source,
    form: Form,
    options: &'a ReadOptions,
    limits: &'a Limits,
}

enum Form {
    Text(Text),
    Json,
    Npy(Vec<u8>),
    Parquet,
}

/// A document's lines of data, all of one width.
pub(crate) struct Sheet<'a> {
    pub(super) names: Vec<String>,
    pub width: usize,
    pub(super) cells: Vec<Cell<'a>>,
    pub(super) decimal: Decimal,
    /// Of delimited text.
    pub(super) delimiter: Option<String>,
}

/// What goes into a hole.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Filling<'a> {
    Number(f64),
    Text(&'a str),
}

/// The number of a sheet's cell, and what goes into it. A list of them ascends.
pub(crate) type Patch<'a> = (usize, Filling<'a>);

impl<'a> Document<'a> {
    pub fn open(path: &Path, options: &'a ReadOptions, limits: &'a Limits) -> Result<Self, ReadError> {
        let source = Source::open(path, options, limits)?;
        let form = match source.format {
            Format::Csv => Form::Text(Text::read(&source, options, limits)?),
            Format::Json => Form::Json,
            Format::Npy => Form::Npy(npy::read(&source, limits)?),
            Format::Parquet if super::parquet::has_several_files(&source) => {
                return Err(ReadError::Invalid(
                    "several Parquet files cannot come back as one; send each on its own".into(),
                ));
            }
            Format::Parquet => Form::Parquet,
            _ => {
                let remedy = "send delimited text, Parquet, .npy or JSON, or ask `predict` for the cells";
                return Err(ReadError::Invalid(format!("a sparse format has no place for a hole; {remedy}")));
            }
        };
        Ok(Self { source, form, options, limits })
    }

    pub fn media_type(&self) -> &'static str {
        match self.form {
            Form::Text(_) => "text/csv",
            Form::Json => "application/json",
            Form::Npy(_) => "application/x-npy",
            Form::Parquet => "application/vnd.apache.parquet",
        }
    }

    /// A line with names of the `vocabulary` is the header, whatever the lines below it look like.
    pub fn sheet(&self, vocabulary: &Vocabulary) -> Result<Sheet<'_>, ReadError> {
        let (source, limits) = (&self.source, self.limits);
        let mut lines = Lines { names: Vec::new(), lines: Vec::new(), bytes: 0, cell_bytes: CELL_BYTES.0, limits };
        match &self.form {
            Form::Text(text) => return text.sheet(self.options, &|name| vocabulary.find(name).is_some(), limits),
            Form::Json => {
                lines.cell_bytes = CELL_BYTES.1;
                json::read_sheet(source, self.options, &mut lines)?;
            }
            Form::Npy(bytes) => super::npy::Npy::open(&bytes[..])?.into_lines(false, limits, &mut lines)?,
            Form::Parquet => super::parquet::read_lines(source, limits, &mut lines)?,
        }
        lines.into_sheet()
    }

    pub fn rewrite(&self, sheet: &Sheet, patches: &[Patch]) -> Result<Vec<u8>, ReadError> {
        match &self.form {
            Form::Text(text) => Ok(text.rewrite(sheet, patches)),
            Form::Json => json::rewrite(&self.source, self.options, sheet, patches),
            Form::Npy(bytes) => npy::rewrite(bytes, patches),
            Form::Parquet => parquet::rewrite(self.source.file()?, (sheet.rows(), sheet.width), patches),
        }
    }
}

impl Sheet<'_> {
    pub fn rows(&self) -> usize {
        self.cells.len() / self.width
    }

    pub(super) fn check_size(cells: usize, limits: &Limits) -> Result<(), ReadError> {
        limits.check_memory((cells as u64).saturating_mul(CELL_BYTES.0 as u64))
    }
}

impl serde::Serialize for Filling<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
                serializer.serialize_i64(number as i64)
            }
            Self::Number(number) => serializer.serialize_f64(number),
            Self::Text(text) => serializer.serialize_str(text),
        }
    }
}

/// Collects the lines of a format whose cells have types.
struct Lines<'a> {
    names: Vec<String>,
    lines: Vec<Vec<Cell<'static>>>,
    bytes: usize,
    cell_bytes: usize,
    limits: &'a Limits,
}

impl LineSink for Lines<'_> {
    fn add_name(&mut self, name: &str) {
        self.names.push(name.into());
    }

    fn push(&mut self, line: &[Cell<'_>]) -> Result<(), ReadError> {
        self.bytes += self.cell_bytes * line.len().max(1) + line.iter().map(Cell::heap_bytes).sum::<usize>();
        self.lines.push(line.iter().map(Cell::to_static).collect());
        self.limits.check_memory(self.bytes as u64)
    }
}

impl Lines<'_> {
    fn into_sheet(self) -> Result<Sheet<'static>, ReadError> {
        let Self { names, lines, limits, .. } = self;
        let width = lines.first().map_or(0, |first| first.len().max(names.len()));
        if width == 0 {
            return Err(ReadError::no_entries());
        }
        if let Some(at) = lines.iter().position(|line| names.is_empty() && line.len() != width) {
            return Err(ragged(lines[at].len(), width).at(format_args!("row {}", at + 1)));
        }
        Sheet::check_size(width.saturating_mul(lines.len()), limits)?;
        // A record lacks the keys that came after it.
        let padded = |line: Vec<Cell<'static>>| line.into_iter().chain(std::iter::repeat(Cell::Null)).take(width);
        let cells: Vec<_> = lines.into_iter().flat_map(padded).collect();
        Ok(Sheet { names, width, decimal: Decimal::detect(cells.iter()), cells, delimiter: None })
    }
}

pub(super) fn ragged(cells: usize, width: usize) -> ReadError {
    ReadError::Invalid(format!("the row has {cells} cell(s) where the table has {width}; make all rows equally long"))
}
