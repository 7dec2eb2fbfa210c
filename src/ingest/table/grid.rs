//! Collects a matrix that is given row by row.

use ndarray::Array2;

use super::{Cell, Decimal, excerpt};
use crate::ingest::log::Events;
use crate::ingest::parsed::{Cells, Parsed};
use crate::ingest::{DataReport, Ids, Layout, Limits, ReadError};

#[derive(Debug)]
pub(crate) struct Grid {
    values: Vec<f32>,
    rows: usize,
    column_ids: Ids,
    /// The position of the labels in a line, and those seen so far.
    row_labels: Option<(usize, Ids)>,
}

impl Grid {
    /// A grid whose lines have `width` cells. The one at `label`, if any, is the row's id.
    pub fn new(names: Option<&[String]>, width: usize, label: Option<usize>) -> Result<Self, ReadError> {
        let mut column_ids = Ids::default();
        match names {
            None => column_ids = Ids::numbered(width.saturating_sub(usize::from(label.is_some()))),
            Some(names) => {
                for (at, name) in names.iter().enumerate().take(width).filter(|&(at, _)| Some(at) != label) {
                    add_label(&mut column_ids, &Cell::Text(name.into()), "set `header` to false if these are values")
                        .map_err(|error| error.at(format_args!("column {} of the header", at + 1)))?;
                }
            }
        }
        Ok(Self { values: Vec::new(), rows: 0, column_ids, row_labels: label.map(|at| (at, Ids::default())) })
    }

    pub fn width(&self) -> usize {
        self.column_ids.len() + usize::from(self.row_labels.is_some())
    }

    pub fn has_row_labels(&self) -> bool {
        self.row_labels.is_some()
    }

    pub fn push(&mut self, line: &[Cell<'_>], decimal: Decimal, limits: &Limits) -> Result<(), ReadError> {
        if line.len() != self.width() {
            return Err(ReadError::Invalid(format!(
                "the row has {} cell(s) where the first has {}; make all rows equally long, with gaps marked as missing",
                line.len(),
                self.width()
            )));
        }
        for (at, cell) in line.iter().enumerate() {
            match &mut self.row_labels {
                Some((label, ids)) if *label == at => {
                    add_label(ids, cell, "set `layout` to `triples` if each line is one entry")?;
                }
                _ => {
                    self.values.push(cell.value(decimal).map_err(|error| error.at(format_args!("column {}", at + 1)))?)
                }
            }
        }
        self.rows += 1;
        limits.check_shape(self.rows as u64, self.column_ids.len() as u64)?;
        let label_bytes = self.row_labels.as_ref().map_or(0, |(_, ids)| ids.heap_bytes());
        limits.check_memory((size_of_val(self.values.as_slice()) + label_bytes) as u64)
    }

    pub fn finish(self, report: &mut DataReport) -> Parsed {
        report.layout = Some(Layout::Grid);
        report.row_labels = Some(self.has_row_labels());
        let values = Array2::from_shape_vec((self.rows, self.column_ids.len()), self.values).expect("rows are full");
        let row_ids = self.row_labels.map_or_else(|| Ids::numbered(self.rows), |(_, ids)| ids);
        Parsed { cells: Cells::Grid(values), events: Events::default(), row_ids, column_ids: self.column_ids }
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
