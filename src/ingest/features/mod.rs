//! Files that describe rows or columns: a line for each id, with numbers, dates and categories.

mod encode;

use encode::encode;

use super::npy::Npy;
use super::source::Source;
use super::table::{Cell, LineSink, is_id_name};
use super::{DataReport, Features, FeaturesReport, Format, Ids, Limits, ReadError, ReadOptions, json, parquet, text};
use crate::matrix::{Duplicates, Triples};

/// The most numbers and categories that one file may give.
const MAX_FEATURES: usize = 2048;

/// Reads the features of some ids, and appends those ids that only this file has.
pub(super) fn read(
    source: &Source,
    ids: &mut Ids,
    limits: &Limits,
    warnings: &mut Vec<String>,
) -> Result<(Features, FeaturesReport), ReadError> {
    let mut table = Table::read(source, limits, warnings)?;
    if source.format == Format::Csv {
        table.take_header(ids);
    }
    let id_column = table.id_column(ids)?;
    let mut report = FeaturesReport { id_field: table.label(id_column), ..FeaturesReport::default() };

    let known = ids.len();
    let place = |line: usize| move |error: ReadError| error.at(format_args!("record {}", line + 1));
    let cells = table.columns[id_column].iter().enumerate();
    let positions = cells
        .map(|(line, id)| Ok(ids.intern(&id.id().map_err(place(line))?)))
        .collect::<Result<Vec<_>, ReadError>>()?;
    limits.check_shape(ids.len() as u64, 0)?;
    let mut distinct = positions.clone();
    distinct.sort_unstable();
    distinct.dedup();
    report.added = ids.len() - known;
    report.matched = distinct.len() - report.added;
    if distinct.len() < positions.len() {
        let repeats = positions.len() - distinct.len();
        warnings.push(format!("{repeats} line(s) repeat an id: its categories were joined, and its last number kept"));
    }

    let (mut names, mut numeric, mut triples) = (Vec::new(), Vec::new(), Triples::default());
    for (at, cells) in table.columns.iter().enumerate().filter(|&(at, _)| at != id_column) {
        let label = table.label(at);
        match encode(table.names.get(at).map(String::as_str), cells) {
            Err(reason) => report.skipped.push(format!("{label}: {reason}")),
            Ok(encoded) => {
                for (line, level, value) in encoded.values {
                    triples.rows.push(positions[line]);
                    triples.columns.push((names.len() + level) as u32);
                    triples.values.push(value);
                }
                report.used.push(format!("{label}: {}", encoded.description));
                match encoded.levels {
                    None => names.push(label),
                    Some(ref levels) => names.extend(levels.iter().map(|level| format!("{label}={level}"))),
                }
                numeric.resize(names.len(), encoded.levels.is_none());
            }
        }
        limits.check_entries(triples.values.len() as u64, table.bytes)?;
        if names.len() > MAX_FEATURES {
            return Err(ReadError::TooLarge(format!(
                "there are more than {MAX_FEATURES} numbers and categories; send fewer fields"
            )));
        }
    }
    report.skipped.truncate(100);
    if names.is_empty() {
        return Err(ReadError::Invalid(format!(
            "no field beside the ids holds numbers, dates or categories ({})",
            report.skipped.join("; ")
        )));
    }
    report.features = names.len();
    let (matrix, _) = triples.assemble((ids.len(), names.len()), Duplicates::Last).expect("repeats are allowed");
    Ok((Features { names, table: matrix, numeric }, report))
}

/// A whole file, column by column.
struct Table {
    names: Vec<String>,
    columns: Vec<Vec<Cell<'static>>>,
    lines: usize,
    bytes: usize,
    /// Whether a line may bring new columns, as a JSON record may.
    may_widen: bool,
    limits: Limits,
}

impl Table {
    fn read(source: &Source, limits: &Limits, warnings: &mut Vec<String>) -> Result<Self, ReadError> {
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
    fn take_header(&mut self, ids: &Ids) {
        let corner = &self.columns[0][0];
        let is_name =
            |column: &Vec<Cell<'_>>| column[0].is_empty() || column[0].is_word() && !column[1..].contains(&column[0]);
        let has_named_ids = corner.is_empty() || corner.text().len() > 1 && is_id_name(&corner.text());
        if ids.find(&corner.text()).is_none() && (has_named_ids || self.columns.iter().all(is_name)) {
            self.names = self.columns.iter_mut().map(|column| column.remove(0).text().into_owned()).collect();
        }
    }

    fn label(&self, at: usize) -> String {
        match self.names.get(at).filter(|name| !name.is_empty()) {
            Some(name) => name.chars().take(100).collect(),
            None => format!("column {}", at + 1),
        }
    }

    /// Among the columns that hold ids of the data: the best one with a name for ids, else the first.
    fn id_column(&self, ids: &Ids) -> Result<usize, ReadError> {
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
