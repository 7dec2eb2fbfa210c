//! Finds the delimiter of a file, and where its table begins.

use std::collections::BTreeMap;

use super::blocks::HEAD_LINES;
use super::{Delimiter, Lines, check_width, is_blank, is_ornament, lines::line_end};
use crate::ingest::table::{Cell, SAMPLE_CELLS, SAMPLE_LINES, names_both_ids};
use crate::ingest::{ReadError, ReadOptions};

/// In order of preference: a comma is the likeliest to mean something else.
const DELIMITERS: [Delimiter; 6] = [
    // Hive's.
    Delimiter::Byte(1),
    Delimiter::Byte(b'\t'),
    Delimiter::DoubleColon,
    Delimiter::Byte(b';'),
    Delimiter::Byte(b'|'),
    Delimiter::Byte(b','),
];
const DELIMITER_LINES: usize = 100;

/// A place between two lines.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Mark {
    pub offset: usize,
    pub lines_before: usize,
}

/// The first lines of a file, without blank ones and ornaments.
#[derive(Debug)]
pub(super) struct Sample<'a> {
    pub delimiter: Delimiter,
    pub lines: Vec<Vec<Cell<'a>>>,
    /// Where the sample begins, and then where each line ends.
    pub marks: Vec<Mark>,
    /// The most common number of cells.
    pub width: usize,
    /// Whether nine lines in ten have that many.
    pub is_regular: bool,
}

impl<'a> Sample<'a> {
    pub fn take(head: &'a str, options: &ReadOptions) -> Result<Self, ReadError> {
        Self::parted_by(head, options, SAMPLE_LINES, |start| find_delimiter(head, start))
    }

    /// `find` gives the delimiter of the text after a mark, where neither the options nor the file declare one.
    pub fn parted_by(
        head: &'a str,
        options: &ReadOptions,
        most_lines: usize,
        find: impl FnOnce(Mark) -> Delimiter,
    ) -> Result<Self, ReadError> {
        let mut start = Mark::default();
        for _ in 0..options.skip_lines.unwrap_or(0) {
            if start.offset == head.len() {
                return Err(ReadError::Invalid(
                    "option `skip_lines`: no table is left within the first 256 KiB".into(),
                ));
            }
            start = after_line(head, start);
        }
        let mut delimiter = options.delimiter.as_deref().map(Delimiter::from_option).transpose()?;
        // Excel's way to declare the delimiter.
        if let Some(declared) =
            head[start.offset..after_line(head, start).offset].trim_end_matches(['\r', '\n']).strip_prefix("sep=")
            && let Ok(declared) = Delimiter::from_option(declared)
        {
            delimiter.get_or_insert(declared);
            start = after_line(head, start);
        }
        let sample = Self::split(head, start, delimiter.unwrap_or_else(|| find(start)), most_lines);
        check_width(sample.width)?;
        if sample.lines.is_empty() { Err(ReadError::no_entries()) } else { Ok(sample) }
    }

    fn split(head: &'a str, start: Mark, delimiter: Delimiter, most_lines: usize) -> Self {
        let mut reader = Lines::new(head, delimiter);
        (reader.offset, reader.count) = (start.offset, start.lines_before);
        let (mut lines, mut marks, mut line, mut cells) = (Vec::new(), vec![start], Vec::new(), 0);
        while lines.len() < most_lines && (cells < SAMPLE_CELLS || lines.len() < 3) && reader.read(&mut line) {
            // The head may end within a long cell, whose lines are not the table's.
            if reader.met_open_quote && lines.len() >= HEAD_LINES {
                break;
            }
            if !is_blank(&line) && !is_ornament(&line) {
                cells += line.len();
                lines.push(std::mem::take(&mut line));
                marks.push(Mark { offset: reader.offset, lines_before: reader.count });
            }
        }
        let mut counts = BTreeMap::new();
        for line in without_comments(&lines).filter(|line| line.len() > 1) {
            *counts.entry(line.len()).or_insert(0) += 1;
        }
        let (width, count) = counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((1, 0));
        let is_regular = 10 * count >= 9 * lines.len();
        // `numpy.savetxt` writes its header as a comment, whose mark would count as a cell.
        for line in lines.iter_mut().take_while(|line| is_comment(line)).filter(|line| line.len() == width + 1) {
            if line[0].text() == "#" && is_triples_header(line) {
                line.remove(0);
            }
        }
        Self { delimiter, lines, marks, width, is_regular }
    }

    /// How well the delimiter explains the lines. Better is greater, and a first `true` is good enough.
    fn merit(&self) -> (bool, bool, bool, usize) {
        let regular: Vec<_> = without_comments(&self.lines).filter(|line| line.len() == self.width).collect();
        let tenths = if self.width > 1 { 10 * regular.len() / without_comments(&self.lines).count() } else { 0 };
        let with_numbers = regular.iter().filter(|line| line.iter().any(|cell| cell.any_number().is_some())).count();
        let is_usual = tenths >= 5;
        (is_usual, is_usual && 2 * with_numbers >= regular.len(), is_usual && self.width > 2, tenths)
    }
}

pub(super) fn is_comment(line: &[Cell<'_>]) -> bool {
    line.first().is_some_and(|cell| cell.text().starts_with(['#', '%']))
}

pub(super) fn is_triples_header(line: &[Cell<'_>]) -> bool {
    names_both_ids(&line.iter().map(Cell::text).collect::<Vec<_>>())
}

/// The lines after any leading comments, unless that leaves none: ids may begin with `#` too.
fn without_comments<'s, 'a>(lines: &'s [Vec<Cell<'a>>]) -> impl Iterator<Item = &'s Vec<Cell<'a>>> {
    lines.iter().skip(lines.iter().position(|line| !is_comment(line)).unwrap_or(0))
}

fn after_line(text: &str, start: Mark) -> Mark {
    let rest = &text.as_bytes()[start.offset..];
    let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
    Mark {
        offset: start.offset + length + line_end(&rest[length..]).unwrap_or(0),
        lines_before: start.lines_before + 1,
    }
}

fn find_delimiter(head: &str, start: Mark) -> Delimiter {
    let merit = |delimiter| Sample::split(head, start, delimiter, DELIMITER_LINES).merit();
    let ranked = DELIMITERS.into_iter().rev().map(|delimiter| (merit(delimiter), delimiter));
    let (best, delimiter) = ranked.max_by_key(|&(merit, _)| merit).expect("there are delimiters");
    // Spaces are a last resort, since ids and titles have them too.
    if best.0 || best.3 > 0 && best >= merit(Delimiter::Spaces) { delimiter } else { Delimiter::Spaces }
}

/// The delimiter that follows the first cell of most lines, for lines whose number of cells tells nothing.
pub(super) fn leading_delimiter(text: &str) -> Delimiter {
    let of_line = |line: &str| {
        let rest = line.strip_prefix('"').and_then(|quoted| Some(quoted.split_once('"')?.1)).unwrap_or(line);
        let delimiter_at =
            |at: usize| DELIMITERS.into_iter().find(|mark| mark.at_start(&rest.as_bytes()[at..]).is_some());
        let found = (0..rest.len()).find_map(|at| Some((at, delimiter_at(at)?)));
        // A name may have spaces, unlike the number in `7 1,2,3`.
        let ends_first =
            |(word, next): (&str, &str)| !next.is_empty() && (word.ends_with(':') || word.parse::<f64>().is_ok());
        match found {
            Some((at, delimiter)) if !rest[..at].trim_end().split_once(' ').is_some_and(ends_first) => Some(delimiter),
            _ => rest.contains(' ').then_some(Delimiter::Spaces),
        }
    };
    let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let votes: Vec<Delimiter> = lines.take(DELIMITER_LINES).filter_map(of_line).collect();
    let count = |delimiter: &Delimiter| votes.iter().filter(|&vote| vote == delimiter).count();
    // Lines with a single cell vote for spaces if the cell has any, so those need a clear majority.
    let best = DELIMITERS.into_iter().max_by_key(count).filter(|best| 2 * count(best) > count(&Delimiter::Spaces));
    best.unwrap_or(Delimiter::Spaces)
}
