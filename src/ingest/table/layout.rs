//! Whether a table lists entries or is the matrix itself.

use super::{Profile, is_id_name, names_both_ids, simplified};
use crate::ingest::{Layout, ReadError, Request};

/// Tables of numbers that are wider than this are grids, unless their header says otherwise.
const WIDEST_TRIPLES: usize = 5;

/// The layout that the options give, or else the only one that suits the table.
pub(crate) fn choose_layout(
    names: Option<&[String]>,
    profiles: &[Profile],
    request: Request<'_>,
) -> Result<Layout, ReadError> {
    let options = request.options;
    let fields = [&options.row_field, &options.column_field, &options.value_field, &options.weight_field];
    let names_a_field = fields.iter().any(|field| field.is_some());
    match options.layout {
        Some(Layout::Grid) if names_a_field => {
            Err(ReadError::Invalid("a grid has no fields to name; leave out `layout` or the `*_field` options".into()))
        }
        Some(layout) => Ok(layout),
        None if names_a_field => Ok(Layout::Triples),
        None if options.row_labels.is_some() => Ok(Layout::Grid),
        None if names.is_some_and(names_both_ids) => Ok(Layout::Triples),
        None => guess(names, profiles, request.implicit).ok_or_else(|| {
            ReadError::Invalid(format!(
                "this table of {} column(s) could be a grid of values or a list of row id, column id and value; \
                 set `layout` to `grid` or `triples`",
                profiles.len()
            ))
        }),
    }
}

/// Whether the first column of a grid names its rows.
pub(crate) fn has_row_labels(names: Option<&[String]>, profiles: &[Profile]) -> bool {
    let corner = names.and_then(<[String]>::first);
    let heads_numbers = names.is_some_and(|names| {
        names.len() > 1 && names[0].parse::<f64>().is_err() && names[1..].iter().all(|name| name.parse::<f64>().is_ok())
    });
    profiles.first().is_some_and(Profile::is_text)
        || heads_numbers
        || corner.is_some_and(|corner| is_index_name(corner) || corner.len() > 1 && is_id_name(corner))
}

fn is_index_name(name: &str) -> bool {
    matches!(&*simplified(name), "" | "unnamed0" | "index" | "indexlevel0")
}

fn guess(names: Option<&[String]>, profiles: &[Profile], implicit: bool) -> Option<Layout> {
    let has_index = names.and_then(<[String]>::first).is_some_and(|corner| is_index_name(corner));
    if profiles.iter().skip(1).any(Profile::is_text) {
        return Some(Layout::Triples);
    }
    let has_numbers_as_names = names.is_some_and(|names| names.iter().skip(1).all(|name| name.parse::<f64>().is_ok()));
    if profiles.len() > 1 && profiles[0].is_unique() && (has_index && !profiles[0].is_counter() || has_numbers_as_names)
    {
        return Some(Layout::Grid);
    }
    let columns: Vec<_> = profiles.iter().skip(usize::from(has_index)).filter(|column| !column.is_empty()).collect();
    let [first, second, rest @ ..] = columns.as_slice() else { return None };
    if first.is_text() && !first.is_unique() {
        return Some(Layout::Triples);
    }
    if columns.len() > WIDEST_TRIPLES || !first.could_be_ids() || !second.could_be_ids() {
        return Some(Layout::Grid);
    }
    let Some(third) = rest.first() else { return implicit.then_some(Layout::Triples) };
    if third.fractions > 0 || rest.iter().any(|column| column.is_timestamps()) {
        return Some(Layout::Triples);
    }
    // Only whole numbers are left. Ids repeat, and the columns of a grid resemble each other.
    let greatest = || columns.iter().filter(|column| column.is_numeric()).map(|column| column.greatest);
    let are_alike = greatest().fold(f64::MIN, f64::max) <= 2.0 * greatest().fold(f64::MAX, f64::min);
    let repeats = !first.is_unique() || !second.is_unique();
    let is_sorted_by_id = [first, second].iter().any(|ids| ids.is_numeric() && ids.ascends && !ids.is_unique());
    let is_short_list = rest.len() == 1 && first.cells < 20;
    (is_sorted_by_id || repeats && (is_short_list || !are_alike) || first.cells >= 1000 && !are_alike)
        .then_some(Layout::Triples)
}
