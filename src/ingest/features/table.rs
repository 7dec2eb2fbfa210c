//! A features file as it stands: its header, its cells and the field with its ids.

use std::cmp::Reverse;

use crate::ingest::npy::Npy;
use crate::ingest::source::Source;
use crate::ingest::table::{Cell, Index, LineSink, Profile, field_label, is_id_name, is_index_name};
use crate::ingest::{DataReport, Format, Ids, Limits, ReadError, ReadOptions, json, parquet, text};

/// A whole file, column by column.
pub(super) struct Table {
    pub names: Vec<String>,
    pub columns: Vec<Vec<Cell<'static>>>,
    lines: usize,
    index: Option<Index>,
    pub bytes: usize,
    /// Whether a line may bring new columns, as a JSON record may.
    may_widen: bool,
    limits: Limits,
}

impl Table {
    pub fn read(source: &Source, limits: &Limits, warnings: &mut Vec<String>) -> Result<Self, ReadError> {
        let may_widen = source.format == Format::Json;
        let empty = || Self {
            names: Vec::new(),
            columns: Vec::new(),
            lines: 0,
            index: None,
            bytes: 0,
            may_widen,
            limits: *limits,
        };
        let (mut table, options, mut report) = (empty(), ReadOptions::default(), DataReport::default());
        match source.format {
            Format::Csv | Format::Json => {
                let titles;
                (table, titles) = text::with_text(source, &options, &mut report, |decoder, _| {
                    let mut table = empty();
                    let titles = match source.format {
                        Format::Json => json::read_lines(source, decoder, &options, &mut table).map(|()| 0)?,
                        _ => text::read_lines(decoder, &mut table)?,
                    };
                    Ok((table, titles))
                })?;
                warnings.extend((titles > 0).then(|| format!("skipped {titles} line(s) above the table")));
            }
            Format::Parquet => parquet::read_lines(source, limits, &mut table)?,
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
        if let Some(index @ Index::Range { name: Some(name), .. }) = &table.index
            && table.lines > 0
        {
            table.names.push(name.clone());
            table
                .columns
                .push(index.cells(table.lines).chain(std::iter::repeat(Cell::Null)).take(table.lines).collect());
        }
        warnings.extend_from_slice(&source.warnings);
        if table.columns.is_empty() { Err(ReadError::no_entries()) } else { Ok(table) }
    }

    /// The first line is a header if it does not begin with an id, and its cells are unlike those below it.
    pub fn take_header(&mut self, ids: &Ids) {
        let corner = &self.columns[0][0];
        let is_name =
            |column: &Vec<Cell<'_>>| column[0].is_empty() || column[0].is_word() && !column[1..].contains(&column[0]);
        let has_named_ids = corner.is_empty() || corner.text().len() > 1 && is_id_name(&corner.text());
        let heads_numbers = corner.is_word() && !self.columns[0][1..].iter().any(Cell::is_word);
        if ids.find(&corner.text()).is_none() && (has_named_ids || heads_numbers || self.columns.iter().all(is_name)) {
            self.names = self.columns.iter_mut().map(|column| column.remove(0).text().into_owned()).collect();
        }
    }

    pub fn label(&self, at: usize) -> String {
        field_label(&self.names, at)
    }

    /// The field that holds most of the data's ids, of those that have a name for ids or else of the unique ones.
    pub fn id_column(&self, ids: &Ids) -> Result<usize, ReadError> {
        let matches = |at: usize| {
            let found = self.columns[at]
                .iter()
                .filter_map(|cell| ids.find(&cell.id().ok()?).or_else(|| ids.find(&cell.unpointed_id().ok()?)));
            found.collect::<foldhash::HashSet<_>>().len()
        };
        let best = |candidates: &mut dyn Iterator<Item = usize>| {
            let counted = candidates.map(|at| (matches(at), Reverse(at))).filter(|&(count, _)| count > 0);
            counted.max().map(|(count, Reverse(at))| (count, at))
        };
        let is_named = |at: usize, is_kind: fn(&str) -> bool| self.names.get(at).is_some_and(|name| is_kind(name));
        let is_unique = |at: &usize| Profile::of(self.columns[*at].iter()).is_unique();
        let all = 0..self.columns.len();
        let unnamed = || {
            // Line numbers and small numbers match numeric ids by chance, so such a first field can be outdone.
            let first = best(&mut all.clone().take(1));
            let is_doubtful = first.is_none() || is_named(0, is_index_name) || !is_unique(&0);
            let other = is_doubtful.then(|| best(&mut all.clone().skip(1).filter(is_unique))).flatten();
            first.max(other)
        };
        best(&mut all.clone().filter(|&at| is_named(at, is_id_name))).or_else(unnamed).map(|(_, at)| at).ok_or_else(
            || {
                ReadError::Invalid(
                    "none of its ids is in the data; put the ids in the first column, or call theirs `id`".into(),
                )
            },
        )
    }
}

impl LineSink for Table {
    fn add_name(&mut self, name: &str) {
        self.names.push(name.into());
    }

    fn declare_index(&mut self, index: Index) {
        self.index = Some(index);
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
