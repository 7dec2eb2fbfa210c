//! Makes a matrix of lines of triples that come in order.

use super::{Batch, Cell, Decimal, Entries, Roles};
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

    fn flush(&mut self) -> Result<(), ReadError> {
        self.entries.append(&std::mem::take(&mut self.batch), &self.limits)
    }

    pub fn finish(mut self, report: &mut DataReport) -> Result<Parsed, ReadError> {
        self.flush()?;
        self.roles.finish(self.entries, report)
    }
}
