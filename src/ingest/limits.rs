//! What reading may cost. Every parser checks a size before it allocates for it.

use std::io::{self, Read};

use bytesize::ByteSize;

use super::ReadError;

/// An entry's two positions and value, and the copy of one of them that sorting needs.
const ENTRY_BYTES: u64 = 16;
/// The offsets of a row or column while entries are sorted.
const SIDE_BYTES: u64 = 16;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    /// The size of one file after unpacking.
    pub max_bytes: u64,
    /// The memory for entries and ids.
    pub max_memory: u64,
    /// The number of rows, and of columns.
    pub max_side: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_bytes: 1 << 40, max_memory: 64 << 30, max_side: 500_000_000 }
    }
}

impl Limits {
    pub(crate) fn check_memory(&self, bytes: u64) -> Result<(), ReadError> {
        if bytes <= self.max_memory {
            return Ok(());
        }
        let limit = ByteSize(self.max_memory);
        Err(ReadError::OutOfMemory(format!(
            "the data needs more than the {limit} of memory allowed; send less, or raise `--max-memory`"
        )))
    }

    pub(super) fn check_entries(&self, entries: u64, other_bytes: usize) -> Result<(), ReadError> {
        self.check_memory(entries.saturating_mul(ENTRY_BYTES).saturating_add(other_bytes as u64))
    }

    pub(super) fn check_shape(&self, rows: u64, columns: u64) -> Result<(usize, usize), ReadError> {
        let most = self.max_side.min(i32::MAX as usize);
        if rows.max(columns) > most as u64 {
            return Err(ReadError::TooLarge(format!(
                "the matrix has {rows} rows and {columns} columns, and the limit for each is {most}"
            )));
        }
        self.check_memory((rows + columns) * SIDE_BYTES)?;
        Ok((rows as usize, columns as usize))
    }

    pub(super) fn check_unpacked(&self, bytes: u64) -> Result<(), ReadError> {
        if bytes <= self.max_bytes {
            return Ok(());
        }
        Err(ReadError::TooLarge(format!("the file unpacks to more than the {} allowed", ByteSize(self.max_bytes))))
    }

    /// A reader that fails once it has given more than `max_bytes`.
    pub(super) fn bound<R: Read>(&self, input: R) -> Bounded<R> {
        Bounded { input, given: 0, limits: *self }
    }
}

pub(super) struct Bounded<R> {
    input: R,
    given: u64,
    limits: Limits,
}

impl<R: Read> Read for Bounded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.given += count as u64;
        self.limits.check_unpacked(self.given).map_err(io::Error::other)?;
        Ok(count)
    }
}
