//! Whether a table lists entries or is the matrix itself.

use super::cell::PLAIN_AMOUNTS;
use super::measurements::{holds_measurements, numbers_the_lines};
use super::{
    Profile, excerpt, field_label, ignored_columns, is_id_name, is_index_name, names_both_ids, without_ignored,
};
use crate::ingest::{Layout, ReadError, Request};

/// Tables of numbers that are wider than this are grids, unless their header says otherwise.
const WIDEST_TRIPLES: usize = 5;
const READ_AS_GRID: &str = "the table was read as a grid; set `layout` to `triples` if each line is one entry";

/// The layout that the options give, or else the only one that suits the table.
pub(crate) fn choose_layout(
    names: Option<&[String]>,
    profiles: &[Profile],
    request: Request<'_>,
    warnings: &mut Vec<String>,
) -> Result<Layout, ReadError> {
    let options = request.options;
    let are_ignored = ignored_columns(names, profiles.len(), options)?;
    if !are_ignored.is_empty() && !are_ignored.contains(&false) {
        return Err(ReadError::Invalid("option `ignore_fields`: no column is left".into()));
    }
    let names = names.map(|names| without_ignored(names, &are_ignored));
    let (names, profiles) = (names.as_deref(), &without_ignored(profiles, &are_ignored)[..]);
    let names_a_field = options.fields().next().is_some();
    let layout = match options.layout {
        Some(Layout::Grid) if names_a_field => {
            Err(ReadError::Invalid("a grid has no fields to name; leave out `layout` or the `*_field` options".into()))
        }
        Some(Layout::Grid) => Ok(Layout::Grid),
        Some(Layout::Triples | Layout::Edges) => Ok(Layout::Triples),
        Some(Layout::Lists | Layout::Blocks | Layout::Libfm | Layout::Libsvm) => {
            Err(ReadError::Invalid("option `layout`: only text has that layout; leave it out".into()))
        }
        None if names_a_field => Ok(Layout::Triples),
        None if options.row_labels.is_some() => Ok(Layout::Grid),
        None if !request.may_lack_values && names.is_some_and(|names| holds_measurements(names, profiles)) => {
            if resembles_entries(profiles) {
                warnings.push(READ_AS_GRID.into());
            }
            Ok(Layout::Grid)
        }
        None if names.is_some_and(names_both_ids) => Ok(Layout::Triples),
        None if is_indexed_numbers(profiles) => Ok(Layout::Grid),
        None if matches!(profiles, [only] if only.is_text()) => Err(ReadError::Invalid(
            "the table has a single column, of text; set `delimiter` if its lines have several cells".into(),
        )),
        None => match guess(names, profiles, request.may_lack_values, warnings) {
            Some(Layout::Grid) if resembles_entries(profiles) => {
                warnings.push(READ_AS_GRID.into());
                Ok(Layout::Grid)
            }
            Some(layout) => Ok(layout),
            None => Err(ReadError::Invalid(format!(
                "this table of {} column(s) could be a grid of values or a list of row id, column id and value; \
                 set `layout` to `grid` or `triples`",
                profiles.len()
            ))),
        },
    };
    match profiles.iter().position(Profile::is_amounts) {
        Some(at) if !matches!(layout, Ok(Layout::Triples)) => {
            Err(amounts_refusal(&field_label(names.unwrap_or_default(), at)))
        }
        _ => layout,
    }
}

/// A sign is not dropped, since the amounts may be in several currencies.
pub(super) fn amounts_refusal(field: &str) -> ReadError {
    ReadError::Invalid(format!("the cells of {} have a currency sign; {PLAIN_AMOUNTS}", excerpt(field)))
}

/// The column of a grid that names its rows.
pub(crate) fn label_column(
    names: Option<&[String]>,
    profiles: &[Profile],
    row_labels: Option<bool>,
    warnings: &mut Vec<String>,
) -> Option<usize> {
    if let Some(index) = profiles.iter().position(|column| column.is_index) {
        return (row_labels != Some(false)).then_some(index);
    }
    let names = names.unwrap_or_default();
    let is_label = |at: usize| is_index_name(&names[at]) || names[at].len() > 1 && is_id_name(&names[at]);
    let heads_numbers = |at: usize| {
        let is_word = |other: usize| names[other].parse::<f64>().is_err();
        names.len() > 1 && (0..names.len()).all(|other| is_word(other) == (other == at))
    };
    // A few values that come again and again are a category's, or a measurement's.
    let recurs = |at: usize| 2 * profiles[at].distinct <= profiles[at].cells && profiles.len() > 1;
    let texts = || (0..profiles.len()).filter(|&at| profiles[at].is_text());
    let by_text = texts().find(|&at| profiles[at].is_unique()).or_else(|| {
        // A fault in the only column that could have the labels is reported as one.
        texts().next().filter(|&at| texts().count() == 1 && !recurs(at) && (names.is_empty() || is_label(at)))
    });
    let by_name = || {
        // In Parquet, pandas stores its index last.
        let last = names.len().checked_sub(1)?;
        let is_last = || {
            !names[last].is_empty()
                && (is_label(last) && !recurs(last) || heads_numbers(last) && profiles[last].is_unique())
        };
        let is_first = is_label(0) && !recurs(0) || heads_numbers(0) || numbers_the_lines(&names[0], &profiles[0]);
        if is_first { Some(0) } else { is_last().then_some(last) }
    };
    let found = by_text.or_else(by_name);
    if let Some(wanted) = row_labels {
        return wanted.then_some(found.unwrap_or(0));
    }
    let looks_like_ids = |&at: &usize| Some(at) != found && profiles[at].is_sorted_ids() && profiles[at].cells >= 10;
    warnings.extend((0..profiles.len().min(2)).find(looks_like_ids).map(|at| {
        let remedy = if found.is_none() && at == 0 { "set `row_labels` to true" } else { "remove it" };
        format!("{} was read as values; {remedy} if it holds ids", excerpt(&field_label(names, at)))
    }));
    found
}

/// Whether the file has an index, and beside it numbers that look like no list of entries.
fn is_indexed_numbers(profiles: &[Profile]) -> bool {
    let are_numbers = profiles.iter().all(|column| column.is_index || !column.is_text());
    profiles.len() > 2 && profiles.iter().any(|column| column.is_index) && are_numbers && !resembles_entries(profiles)
}

/// Whether two columns look like ids that come again and again, and the columns are too unlike to be a grid's.
fn resembles_entries(profiles: &[Profile]) -> bool {
    let recurs = |ids: &&Profile| {
        (ids.could_be_ids() || ids.resembles_ids()) && ids.distinct >= 10 && 2 * ids.distinct <= ids.cells
    };
    let greatest =
        || profiles.iter().filter(|column| column.is_numeric() && !column.is_unique()).map(|column| column.greatest);
    profiles.len() <= 4 * WIDEST_TRIPLES
        && profiles.iter().filter(recurs).count() >= 2
        && greatest().fold(f64::MIN, f64::max) > 5.0 * greatest().fold(f64::MAX, f64::min)
}

fn guess(
    names: Option<&[String]>,
    profiles: &[Profile],
    may_lack_values: bool,
    warnings: &mut Vec<String>,
) -> Option<Layout> {
    let has_index = names.and_then(<[String]>::first).is_some_and(|corner| is_index_name(corner));
    let has_later_text = profiles.iter().skip(1).any(Profile::is_text);
    let has_numbers_as_names = names.is_some_and(|names| names.iter().skip(1).all(|name| name.parse::<f64>().is_ok()));
    let is_labelled = || profiles[0].is_unique() && (has_index && !profiles[0].is_counter() || has_numbers_as_names);
    if profiles.len() == 1 || !has_later_text && profiles.len() > 1 && is_labelled() {
        return Some(Layout::Grid);
    }
    let columns: Vec<_> = profiles.iter().skip(usize::from(has_index)).filter(|column| !column.is_empty()).collect();
    let [first, second, rest @ ..] = columns.as_slice() else { return None };
    if !first.could_be_ids() || !second.could_be_ids() {
        // Text in a grid can only be its labels.
        let mut texts = profiles.iter().filter(|column| column.is_text());
        let has_only_labels = texts.next().is_some_and(Profile::is_unique) && texts.next().is_none();
        return (!has_later_text || has_only_labels).then_some(Layout::Grid);
    }
    if second.is_text() || !first.is_unique() && (first.is_text() || has_later_text) {
        return Some(Layout::Triples);
    }
    if columns.len() > WIDEST_TRIPLES {
        return (!has_later_text).then_some(Layout::Grid);
    }
    let Some(third) = rest.first() else { return may_lack_values.then_some(Layout::Triples) };
    if rest.iter().any(|column| column.is_timestamps()) {
        return Some(Layout::Triples);
    }
    // Names that mean nothing to us, above lines that each begin with another id, may well label a grid.
    if names.is_some() && first.is_unique() && first.cells > 1 && first.cells < 1000 {
        return None;
    }
    if third.fractions > 0 || has_later_text {
        return Some(Layout::Triples);
    }
    // Only whole numbers are left. Ids repeat, and the columns of a grid resemble each other.
    let greatest = || columns.iter().filter(|column| column.is_numeric()).map(|column| column.greatest);
    let are_alike = greatest().fold(f64::MIN, f64::max) <= 2.0 * greatest().fold(f64::MAX, f64::min);
    let repeats = !first.is_unique() || !second.is_unique();
    let is_sorted_by_id = [first, second].iter().any(|ids| ids.is_numeric() && ids.ascends && !ids.is_unique());
    let is_list =
        is_sorted_by_id && greatest().any(|greatest| greatest > 1.0) || !are_alike && (repeats || first.cells >= 1000);
    if is_list && (are_alike || first.cells < 20) {
        warnings.push("each line was read as one entry; set `layout` to `grid` if it is a row of the matrix".into());
    }
    is_list.then_some(Layout::Triples)
}
