//! The header that each part of a table may repeat.

use super::Delimiter;
use super::dialect::Sample;
use super::header::{MOST_TITLES, Top};
use crate::ingest::table::{Cell, SAMPLE_LINES, excerpt};
use crate::ingest::{DataReport, ReadError, ReadOptions};

/// How the first part begins.
pub(crate) struct FirstHeader {
    delimiter: Delimiter,
    cells: Option<Vec<Cell<'static>>>,
}

impl FirstHeader {
    pub fn of(head: &str, options: &ReadOptions) -> Result<Self, ReadError> {
        let sample = Sample::take(head, options)?;
        Ok(Self {
            delimiter: sample.delimiter,
            cells: header(&sample, options).map(|line| line.iter().map(Cell::to_static).collect()),
        })
    }

    /// The length of a later part's titles and header. Another header is refused, since columns go by their place.
    pub fn top_of(&self, head: &str, options: &ReadOptions) -> Result<usize, ReadError> {
        let sample = Sample::parted_by(head, options, SAMPLE_LINES / 10, |_| self.delimiter)?;
        if let Some(at) = sample.lines.iter().take(MOST_TITLES + 1).position(|line| Some(line) == self.cells.as_ref()) {
            return Ok(sample.marks[at + 1].offset);
        }
        // A single line of words may as well be the last entry.
        match header(&sample, options).filter(|_| sample.lines.len() > 1) {
            None => Ok(sample.marks[0].offset),
            Some(line) => Err(ReadError::Invalid(format!(
                "its header {} is not the first part's; give all parts the same columns in the same order",
                excerpt(&line.iter().map(Cell::text).collect::<Vec<_>>().join(" "))
            ))),
        }
    }
}

fn header<'s, 'a>(sample: &'s Sample<'a>, options: &ReadOptions) -> Option<&'s [Cell<'a>]> {
    let top = Top::find(sample, options, &mut DataReport::default());
    top.names.map(|_| &sample.lines[top.first - 1][..])
}
