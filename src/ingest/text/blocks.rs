//! Cuts a stream of text into blocks of whole lines.

use std::io::Write;

use super::{Decoder, Delimiter, Lines};
use crate::ingest::ReadError;
use crate::ingest::table::{Cell, MAX_WIDTH};

/// Small enough to stay in a core's cache, with what is parsed from it.
const BLOCK_BYTES: usize = 256 << 10;
const BLOCKS_PER_THREAD: usize = 4;
const MAX_LINE_BYTES: usize = 32 << 20;
/// The head of a table with very long lines is made long enough to have this many.
pub(super) const HEAD_LINES: usize = 4;

pub(crate) struct Blocks<'a> {
    decoder: &'a mut Decoder,
    pending: String,
    has_more: bool,
}

impl<'a> Blocks<'a> {
    pub fn new(decoder: &'a mut Decoder) -> Self {
        Self { decoder, pending: String::new(), has_more: true }
    }

    /// The first whole lines, which stay in the stream.
    pub fn head(&mut self) -> Result<&str, ReadError> {
        self.fill(BLOCK_BYTES)?;
        while self.has_more && self.pending.len() < MAX_LINE_BYTES && !has_head_lines(&self.pending) {
            self.fill(MAX_LINE_BYTES.min(2 * self.pending.len()))?;
        }
        match if self.has_more { whole_lines(&self.pending) } else { self.pending.len() } {
            0 if self.has_more => Err(too_long()),
            length => Ok(&self.pending[..length]),
        }
    }

    /// Drops the start of the head.
    pub fn skip(&mut self, bytes: usize) {
        self.pending.drain(..bytes);
    }

    /// The next block. With a delimiter, a line end within a quoted cell does not count.
    pub fn next(&mut self, delimiter: Option<Delimiter>) -> Result<Option<String>, ReadError> {
        self.fill(BLOCK_BYTES)?;
        while self.has_more {
            let length = whole_lines(&self.pending);
            let length = delimiter.map_or(length, |delimiter| outside_quotes(&self.pending[..length], delimiter));
            if length > 0 {
                let mut rest = String::with_capacity(BLOCK_BYTES + BLOCK_BYTES / 2);
                rest.push_str(&self.pending[length..]);
                self.pending.truncate(length);
                return Ok(Some(std::mem::replace(&mut self.pending, rest)));
            }
            if self.pending.len() >= MAX_LINE_BYTES {
                return Err(too_long());
            }
            self.fill(MAX_LINE_BYTES.min(2 * self.pending.len()))?;
        }
        Ok(Some(std::mem::take(&mut self.pending)).filter(|block| !block.is_empty()))
    }

    /// As many blocks as keep all threads busy for a while.
    pub fn next_group(&mut self, delimiter: Option<Delimiter>) -> Result<Vec<String>, ReadError> {
        let (mut group, mut bytes) = (Vec::new(), 0);
        while bytes < BLOCK_BYTES * BLOCKS_PER_THREAD * rayon::current_num_threads().min(16)
            && let Some(block) = self.next(delimiter)?
        {
            bytes += block.len();
            group.push(block);
        }
        Ok(group)
    }

    /// Visits each remaining line, and puts its number before any error. `lines_before` have been skipped.
    pub fn for_each_line(
        &mut self,
        delimiter: Delimiter,
        mut lines_before: usize,
        mut visit: impl FnMut(&[Cell<'_>]) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        while let Some(block) = self.next(Some(delimiter))? {
            let (mut lines, mut cells) = (Lines::new(&block, delimiter), Vec::new());
            while lines.read(&mut cells) {
                let outcome = check_width(cells.len()).and_then(|()| visit(&cells));
                outcome.map_err(|error| error.at(format_args!("line {}", lines_before + lines.count)))?;
            }
            lines_before += lines.count;
        }
        Ok(())
    }

    /// Visits the first six words of each line that has any, in a format without quotes.
    pub fn for_each_wordy_line(
        mut self,
        mut visit: impl FnMut(&[&str]) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        let mut number = 0;
        while let Some(block) = self.next(None)? {
            let mut words = Vec::new();
            for line in block.lines().flat_map(|line| line.split('\r')) {
                number += 1;
                words.clear();
                words.extend(line.split_ascii_whitespace().take(6));
                if !words.is_empty() {
                    visit(&words).map_err(|error| error.at(format_args!("line {number}")))?;
                }
            }
        }
        Ok(())
    }

    /// Writes the rest of the text, and ends its last line.
    pub fn copy_to(mut self, mut output: impl Write) -> Result<(), ReadError> {
        let mut is_line_open = false;
        while self.has_more || !self.pending.is_empty() {
            output.write_all(self.pending.as_bytes())?;
            is_line_open = self.pending.bytes().last().map_or(is_line_open, |last| !matches!(last, b'\n' | b'\r'));
            self.pending.clear();
            self.fill(BLOCK_BYTES)?;
        }
        Ok(output.write_all(if is_line_open { b"\n" } else { b"" })?)
    }

    fn fill(&mut self, bytes: usize) -> Result<(), ReadError> {
        while self.has_more && self.pending.len() < bytes {
            self.has_more = self.decoder.append_to(&mut self.pending)?;
        }
        Ok(())
    }
}

pub(crate) fn check_width(width: usize) -> Result<(), ReadError> {
    if width <= MAX_WIDTH {
        return Ok(());
    }
    Err(ReadError::TooLarge(format!(
        "a line has more than {MAX_WIDTH} cells; send so wide a matrix as .npy or as triples"
    )))
}

fn too_long() -> ReadError {
    ReadError::TooLarge(format!("a line is longer than {} MiB, or a quote is never closed", MAX_LINE_BYTES >> 20))
}

/// The delimiter is not known yet, so quotes are only counted.
fn has_head_lines(text: &str) -> bool {
    let outside_quotes = text.split('"').step_by(2);
    // A line may end in two bytes.
    outside_quotes.flat_map(|part| memchr::memchr2_iter(b'\n', b'\r', part.as_bytes())).nth(2 * HEAD_LINES).is_some()
}

/// The length up to the last line end. A carriage return at the very end may be half of one.
fn whole_lines(text: &str) -> usize {
    let settled = text.strip_suffix('\r').unwrap_or(text);
    memchr::memrchr2(b'\n', b'\r', settled.as_bytes()).map_or(0, |at| at + 1)
}

/// The length up to the line with a quote that is still open, if there is one.
fn outside_quotes(text: &str, delimiter: Delimiter) -> usize {
    if memchr::memchr(b'"', text.as_bytes()).is_none() {
        return text.len();
    }
    let (mut lines, mut cells, mut length) = (Lines::new(text, delimiter), Vec::new(), 0);
    while lines.read(&mut cells) && !lines.met_open_quote {
        length = lines.offset;
    }
    length
}
