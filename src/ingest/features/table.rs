//! A features file as it stands: its header, its cells and the field with its ids.

use crate::ingest::npy::Npy;
use crate::ingest::source::Source;
use crate::ingest::table::{Cell, LineSink, field_label, is_id_name};
use crate::ingest::{DataReport, Format, Ids, Limits, ReadError, ReadOptions, json, parquet, text};

/// A whole file, column by column.
pub(super) struct Table {
    pub names: Vec<String>,
    pub columns: Vec<Vec<Cell<'static>>>,
    lines: usize,
    pub bytes: usize,
    /// Whether a line may bring new columns, as a JSON record may.
    may_widen: bool,
    limits: Limits,
}

impl Table {
    pub fn read(source: &Source, limits: &Limits, warnings: &mut Vec<String>) -> Result<Self, ReadError> {
        let may_widen = source.format == Format::Json;
        let empty = || Self { names: Vec::new(), columns: Vec::new(), lines: 0, bytes: 0, may_widen, limits: *limits };
        let (mut table, options, mut report) = (empty(), ReadOptions::default(), DataReport::default());
        match source.format {
            Format::Csv | Format::Json => {
                table = text::with_text(source, &options, &mut report, |decoder, _| {
                    let mut table = empty();
                    match source.format {
                        Format::Json => json::read_lines(source, decoder, &options, &mut table)?,
                        _ => text::read_lines(decoder, &mut table)?,
                    }
                    Ok(table)
                })?;
            }
            Format::Parquet => parquet::read_lines(source.file()?, limits, &mut table)?,
            Format::Npy => Npy::open(source.stream()?)?.into_lines(true, limits, &mut table)?,
            Format::Npz | Format::Mtx => {
                return Err(ReadError::Invalid(
                    "features need a line for each id; send CSV, JSON records, Parquet or .npy".into(),
                ));
            }
        }
        if !report.warnings.is_empty() {
            let encoding = report.encoding.unwrap_or_default();
            warnings.push(format!(
                "the file is not UTF-8 and was read as {encoding}; save it as UTF-8 if ids do not match"
            ));
        }
        if table.columns.is_empty() { Err(ReadError::no_entries()) } else { Ok(table) }
    }

    /// The first line is a header if it does not begin with an id, and none of its cells is like those below it.
    pub fn take_header(&mut self, ids: &Ids) {
        let corner = &self.columns[0][0];
        let is_name =
            |column: &Vec<Cell<'_>>| column[0].is_empty() || column[0].is_word() && !column[1..].contains(&column[0]);
        let has_named_ids = corner.is_empty() || corner.text().len() > 1 && is_id_name(&corner.text());
        if ids.find(&corner.text()).is_none() && (has_named_ids || self.columns.iter().all(is_name)) {
            self.names = self.columns.iter_mut().map(|column| column.remove(0).text().into_owned()).collect();
        }
    }

    pub fn label(&self, at: usize) -> String {
        field_label(&self.names, at)
    }

    /// Among the columns that hold ids of the data: the best one with a name for ids, else the first.
    pub fn id_column(&self, ids: &Ids) -> Result<usize, ReadError> {
        let matches = |at: usize| {
            let found = self.columns[at].iter().filter_map(|cell| ids.find(&cell.id().ok()?));
            found.collect::<foldhash::HashSet<_>>().len()
        };
        let named = (0..self.columns.len()).rev().filter(|&at| self.names.get(at).is_some_and(|name| is_id_name(name)));
        let best = named.map(|at| (matches(at), at)).filter(|&(count, _)| count > 0).max_by_key(|&(count, _)| count);
        best.map(|(_, at)| at).or_else(|| (matches(0) > 0).then_some(0)).ok_or_else(|| {
            ReadError::Invalid(
                "none of its ids is in the data; put the ids in the first column, or call theirs `id`".into(),
            )
        })
    }
}

impl LineSink for Table {
    fn add_name(&mut self, name: &str) {
        self.names.push(name.into());
    }

    fn push(&mut self, line: &[Cell<'_>]) -> Result<(), ReadError> {
        let may_widen = self.may_widen || self.lines == 0;
        let width = if may_widen { self.columns.len().max(line.len()) } else { self.columns.len() };
        if line.get(width..).is_some_and(|extra| !text::is_blank(extra)) {
            let count = line.len();
            return Err(ReadError::Invalid(format!(
                "there are {count} cells where the table has {width}; quote text that contains the delimiter"
            )));
        }
        let new_cells = width + (width - self.columns.len()) * self.lines;
        // Vectors grow by doubling.
        self.bytes += 2 * size_of::<Cell<'_>>() * new_cells + line.iter().map(Cell::heap_bytes).sum::<usize>();
        self.limits.check_memory(self.bytes as u64)?;
        self.columns.resize_with(width, || vec![Cell::Null; self.lines]);
        for (at, column) in self.columns.iter_mut().enumerate() {
            column.push(line.get(at).map_or(Cell::Null, Cell::to_static));
        }
        self.lines += 1;
        Ok(())
    }
}
