//! Collects the entries of a sparse matrix whose shape is declared.

use super::parsed::{Cells, Parsed};
use super::{DataReport, Layout, Limits, ReadError};
use crate::matrix::Triples;

pub(super) struct Coordinates<'a> {
    shape: (usize, usize),
    triples: Triples,
    missing: usize,
    limits: &'a Limits,
}

impl<'a> Coordinates<'a> {
    pub fn new(rows: u64, columns: u64, limits: &'a Limits) -> Result<Self, ReadError> {
        Ok(Self { shape: limits.check_shape(rows, columns)?, triples: Triples::default(), missing: 0, limits })
    }

    /// Adds an entry by its position from 0. NaN is counted as missing.
    pub fn push(&mut self, row: u64, column: u64, value: f32) -> Result<(), ReadError> {
        let (rows, columns) = self.shape;
        if row >= rows as u64 || column >= columns as u64 {
            return Err(ReadError::Invalid(format!("an entry lies outside the declared shape of {rows} × {columns}")));
        }
        if value.is_nan() {
            self.missing += 1;
            return Ok(());
        }
        self.triples.rows.push(row as u32);
        self.triples.columns.push(column as u32);
        self.triples.values.push(value);
        self.limits.check_entries(self.triples.values.len() as u64, 0)
    }

    pub fn finish(self, report: &mut DataReport) -> Parsed {
        report.layout = Some(Layout::Triples);
        report.missing += self.missing;
        Parsed::numbered(Cells::List(self.triples), self.shape)
    }
}
