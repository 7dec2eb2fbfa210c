//! Lines like `4.5 17:1 204:1`. In libFM each is one entry, and in libSVM one row of the matrix.

use super::super::header::MOST_TITLES;
use super::{Emit, FIRST_IDS, Line, Reading, Unfold, cell, distinct, is_note, text_of};
use crate::ingest::table::{Cell, Profile, excerpt};
use crate::ingest::{DataReport, Layout, ReadError, ReadOptions};

/// Fewer lines than this may have different labels by chance.
const LEAST_UNIQUE: usize = 20;

pub(super) enum Pairs {
    /// The label is the value, and the first two indices are the ids.
    Entries,
    /// The label is the row's id.
    LabelledRows,
    /// With the number of the next row.
    NumberedRows(i64),
}

/// A line, taken apart.
struct Split<'t> {
    label: Option<&'t str>,
    pairs: Vec<(&'t str, &'t str)>,
}

impl<'t> Split<'t> {
    /// Takes at most `most` pairs. The error is a word that is no pair.
    fn of(line: &'t [Cell<'_>], most: usize) -> Result<Self, &'t str> {
        let (first, rest) = line.split_first().map_or(("", line), |(first, rest)| (text_of(first), rest));
        let has_label = as_pair(first).is_none();
        let later = rest.iter().flat_map(|cell| text_of(cell).split_ascii_whitespace());
        let words = (!has_label).then_some(first).into_iter().chain(later);
        let words = words.take_while(|word| !word.starts_with('#')).filter(|word| !word.starts_with("qid:"));
        let pairs = words.take(most).map(|word| as_pair(word).ok_or(word)).collect::<Result<_, _>>()?;
        Ok(Self { label: has_label.then(|| first.trim_end_matches(':')), pairs })
    }

    fn is_entry(&self) -> bool {
        let is_one = |&(_, value): &(&str, &str)| value == "1" || cell(value).any_number() == Some(1.0);
        self.label.is_some() && self.pairs.get(..2).is_some_and(|ids| ids.iter().all(is_one))
    }
}

/// The index and the value. libFFM's field stays part of the index.
fn as_pair(word: &str) -> Option<(&str, &str)> {
    word.rsplit_once(':').filter(|(index, value)| !index.is_empty() && !value.is_empty() && !index.contains(' '))
}

impl Pairs {
    pub fn recognise(lines: &[Line<'_>], options: &ReadOptions, report: &mut DataReport) -> Option<Reading> {
        let has_numbers = |split: &Split<'_>| split.pairs.iter().all(|(_, value)| !cell(value).is_word());
        let is_data = |line: &Line<'_>| {
            Split::of(line, FIRST_IDS).is_ok_and(|split| !split.pairs.is_empty() && has_numbers(&split))
        };
        let mut candidates = lines.iter().enumerate().filter(|(_, line)| !is_note(line)).take(MOST_TITLES);
        let (titles, _) = candidates.find(|(_, line)| is_data(line))?;
        let lines: Vec<_> = lines[titles..].iter().filter(|line| !is_note(line)).collect();
        let splits: Vec<_> =
            lines.iter().filter_map(|line| Split::of(line, FIRST_IDS).ok()).filter(has_numbers).collect();
        if options.layout.is_none() && (10 * splits.len() < 9 * lines.len() || is_table(&splits)) {
            return None;
        }
        let labels: Vec<Cell<'_>> = splits.iter().filter_map(|split| split.label).map(cell).collect();
        let labels = Profile::of(labels.iter());
        let are_ids = labels.cells == splits.len() && labels.is_unique() && labels.fractions == 0;
        let is_libfm = options.layout.map_or_else(
            || {
                options.row_labels.is_none()
                    && labels.words == 0
                    && !(are_ids && labels.cells >= LEAST_UNIQUE)
                    && are_entries(&splits)
            },
            |layout| layout == Layout::Libfm,
        );
        let (layout, names, unfolder) = if is_libfm {
            let has_more = splits.iter().any(|split| split.pairs.len() > 2);
            report.warnings.extend(has_more.then(|| {
                "the first two indices of each line were read as its ids, and the others ignored; \
                 set `layout` to `libsvm` if a line is a row of the matrix"
                    .into()
            }));
            (Layout::Libfm, ["first index", "second index", "label"], Self::Entries)
        } else if *report.row_labels.insert(options.row_labels.unwrap_or(are_ids)) {
            (Layout::Libsvm, ["label", "index", "value"], Self::LabelledRows)
        } else {
            report.warnings.extend((labels.cells > 0 && options.row_labels.is_none()).then(|| {
                "the rows were numbered from 0 and the labels ignored; set `row_labels` to true if they are ids, \
                 or `layout` to `libfm` if they are values"
                    .into()
            }));
            (Layout::Libsvm, ["line number", "index", "value"], Self::NumberedRows(0))
        };
        let names = names.map(String::from).into();
        Some(Reading { layout, titles, names, ids: [0, 1], value: Some(2), unfolder: Box::new(unfolder) })
    }
}

/// Whether the colons are within a table's cells, as in `user:7,item:9` or `ann,12:30,13:45`.
fn is_table(splits: &[Split<'_>]) -> bool {
    let pairs = || splits.iter().flat_map(|split| &split.pairs);
    let width = splits[0].pairs.len();
    let is_clock = |(hour, minute): &(&str, &str)| hour.len() <= 5 && minute.len() == 2 && !minute.starts_with('-');
    let has_same_words =
        pairs().all(|(index, _)| cell(index).is_word()) && distinct(pairs().map(|pair| pair.0)).len() <= width;
    let is_regular = splits.iter().all(|split| split.pairs.len() == width);
    splits.iter().all(|split| split.pairs.len() < 2)
        || is_regular && (width == 2 && splits[0].label.is_none() || has_same_words || pairs().all(is_clock))
}

/// Whether each line begins with a user and an item. In a row of ones and zeros the first two are of one kind, or
/// come from a few.
fn are_entries(splits: &[Split<'_>]) -> bool {
    if !splits.iter().all(Split::is_entry) {
        return false;
    }
    let [users, items] = [0, 1].map(|at| distinct(splits.iter().map(|split| split.pairs[at].0)));
    splits.iter().all(|split| split.pairs.len() == 2) || users.is_disjoint(&items) && items.len() >= LEAST_UNIQUE
}

impl Unfold for Pairs {
    fn unfold(&mut self, line: &[Cell<'_>], emit: &mut Emit<'_>) -> Result<(), ReadError> {
        let split = Split::of(line, usize::MAX).map_err(|word| {
            ReadError::Invalid(format!(
                "{} is not `index:value`; correct it, or put `#` before a remark",
                excerpt(word)
            ))
        })?;
        let label = cell(split.label.unwrap_or_default());
        let row = match self {
            Self::Entries if split.is_entry() => return emit(&[cell(split.pairs[0].0), cell(split.pairs[1].0), label]),
            Self::Entries => {
                return Err(ReadError::Invalid(
                    "a libFM line is a value, `user:1` and `item:1`; set `layout` to `libsvm` if it is a row of the matrix".into(),
                ));
            }
            Self::LabelledRows => label,
            Self::NumberedRows(next) => Cell::Integer(std::mem::replace(next, *next + 1)),
        };
        split.pairs.iter().try_for_each(|(index, value)| emit(&[row.borrowed(), cell(index), cell(value)]))
    }

    fn rewind(&mut self) {
        if let Self::NumberedRows(next) = self {
            *next = 0;
        }
    }
}
