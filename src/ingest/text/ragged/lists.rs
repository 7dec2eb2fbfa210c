//! A user and their items on each line, or a basket's items alone.

use std::collections::BTreeMap;

use super::super::Delimiter;
use super::super::dialect::{Sample, is_triples_header};
use super::super::header::MOST_TITLES;
use super::{Emit, FIRST_IDS, Line, Reading, Unfold, cell, distinct, is_note, text_of};
use crate::ingest::table::{Cell, is_id_name};
use crate::ingest::{DataReport, Layout, ReadError, Request};

/// A table's lines may have two lengths, since a last cell can be left out.
const LEAST_LENGTHS: usize = 3;
/// A grid whose rows end with holes looks like lists that a spreadsheet has padded, unless it has this many rows.
const LEAST_PADDED: usize = 10;

pub(super) struct Lists {
    /// What parts the items within a cell, as in `ann,"tea gin"` or `ann [1, 2]`.
    separator: Option<char>,
    /// Whether the first cell is like `ann:tea`.
    has_colon: bool,
    /// The number of the next line, where lines do not begin with a user.
    next_basket: Option<i64>,
}

impl Lists {
    pub fn recognise(
        sample: &Sample<'_>,
        request: Request<'_>,
        report: &mut DataReport,
    ) -> Result<Option<Reading>, ReadError> {
        let options = request.options;
        let later = &sample.lines[sample.lines.len() / 2..].iter().filter(|line| !is_note(line)).collect::<Vec<_>>();
        let mut lists =
            Self { separator: separator(later, sample.delimiter), has_colon: has_colon(later), next_basket: None };
        let ids: Vec<Vec<&str>> = sample.lines.iter().map(|line| lists.ids(line).take(FIRST_IDS).collect()).collect();
        let titles = match options.header {
            _ if options.skip_lines.is_none() && options.header.is_none() => titles(&sample.lines, &ids),
            header => usize::from(header == Some(true)),
        };
        let (above, lines) = sample.lines.split_at(titles);
        let ids = lines.iter().zip(&ids[titles..]).filter(|(line, ids)| !is_note(line) && !ids.is_empty());
        let ids: Vec<&[&str]> = ids.map(|(_, ids)| &ids[..]).collect();
        if ids.is_empty() {
            return Ok(None);
        }
        let firsts = distinct(ids.iter().map(|ids| ids[0]));
        let items = distinct(ids.iter().flat_map(|ids| &ids[1..]).copied());
        let are_users = 10 * firsts.len() >= 9 * ids.len();
        let are_baskets = !are_users && 2 * ids.iter().filter(|ids| items.contains(ids[0])).count() > ids.len();

        if options.layout.is_none() {
            let has_triples_header = above.last().is_some_and(|header| header.len() > 2 && is_triples_header(header));
            let has_holes = sample.is_regular && lines.iter().any(|line| line.iter().any(Cell::is_empty));
            let is_ruled_out = has_triples_header || has_holes || options.fields().next().is_some();
            if is_ruled_out || !(are_users || are_baskets) || !are_lists(&ids) {
                return Ok(None);
            }
            let is_padded = sample.is_regular && lists.separator.is_none();
            if is_padded && ids.len() < LEAST_PADDED {
                return Ok(None);
            }
            if is_padded && !request.may_lack_values {
                report
                    .warnings
                    .push(format!("the cells were read as values; if they are each user's items, {AS_CLICKS}"));
                return Ok(None);
            }
        }
        if !request.may_lack_values {
            return Err(ReadError::Invalid(format!("the lines are lists of items, which have no values; {AS_CLICKS}")));
        }
        let has_users = *report.row_labels.insert(options.row_labels.unwrap_or(!are_baskets));
        report.warnings.extend((!has_users && options.row_labels.is_none()).then(|| {
            "each line was read as a basket, numbered from 0; set `row_labels` to true if it begins with a user".into()
        }));
        lists.next_basket = (!has_users).then_some(0);
        let names =
            if has_users { ["first cell", "other cells"] } else { ["line number", "cells"] }.map(String::from).into();
        Ok(Some(Reading { layout: Layout::Lists, titles, names, ids: [0, 1], value: None, unfolder: Box::new(lists) }))
    }

    /// Every id on a line, the first included.
    fn ids<'t>(&self, line: &'t [Cell<'_>]) -> impl Iterator<Item = &'t str> + use<'t> {
        let first = line.first().map_or("", text_of);
        let (first, joined) =
            first.split_once(':').filter(|_| self.has_colon).unwrap_or((first.trim_end_matches(':'), ""));
        let separator = self.separator;
        let bare = move |id: &'t str| {
            if separator.is_some() { id.trim_matches([' ', '[', ']', '{', '}', '\'', '"']) } else { id.trim() }
        };
        let cells = [joined].into_iter().chain(line.iter().skip(1).map(text_of));
        let items = cells.flat_map(move |text| text.split(move |mark| Some(mark) == separator)).map(bare);
        [first].into_iter().chain(items.filter(|item| !matches!(*item, "" | ":")))
    }
}

const AS_CLICKS: &str = "set `task` to `recommendation` or `implicit`";

fn has_digit(id: &str) -> bool {
    id.bytes().any(|byte| byte.is_ascii_digit())
}

/// What parts the items, where they share a cell or stand between spaces. Spaces within a cell part no titles.
fn separator(lines: &[&Line<'_>], delimiter: Delimiter) -> Option<char> {
    if delimiter != Delimiter::Spaces && lines.iter().any(|line| line.len() > 2) {
        return None;
    }
    let lists = || lines.iter().filter_map(|line| line.get(1)).map(text_of);
    let is_usual = |&mark: &char| 2 * lists().filter(|list| list.contains(mark)).count() > lines.len();
    let may_be_spaces = lists().all(|list| list.split(' ').all(has_digit) || list.starts_with('['));
    [',', '|', ';'].into_iter().chain(may_be_spaces.then_some(' ')).find(is_usual)
}

fn has_colon(lines: &[&Line<'_>]) -> bool {
    let users = distinct(lines.iter().filter_map(|line| Some(text_of(&line[0]).split_once(':')?.0)));
    lines.len() > 1 && users.len() == lines.len()
}

/// How many lines are comments, titles or a header.
fn titles(lines: &[Line<'_>], ids: &[Vec<&str>]) -> usize {
    let later = (ids.len() / 2..ids.len()).filter(|&at| !is_note(&lines[at]));
    let are_codes = later.flat_map(|at| &ids[at][1..]).all(|item| has_digit(item));
    let is_title = |at: usize| {
        let (first, items) = (ids[at][0], &ids[at][1..]);
        let is_alone_or_named = items.is_empty() && !has_digit(first) || first.len() > 1 && is_id_name(first);
        let recurs = || ids[at + 1..].iter().any(|ids| ids.contains(&first));
        let is_unlike = are_codes && items.iter().any(|item| !has_digit(item));
        is_note(&lines[at]) || at < MOST_TITLES && (is_unlike || is_alone_or_named && !recurs())
    };
    (0..lines.len() - 1).take_while(|&at| is_title(at)).count()
}

/// Whether lines of many lengths hold ids of one kind. Values repeat within a line, and a table's columns differ.
fn are_lists(lines: &[&[&str]]) -> bool {
    let mut lengths = BTreeMap::<usize, usize>::new();
    lines.iter().for_each(|ids| *lengths.entry(ids.len()).or_default() += 1);
    if lengths.len() < LEAST_LENGTHS || lengths.values().any(|&count| 10 * count > 9 * lines.len()) {
        return false;
    }
    let items = || lines.iter().flat_map(|ids| &ids[1..]);
    let once_each: usize = lines.iter().map(|ids| distinct(ids[1..].iter().copied()).len()).sum();
    let has_fractions = items().any(|item| cell(item).any_number().is_some_and(|number| number.fract() != 0.0));
    let long = || lines.iter().filter(|ids| ids.len() > 2);
    let [second, third] = [1, 2].map(|at| distinct(long().map(|ids| ids[at])).len());
    let begin_with_digits = long().filter(|ids| has_digit(ids[1])).count();
    let end_with_digits = long().filter(|ids| has_digit(ids[ids.len() - 1])).count();
    let are_alike = 4 * third >= second && 3 * begin_with_digits.abs_diff(end_with_digits) <= long().count();
    !has_fractions && 10 * once_each >= 7 * items().count() && are_alike
}

impl Unfold for Lists {
    fn unfold(&mut self, line: &[Cell<'_>], emit: &mut Emit<'_>) -> Result<(), ReadError> {
        let mut ids = self.ids(line);
        let row = match &mut self.next_basket {
            Some(next) => Cell::Integer(std::mem::replace(next, *next + 1)),
            None => cell(ids.next().unwrap_or_default()),
        };
        ids.try_for_each(|item| emit(&[row.borrowed(), cell(item)]))
    }

    fn rewind(&mut self) {
        self.next_basket = self.next_basket.map(|_| 0);
    }
}
