//! Collects a matrix that is given row by row, with any columns of text beside it.

use ndarray::{Array2, Axis};

use super::measurements::numbers_the_lines;
use super::texts::{TextColumn, categories};
use super::{Cell, Decimal, Profile, excerpt, field_label, is_id_name, is_index_name, label_column, without_ignored};
use crate::ingest::log::Events;
use crate::ingest::parsed::{Cells, Parsed};
use crate::ingest::{DataReport, Ids, Layout, Limits, ReadError, ReadOptions};

/// The memory of the text columns is counted once in this many rows.
const ROWS_PER_COUNT: usize = 1024;

#[derive(Debug)]
pub(crate) struct Grid {
    /// Of the columns that began as numbers.
    values: Vec<f32>,
    rows: usize,
    columns: Vec<Column>,
    names: Vec<String>,
    row_ids: Ids,
}

#[derive(Debug)]
enum Column {
    /// One that the first lines leave empty may yet turn out to be text.
    Numbers {
        may_be_text: bool,
    },
    /// A label that is only a guess gives way if it is empty or repeated.
    Labels {
        is_guess: bool,
    },
    Text(Box<TextColumn>),
    /// Text that came late, and so has a place among the values.
    LateText(Box<TextColumn>),
    Ignored,
}

impl Grid {
    /// A grid with a column for each profile. One of them may have the rows' ids.
    pub fn new(
        names: Option<&[String]>,
        profiles: &[Profile],
        ignored: &[bool],
        options: &ReadOptions,
        report: &mut DataReport,
    ) -> Result<Self, ReadError> {
        let kept: Vec<usize> = (0..profiles.len()).filter(|&at| !ignored[at]).collect();
        let (kept_names, kept_profiles) =
            (names.map(|names| without_ignored(names, &ignored[..profiles.len()])), without_ignored(profiles, ignored));
        let label = label_column(kept_names.as_deref(), &kept_profiles, options.row_labels, &mut report.warnings);
        let label = label.and_then(|label| kept.get(label).copied());
        let has_numbers = profiles.iter().enumerate().any(|(at, profile)| profile.is_numeric() && Some(at) != label);
        let column = |(at, profile): (usize, &Profile)| {
            let (name, title) = (names.map(|names| &names[at]), || field_label(names.unwrap_or_default(), at));
            let is_id = |name: &String| options.row_labels != Some(false) && numbers_the_lines(name, profile);
            if ignored[at] {
                Column::Ignored
            } else if Some(at) == label {
                let is_named = name.is_none_or(|name| is_index_name(name) || is_id_name(name));
                Column::Labels { is_guess: !is_named && options.row_labels.is_none() }
            } else if profile.is_text() && has_numbers && (name.is_some() || profile.numbers == 0 && profile.words > 2)
            {
                Column::Text(Box::new(TextColumn::new(title(), 0)))
            } else if label.is_some() && name.is_some_and(is_id) && profile.is_sorted_ids() {
                Column::Text(Box::new(TextColumn::carried(title())))
            } else {
                Column::Numbers { may_be_text: name.is_some() && profile.numbers == 0 && has_numbers }
            }
        };
        let columns = profiles.iter().enumerate().map(column).collect();
        let grid = Self {
            values: Vec::new(),
            rows: 0,
            columns,
            names: names.unwrap_or_default().into(),
            row_ids: Ids::default(),
        };
        grid.column_ids().map(|_| grid)
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn has_row_labels(&self) -> bool {
        self.columns.iter().any(|column| matches!(column, Column::Labels { .. }))
    }

    pub fn holds_numbers(&self, column: usize) -> bool {
        matches!(self.columns.get(column), Some(Column::Numbers { .. }))
    }

    pub fn push(&mut self, line: &[Cell<'_>], decimal: Decimal, limits: &Limits) -> Result<(), ReadError> {
        if line.len() != self.width() {
            return Err(ReadError::Invalid(format!(
                "the row has {} cell(s) where the first has {}; make all rows equally long, with gaps marked as missing",
                line.len(),
                self.width()
            )));
        }
        for (at, (column, cell)) in self.columns.iter_mut().zip(line).enumerate() {
            if matches!(column, Column::Numbers { may_be_text: true }) && cell.is_word() {
                *column = Column::LateText(Box::new(TextColumn::new(field_label(&self.names, at), self.rows)));
            }
            match column {
                Column::Numbers { may_be_text } => {
                    let value = cell.value(decimal).map_err(|error| error.at(format_args!("column {}", at + 1)))?;
                    *may_be_text &= value.is_nan();
                    self.values.push(value);
                }
                Column::Labels { is_guess } => {
                    match add_label(&mut self.row_ids, cell, "set `layout` to `triples` if each line is one entry") {
                        Err(_) if *is_guess => {
                            *column = Column::Text(Box::new(TextColumn::carried(field_label(&self.names, at))));
                        }
                        outcome => outcome?,
                    }
                }
                Column::Text(text) => text.push(cell),
                Column::LateText(text) => {
                    text.push(cell);
                    self.values.push(f32::NAN);
                }
                Column::Ignored => {}
            }
        }
        self.rows += 1;
        limits.check_shape(self.rows as u64, (self.values.len() / self.rows) as u64)?;
        let texts = self.columns.iter().filter_map(Column::text).map(TextColumn::heap_bytes);
        let text_bytes = if self.rows.is_multiple_of(ROWS_PER_COUNT) { texts.sum() } else { 0 };
        limits.check_memory((size_of_val(self.values.as_slice()) + self.row_ids.heap_bytes() + text_bytes) as u64)
    }

    fn column_ids(&self) -> Result<Ids, ReadError> {
        let (numbers, mut ids) = ((0..self.width()).filter(|&at| self.holds_numbers(at)), Ids::default());
        if self.names.is_empty() {
            return Ok(Ids::numbered(numbers.count()));
        }
        for at in numbers {
            add_label(&mut ids, &Cell::Text((&self.names[at]).into()), "set `header` to false if these are values")
                .map_err(|error| error.at(format_args!("column {} of the header", at + 1)))?;
        }
        Ok(ids)
    }

    pub fn finish(self, report: &mut DataReport) -> Parsed {
        (report.layout, report.row_labels) = (Some(Layout::Grid), Some(self.has_row_labels()));
        let column_ids = self.column_ids().expect("they were checked at the start");
        let row_ids = if self.has_row_labels() { self.row_ids } else { Ids::numbered(self.rows) };
        let placed =
            self.columns.iter().filter(|column| matches!(column, Column::Numbers { .. } | Column::LateText(_)));
        let are_numbers: Vec<bool> = placed.map(|column| column.text().is_none()).collect();
        let mut values = Array2::from_shape_vec((self.rows, are_numbers.len()), self.values).expect("rows are full");
        if are_numbers.contains(&false) {
            let kept: Vec<usize> = (0..are_numbers.len()).filter(|&at| are_numbers[at]).collect();
            values = values.select(Axis(1), &kept).as_standard_layout().into_owned();
        }
        let texts = self.columns.into_iter().filter_map(|column| match column {
            Column::Text(text) | Column::LateText(text) => Some(*text),
            _ => None,
        });
        let categories = categories(texts, report);
        Parsed { cells: Cells::Grid(values), events: Events::default(), categories, row_ids, column_ids }
    }
}

impl Column {
    fn text(&self) -> Option<&TextColumn> {
        if let Self::Text(text) | Self::LateText(text) = self { Some(text) } else { None }
    }
}

fn add_label(ids: &mut Ids, cell: &Cell<'_>, remedy: &str) -> Result<(), ReadError> {
    if cell.is_empty() {
        return Err(ReadError::Invalid("a label of the grid is empty; fill it in, or remove its row or column".into()));
    }
    let (label, count) = (cell.id()?, ids.len());
    if ids.intern(&label) as usize == count {
        return Ok(());
    }
    Err(ReadError::Invalid(format!("the grid has the label {} twice; make it unique, or {remedy}", excerpt(&label))))
}
