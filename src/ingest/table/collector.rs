//! Makes a matrix of lines of triples that come in order.

use super::{Batch, Cell, Decimal, Entries, LineSink, Roles};
use crate::ingest::parsed::Parsed;
use crate::ingest::{DataReport, Limits, ReadError};

const BATCH_LINES: usize = 1 << 14;

pub(crate) struct Collector {
    pub roles: Roles,
    decimal: Decimal,
    batch: Batch,
    entries: Entries,
    limits: Limits,
}

impl Collector {
    pub fn new(roles: Roles, decimal: Decimal, limits: &Limits) -> Self {
        Self { roles, decimal, batch: Batch::default(), entries: Entries::default(), limits: *limits }
    }

    pub fn push(&mut self, line: &[Cell<'_>]) -> Result<(), ReadError> {
        self.roles.add(line, self.decimal, &mut self.batch)?;
        if self.batch.len() < BATCH_LINES { Ok(()) } else { self.flush() }
    }

    pub fn fork(&self) -> Fork {
        Fork {
            roles: self.roles.clone(),
            decimal: self.decimal,
            batch: Batch::default(),
            lines: 0,
            has_new_name: false,
        }
    }

    pub fn join(&mut self, fork: &Fork) -> Result<(), ReadError> {
        self.flush()?;
        self.entries.append(&fork.batch, &self.limits)
    }

    fn flush(&mut self) -> Result<(), ReadError> {
        self.entries.append(&std::mem::take(&mut self.batch), &self.limits)
    }

    pub fn finish(mut self, report: &mut DataReport) -> Result<Parsed, ReadError> {
        self.flush()?;
        self.roles.finish(self.entries, report)
    }
}

/// Takes a run of lines on another thread, to be joined in its turn.
#[derive(Clone)]
pub(crate) struct Fork {
    roles: Roles,
    decimal: Decimal,
    batch: Batch,
    pub lines: usize,
    /// Whether a line brought a column, which only the sink itself can take.
    pub has_new_name: bool,
}

impl LineSink for Fork {
    fn add_name(&mut self, _: &str) {
        self.has_new_name = true;
    }

    fn push(&mut self, line: &[Cell<'_>]) -> Result<(), ReadError> {
        self.lines += 1;
        self.roles.add(line, self.decimal, &mut self.batch)
    }

    fn wants(&self, column: usize) -> bool {
        self.roles.positions().any(|at| at == column)
    }
}
