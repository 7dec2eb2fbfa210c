//! Delimited text with its holes filled, and every other byte as it was.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::dialect::Sample;
use super::header::{MOST_TITLES, Top};
use super::{Lines, is_blank, is_ornament, with_text};
use crate::ingest::sheet::{Filling, Patch, Sheet, ragged};
use crate::ingest::source::Source;
use crate::ingest::table::{Cell, Decimal, Profile};
use crate::ingest::{DataReport, Limits, ReadError, ReadOptions};

/// A whole file.
pub(crate) struct Text {
    text: String,
    encoding: &'static Encoding,
    has_mark: bool,
}

impl Text {
    pub fn read(source: &Source, options: &ReadOptions, limits: &Limits) -> Result<Self, ReadError> {
        let mut report = DataReport::default();
        let text = with_text(source, options, &mut report, |decoder, _| {
            let mut text = String::new();
            while decoder.append_to(&mut text)? {
                // It is held, patched and encoded.
                limits.check_memory(4 * text.len() as u64)?;
            }
            Ok(text)
        })?;
        let encoding = report.encoding.and_then(|label| Encoding::for_label(label.as_bytes())).unwrap_or(UTF_8);
        Ok(Self { text, encoding, has_mark: Encoding::for_bom(&source.head).is_some() })
    }

    /// Every hole of the sheet borrows from the text, which is how `rewrite` finds it.
    pub fn sheet(
        &self,
        options: &ReadOptions,
        is_name: &dyn Fn(&str) -> bool,
        limits: &Limits,
    ) -> Result<Sheet<'_>, ReadError> {
        let (sample, mut report) = (Sample::take(&self.text, options)?, DataReport::default());
        // A line of `row,column,value` has one name too, but also a number or a hole.
        let is_header = |line: &Vec<Cell>| {
            let names = line.iter().filter(|cell| cell.is_word() && is_name(cell.text().trim())).count();
            names > 1 || names == 1 && line.iter().all(Cell::is_word)
        };
        let is_named = sample.lines.iter().take(MOST_TITLES).any(is_header);
        let options = &ReadOptions { header: options.header.or(is_named.then_some(true)), ..options.clone() };
        let Top { names, first, start, width } = Top::find(&sample, options, &mut report);
        let profiles = Profile::of_columns(&sample.lines[first..], width);
        let decimal = Decimal::choose(
            &sample.lines[first..],
            |at| profiles.get(at).is_some_and(Profile::is_numeric),
            options,
            &mut report,
        )?;

        let (mut lines, mut line, mut cells) = (Lines::new(&self.text, sample.delimiter), Vec::new(), Vec::new());
        (lines.offset, lines.count) = (start.offset, start.lines_before);
        // In a single column an empty line is a hole, unless only such lines follow.
        let (end, mut offset) = (self.text.trim_end().len(), lines.offset);
        while lines.read(&mut line) {
            if width == 1 && line.is_empty() {
                line.push(Cell::Text(self.text[offset..offset].into()));
            }
            let is_row =
                !is_ornament(&line) && (!is_blank(&line) || line.len() >= width && (width > 1 || offset < end));
            if is_row && !line.get(width..).is_some_and(is_blank) {
                return Err(ragged(line.len(), width).at(format_args!("line {}", lines.count)));
            }
            cells.extend(line.drain(..).take(if is_row { width } else { 0 }));
            Sheet::check_size(cells.len(), limits)?;
            offset = lines.offset;
        }
        if cells.is_empty() {
            return Err(ReadError::no_entries());
        }
        Ok(Sheet { names: names.unwrap_or_default(), width, cells, decimal, delimiter: Some(sample.delimiter.name()) })
    }

    pub fn rewrite(&self, sheet: &Sheet, patches: &[Patch]) -> Vec<u8> {
        let (mut text, mut copied) = (String::from(if self.has_mark { "\u{feff}" } else { "" }), 0);
        let truths: Vec<_> = (0..sheet.width).map(|field| truth_words(sheet, field)).collect();
        let separator = match sheet.delimiter.as_deref() {
            Some("tab") => "\t",
            Some("space") | None => " ",
            Some(other) => other,
        };
        for &(cell, filling) in patches {
            let Cell::Text(Cow::Borrowed(hole)) = sheet.cells[cell] else { continue };
            let start = hole.as_ptr().addr() - self.text.as_ptr().addr();
            let filling = match (filling, truths[cell % sheet.width]) {
                (Filling::Number(number), Some(words)) => words[usize::from(number >= 0.5)].into(),
                (Filling::Number(number), None) => written(number, sheet.decimal),
                (Filling::Text(level), _) => level.replace('"', "\"\""),
            };
            let needs_quotes =
                filling.contains(separator) || filling.contains(['"', '\n', '\r']) || filling.trim() != filling;
            let quote = if needs_quotes && !self.text[..start].ends_with('"') { "\"" } else { "" };
            text.extend([&self.text[copied..start], quote, &filling, quote]);
            copied = start + hole.len();
        }
        text.push_str(&self.text[copied..]);
        match self.encoding {
            encoding if encoding == UTF_8 => text.into_bytes(),
            encoding if encoding == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            encoding if encoding == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            encoding => encoding.encode(&text).0.into_owned(),
        }
    }
}

/// How a field spells false and true, if that is what it holds.
fn truth_words(sheet: &Sheet, field: usize) -> Option<[&'static str; 2]> {
    let first = sheet.cells[field..].iter().step_by(sheet.width).find(|cell| !cell.is_missing())?.text();
    [["false", "true"], ["False", "True"], ["FALSE", "TRUE"]].into_iter().find(|words| words.contains(&&*first))
}

fn written(number: f64, decimal: Decimal) -> String {
    let is_extreme = number != 0.0 && !(1e-6..1e15).contains(&number.abs());
    let text = if is_extreme { format!("{number:e}") } else { number.to_string() };
    if decimal == Decimal::Comma { text.replace('.', ",") } else { text }
}
