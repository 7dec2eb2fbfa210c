//! Whether a table lists entries or is the matrix itself.

use super::{Profile, is_id_name, is_index_name, names_both_ids};
use crate::ingest::{Layout, ReadError, Request};

/// Tables of numbers that are wider than this are grids, unless their header says otherwise.
const WIDEST_TRIPLES: usize = 5;

/// The layout that the options give, or else the only one that suits the table.
pub(crate) fn choose_layout(
    names: Option<&[String]>,
    profiles: &[Profile],
    request: Request<'_>,
    warnings: &mut Vec<String>,
) -> Result<Layout, ReadError> {
    let options = request.options;
    let names_a_field = options.fields().next().is_some();
    match options.layout {
        Some(Layout::Grid) if names_a_field => {
            Err(ReadError::Invalid("a grid has no fields to name; leave out `layout` or the `*_field` options".into()))
        }
        Some(Layout::Grid) => Ok(Layout::Grid),
        Some(Layout::Triples | Layout::Edges) => Ok(Layout::Triples),
        None if names_a_field => Ok(Layout::Triples),
        None if options.row_labels.is_some() => Ok(Layout::Grid),
        None if names.is_some_and(names_both_ids) => Ok(Layout::Triples),
        None if matches!(profiles, [only] if only.is_text()) => Err(ReadError::Invalid(
            "the table has a single column, of text; set `delimiter` if its lines have several cells".into(),
        )),
        None => guess(names, profiles, request.may_lack_values, warnings).ok_or_else(|| {
            ReadError::Invalid(format!(
                "this table of {} column(s) could be a grid of values or a list of row id, column id and value; \
                 set `layout` to `grid` or `triples`",
                profiles.len()
            ))
        }),
    }
}

/// The column of a grid that names its rows.
pub(crate) fn label_column(names: Option<&[String]>, profiles: &[Profile], row_labels: Option<bool>) -> Option<usize> {
    let is_label = |name: &String| is_index_name(name) || name.len() > 1 && is_id_name(name);
    let names = names.unwrap_or_default();
    let is_number = |name: &String| name.parse::<f64>().is_ok();
    let heads_numbers = names.len() > 1 && !is_number(&names[0]) && names[1..].iter().all(is_number);
    let by_name = || match names {
        [corner, ..] if heads_numbers || is_label(corner) => Some(0),
        // In Parquet, pandas stores its index last.
        [before @ .., last] if !last.is_empty() && is_label(last) => Some(before.len()),
        _ => None,
    };
    let found = profiles.iter().position(Profile::is_text).or_else(by_name);
    row_labels.map_or(found, |wanted| wanted.then_some(found.unwrap_or(0)))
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
