//! Splits text into lines of cells.
//!
//! The `csv` crate has no delimiters of two characters or of any number of spaces, which ratings files use.

use std::borrow::Cow;

use crate::ingest::ReadError;
use crate::ingest::table::{Cell, MAX_WIDTH, excerpt};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delimiter {
    Byte(u8),
    DoubleColon,
    /// Any run of spaces and tabs.
    Spaces,
}

impl Delimiter {
    pub fn from_option(text: &str) -> Result<Self, ReadError> {
        match text.as_bytes() {
            b"::" => Ok(Self::DoubleColon),
            b" " | b"space" => Ok(Self::Spaces),
            b"tab" | b"\\t" => Ok(Self::Byte(b'\t')),
            &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n.+-".contains(&byte) => Ok(Self::Byte(byte)),
            _ => Err(ReadError::Invalid(format!(
                "option `delimiter`: {} cannot part cells; give a character such as `;`, or `::`, `tab` or `space`",
                excerpt(text)
            ))),
        }
    }

    pub fn name(self) -> String {
        match self {
            Self::Byte(b'\t') => "tab".into(),
            Self::Byte(byte) => char::from(byte).into(),
            Self::DoubleColon => "::".into(),
            Self::Spaces => "space".into(),
        }
    }

    fn first_byte(self) -> u8 {
        match self {
            Self::Byte(byte) => byte,
            Self::DoubleColon => b':',
            Self::Spaces => b' ',
        }
    }

    /// The length of the delimiter at the start of some bytes, if one is there.
    #[inline]
    pub fn at_start(self, bytes: &[u8]) -> Option<usize> {
        match (self, bytes) {
            (Self::Byte(own), [byte, ..]) if own == *byte => Some(1),
            (Self::DoubleColon, [b':', b':', ..]) => Some(2),
            (Self::Spaces, [b' ' | b'\t', ..]) => Some(1),
            _ => None,
        }
    }
}

/// The length of the line end at the start of some bytes, if one is there. The end of the text is one.
#[inline]
pub(super) fn line_end(bytes: &[u8]) -> Option<usize> {
    match bytes {
        [] => Some(0),
        [b'\r', b'\n', ..] => Some(2),
        [b'\n' | b'\r', ..] => Some(1),
        _ => None,
    }
}

/// A number of bytes at the start, none of which is `stop`, a tab or a line end. It looks at eight at once.
#[inline]
fn ordinary_run(bytes: &[u8], stop: u8) -> usize {
    const EACH: u64 = 0x0101_0101_0101_0101;
    // The top bit is set in the first byte that is below the bound.
    let below = |word: u64, bound: u8| word.wrapping_sub(EACH * u64::from(bound)) & !word & (EACH * 0x80);
    let (words, _) = bytes.as_chunks::<8>();
    for (at, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let found = below(word, b'\r' + 1) | below(word ^ (EACH * u64::from(stop)), 1);
        if found != 0 {
            return 8 * at + found.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len()
}

/// A position in some text.
#[derive(Debug, Clone)]
pub(crate) struct Lines<'a> {
    text: &'a str,
    delimiter: Delimiter,
    /// The bytes read so far.
    pub offset: usize,
    /// The lines read so far, counting those within quotes.
    pub count: usize,
    /// Whether a quote was still open at the end of the text.
    pub met_open_quote: bool,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, delimiter: Delimiter) -> Self {
        Self { text, delimiter, offset: 0, count: 0, met_open_quote: false }
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.offset..]
    }

    /// Reads a line into `cells`, of which it keeps one more than a table may have. False at the end of the text.
    pub fn read(&mut self, cells: &mut Vec<Cell<'a>>) -> bool {
        cells.clear();
        if self.rest().is_empty() {
            return false;
        }
        loop {
            self.skip_padding();
            let is_padding_only = self.delimiter == Delimiter::Spaces && line_end(self.rest()).is_some();
            if !is_padding_only {
                let cell = self.quoted().unwrap_or_else(|| self.unquoted());
                if cells.len() <= MAX_WIDTH {
                    cells.push(Cell::Text(cell));
                }
            }
            if let Some(length) = line_end(self.rest()) {
                self.offset += length;
                self.count += 1;
                return true;
            }
            self.offset += self.delimiter.at_start(self.rest()).unwrap_or(0);
        }
    }

    #[inline]
    fn skip_padding(&mut self) {
        self.offset += self.padding(self.rest());
    }

    #[inline]
    fn padding(&self, bytes: &[u8]) -> usize {
        bytes
            .iter()
            .take_while(|&&byte| matches!(byte, b' ' | b'\t') && self.delimiter != Delimiter::Byte(byte))
            .count()
    }

    #[inline]
    fn ends_cell(&self, bytes: &[u8]) -> bool {
        line_end(bytes).or_else(|| self.delimiter.at_start(bytes)).is_some()
    }

    #[inline]
    fn unquoted(&mut self) -> Cow<'a, str> {
        let (start, rest) = (self.offset, self.rest());
        let mut length = ordinary_run(rest, self.delimiter.first_byte());
        while !self.ends_cell(&rest[length..]) {
            length += 1 + ordinary_run(&rest[length + 1..], self.delimiter.first_byte());
        }
        self.offset += length;
        let padding = rest[..length].iter().rev().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
        self.text[start..self.offset - padding].into()
    }

    /// A cell in quotes. One that only begins with a quote, like `"Cats" (1998)`, is left to be read as it stands.
    #[inline]
    fn quoted(&mut self) -> Option<Cow<'a, str>> {
        let inside = self.rest().strip_prefix(b"\"")?;
        let (mut length, mut has_escapes) = (0, false);
        loop {
            let Some(distance) = memchr::memchr(b'"', &inside[length..]) else {
                self.met_open_quote = true;
                return None;
            };
            length += distance;
            if !has_escapes
                && inside[..length].ends_with(b"\\")
                && let Some(cell) = self.backslashed(inside)
            {
                return Some(cell);
            }
            if inside.get(length + 1) != Some(&b'"') {
                break;
            }
            (length, has_escapes) = (length + 2, true);
        }
        let after = &inside[length + 1..];
        let padding = if self.delimiter == Delimiter::Spaces { 0 } else { self.padding(after) };
        if !self.ends_cell(&after[padding..]) {
            return None;
        }
        let cell = &self.text[self.offset + 1..][..length];
        self.count += cell.bytes().filter(|&byte| byte == b'\n').count();
        self.offset += length + 2 + padding;
        Some(if has_escapes { cell.replace("\"\"", "\"").into() } else { cell.into() })
    }

    /// A cell on one line with its inner quotes as `\"`, which Spark and R's `write.table` write.
    #[cold]
    fn backslashed(&mut self, inside: &[u8]) -> Option<Cow<'a, str>> {
        let mut length = 0;
        loop {
            match inside[length..] {
                [b'"', ..] => break,
                [] | [b'\n' | b'\r', ..] => return None,
                [b'\\', b'"' | b'\\', ..] => length += 2,
                _ => length += 1,
            }
        }
        let cell = &self.text[self.offset + 1..][..length];
        (cell.contains("\\\"") && self.ends_cell(&inside[length + 1..])).then(|| {
            self.offset += length + 2;
            let parts: Vec<_> = cell.split("\\\\").map(|part| part.replace("\\\"", "\"")).collect();
            parts.join("\\").into()
        })
    }
}

/// Whether a line is what a database's client prints around a table: a rule, a count of rows, or a mark of the end.
/// Markdown's code fence counts too.
pub(super) fn is_ornament(line: &[Cell<'_>]) -> bool {
    let first = line.iter().find(|cell| !cell.is_empty());
    if !first.is_some_and(|cell| cell.text().starts_with(['-', '+', ':', '(', '\\', '\x1a', '`']) && cell.is_word()) {
        return false;
    }
    let text = line.iter().map(Cell::text).collect::<Vec<_>>().join(" ");
    let is_rule = text.contains("---") && text.chars().all(|mark| "-+: ".contains(mark));
    let counted =
        text.strip_prefix('(').and_then(|rest| rest.split_once(' ')).filter(|(count, _)| count.parse::<u64>().is_ok());
    let is_count =
        counted.is_some_and(|(_, rest)| matches!(rest, "row)" | "rows)" | "row affected)" | "rows affected)"));
    is_rule || is_count || text.starts_with("```") || matches!(&*text, "\\." | "\x1a")
}

pub(crate) fn is_blank(line: &[Cell<'_>]) -> bool {
    line.iter().all(Cell::is_empty)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &str, delimiter: Delimiter) -> Vec<Vec<String>> {
        let (mut lines, mut cells, mut all) = (Lines::new(text, delimiter), Vec::new(), Vec::new());
        while lines.read(&mut cells) {
            all.push(cells.iter().map(|cell| cell.text().into_owned()).collect());
        }
        all
    }

    #[test]
    fn quotes_padding_and_line_ends() {
        let text = "a , \" b,\"\"c\"\"\n\" ,\r\"Cats\" (1998),5\",x\r\n";
        assert_eq!(split(text, Delimiter::Byte(b',')), [["a", " b,\"c\"\n", ""], ["\"Cats\" (1998)", "5\"", "x"]]);
        assert_eq!(split("  1 \t \"a b\" 3  \n4 5 6", Delimiter::Spaces), [["1", "a b", "3"], ["4", "5", "6"]]);
        assert_eq!(split("1::a: b::3", Delimiter::DoubleColon), [["1", "a: b", "3"]]);
    }
}
