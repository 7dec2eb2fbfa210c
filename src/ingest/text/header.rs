//! Tells titles and the header from the first line of data.

use super::Delimiter;
use super::dialect::{Mark, Sample, is_comment, is_triples_header};
use crate::ingest::table::{Cell, Profile, excerpt, is_id_name};
use crate::ingest::{DataReport, Field, ReadOptions};

/// A table begins within this many lines that are not comments or blank.
pub(super) const MOST_TITLES: usize = 30;

/// The top of a table.
#[derive(Debug)]
pub(super) struct Top {
    pub names: Option<Vec<String>>,
    /// The first line of data, in the sample and in the file.
    pub first: usize,
    pub start: Mark,
    pub width: usize,
}

impl Top {
    pub fn find(sample: &Sample<'_>, options: &ReadOptions, report: &mut DataReport) -> Self {
        let judge = Judge::new(sample);
        let named = judge.named_header().filter(|_| options.header != Some(false) && options.skip_lines.is_none());
        let titles = named.unwrap_or_else(|| if options.skip_lines.is_some() { 0 } else { judge.titles() });
        let has_header = options.header.unwrap_or_else(|| named.is_some() || judge.is_header(titles, options, report));
        let first = titles + usize::from(has_header);
        let names = has_header.then(|| {
            let corner = judge.lacks_corner(titles).then(String::new);
            corner
                .into_iter()
                .chain(sample.lines[titles].iter().map(|cell| cell.text().trim().to_owned()))
                .collect::<Vec<_>>()
        });
        note_titles(sample, titles, report);
        let start = sample.marks[first];
        report.header = Some(has_header);
        report.skipped_lines += start.lines_before - usize::from(has_header);
        Self { width: names.as_ref().map_or(sample.width, Vec::len), names, first, start }
    }
}

/// Warns that the first lines of a sample are skipped, unless they are comments.
pub(super) fn note_titles(sample: &Sample<'_>, titles: usize, report: &mut DataReport) {
    if let Some(title) = sample.lines[..titles].iter().find(|line| !is_comment(line) || line.len() == sample.width) {
        let words: Vec<_> = title.iter().take(10).map(Cell::text).collect();
        let title = excerpt(words.join(" ").trim());
        report
            .warnings
            .push(format!("skipped {titles} line(s) above the table, such as {title}; `skip_lines` sets the number"));
    }
}

/// Compares the first lines of a sample with the later ones.
pub(super) struct Judge<'s, 'a> {
    lines: &'s [Vec<Cell<'a>>],
    width: usize,
    delimiter: Delimiter,
    /// Of the later half of the lines.
    profiles: Vec<Profile>,
}

impl<'s, 'a> Judge<'s, 'a> {
    pub fn new(sample: &'s Sample<'a>) -> Self {
        let later = &sample.lines[sample.lines.len() / 2..];
        Self {
            lines: &sample.lines,
            width: sample.width,
            delimiter: sample.delimiter,
            profiles: Profile::of_columns(&later[..later.len().min(100)], sample.width),
        }
    }

    /// The cells of a line that stand above numbers.
    fn above_numbers(&self, at: usize) -> impl Iterator<Item = &Cell<'a>> {
        self.lines[at].iter().zip(&self.profiles).filter(|(_, profile)| profile.is_numeric()).map(|(cell, _)| cell)
    }

    fn is_data(&self, at: usize) -> bool {
        let has_number = self.above_numbers(at).any(|cell| cell.any_number().is_some());
        self.lines[at].len() == self.width && has_number && !self.above_numbers(at).any(Cell::is_word)
    }

    fn column_below(&self, at: usize, column: usize) -> impl Iterator<Item = &Cell<'a>> {
        self.lines[at + 1..].iter().filter_map(move |line| line.get(column))
    }

    /// The line that has the usual names of a table of triples, if one comes before any data.
    fn named_header(&self) -> Option<usize> {
        let has_numbers = self.profiles.iter().any(Profile::is_numeric);
        let candidates = if has_numbers { self.lines.len().min(MOST_TITLES) } else { self.titles() + 1 };
        (0..candidates).take_while(|&at| !self.is_data(at)).find(|&at| {
            let is_prose =
                self.lines[at].len() > self.width && self.lines[at][self.width..].iter().any(|cell| !cell.is_empty());
            (!is_prose || !is_comment(&self.lines[at]) && self.titles() <= at) && is_triples_header(&self.lines[at])
        })
    }

    /// How many lines are titles or comments. The last line never is.
    pub fn titles(&self) -> usize {
        let is_title = |at: usize| {
            let line = &self.lines[at];
            let mut filled = line.iter().filter(|cell| !cell.is_empty());
            let begins_with_word = filled.next().is_some_and(Cell::is_word);
            let is_alone = filled.next().is_none() && self.width > 1 && !(self.width == 2 && line[0].is_empty());
            let is_irregular = line.len() != self.width && !self.lacks_corner(at) && !self.lacks_empty_end(at);
            let is_remark = is_comment(line) && !self.is_data(at) && !self.lines.iter().all(|line| is_comment(line));
            is_remark || at < MOST_TITLES && begins_with_word && (is_alone || is_irregular)
        };
        (0..self.lines.len() - 1).take_while(|&at| is_title(at)).count()
    }

    /// R writes no name above its row names.
    fn lacks_corner(&self, at: usize) -> bool {
        let line = &self.lines[at];
        if self.width <= 3 || line.len() + 1 != self.width || self.lacks_empty_end(at) || at + 2 >= self.lines.len() {
            return false;
        }
        let has_row_names = self.profiles[0].is_counter()
            || self.profiles[1..].iter().all(|profile| !profile.is_text())
            || self.delimiter == Delimiter::Spaces && is_triples_header(line);
        (line.iter().all(Cell::is_word) || Profile::of(line.iter()).is_sorted_ids())
            && has_row_names
            && Profile::of(self.column_below(at, 0)).is_unique()
    }

    /// The lines of data may end with a delimiter that the header does not have.
    fn lacks_empty_end(&self, at: usize) -> bool {
        self.lines[at].len() + 1 == self.width && self.profiles[self.width - 1].is_empty()
    }

    /// Whether a line has a corner and the ids of a grid's columns, which may be numbers.
    fn labels_grid(&self, at: usize) -> bool {
        let line = &self.lines[at];
        // A sheet may have empty columns on either side of its table.
        let is_margin = |column: usize| line[column].is_empty() && self.column_below(at, column).all(Cell::is_empty);
        let Some(first) = (0..line.len()).find(|&column| !is_margin(column)) else { return false };
        let end = line.len() - usize::from(is_margin(line.len() - 1));
        let (corner, labels) = (&line[first], Profile::of(line[first + 1..end].iter()));
        let row_ids = Profile::of(self.column_below(at, first));
        let are_ids = |ids: &Profile| {
            ids.cells > 0 && ids.is_unique() && ids.could_be_ids() && (ids.pointed == 0 || ids.is_sorted_ids())
        };
        let is_named = corner.is_word() && corner.text().len() > 1 && is_id_name(&corner.text());
        let is_corner = corner.is_empty() || is_named || corner.is_word() && row_ids.is_numeric();
        // With a name for ids in the corner, a fault in the labels is reported as one.
        is_named && row_ids.is_numeric() && line.len() > 3 || is_corner && are_ids(&labels) && are_ids(&row_ids)
    }

    fn is_header(&self, at: usize, options: &ReadOptions, report: &mut DataReport) -> bool {
        let line = &self.lines[at];
        let is_wanted = |cell: &Cell<'_>| {
            let is_named =
                |field: &Field| matches!(field, Field::Name(name) if name.eq_ignore_ascii_case(&cell.text()));
            cell.is_word() && options.fields().any(is_named)
        };
        if self.lacks_corner(at) || line.iter().any(is_wanted) || !self.is_data(at) && is_triples_header(line) {
            return true;
        }
        // Words above numbers, unless the line begins with an id that comes again.
        let words = self.above_numbers(at).filter(|cell| cell.is_word()).count();
        let numbers = self.above_numbers(at).filter(|cell| cell.any_number().is_some()).count();
        let recurs = || self.column_below(at, 0).any(|cell| *cell == line[0] && !cell.is_empty());
        let second_recurs =
            || line.get(1).is_some_and(|id| id.is_word() && self.column_below(at, 1).any(|cell| cell == id));
        if words > numbers && !recurs() && !second_recurs() {
            return true;
        }
        if options.lists_entries() {
            return false;
        }
        if at + 1 == self.lines.len() {
            return is_lone_header(line);
        }
        if self.labels_grid(at) {
            return true;
        }
        let counts_from_zero =
            line.len() > 1 && line.iter().enumerate().all(|(column, cell)| cell.text() == column.to_string());
        let is_header = counts_from_zero
            && (line.len() > 3
                || self.profiles.iter().any(|column| column.fractions > 0 || column.pointed > 0 || column.is_text())
                    && !recurs());
        if is_header {
            report
                .warnings
                .push("the first line, 0, 1, …, was taken as a header; set `header` to false if it is data".into());
        }
        is_header
    }
}

/// Whether a table's only line has the names of a grid's columns: different words, or ids in order.
fn is_lone_header(line: &[Cell<'_>]) -> bool {
    let has_corner = line[0].is_empty() || line[0].is_word();
    let labels = Profile::of(line[usize::from(has_corner)..].iter());
    let are_words = labels.words == labels.cells && labels.dates + labels.usual_kinds + labels.amounts == 0;
    let are_ids = labels.is_sorted_ids() && (has_corner || labels.least >= 100.0);
    line.len() > 2 && labels.is_unique() && (has_corner && are_words || are_ids)
}
