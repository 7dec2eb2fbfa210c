//! Signs that a file which could be read does not hold what its sender thinks. The data stays as it is.

use super::Ids;
use super::table::{excerpt, simplified};

/// Warnings about the ids of a side, which is `row` or `column`.
pub(super) fn about_ids(side: &str, ids: &Ids) -> impl Iterator<Item = String> {
    // One pass finds the few that deserve a closer look.
    let is_odd = |id: &&str| id.bytes().any(|byte| matches!(byte, b'+' | b'\n' | b'\r')) || id.ends_with(".0");
    let odd: Vec<&str> = ids.named().filter(is_odd).take(10_000).collect();
    let first = |is_suspect: &dyn Fn(&str) -> bool, doubt: &str| {
        odd.iter().find(|id| is_suspect(id)).map(|id| format!("the {side} id {} {doubt}", excerpt(id)))
    };
    let has_twin = |id: &str| id.strip_suffix(".0").is_some_and(|whole| ids.find(whole).is_some());
    let is_rounded = |id: &str| id.contains("E+") && id.replace(',', ".").parse::<f64>().is_ok();
    let doubts = [
        totals(side, ids),
        first(&has_twin, "also occurs without `.0`, and counts as another id; write both alike if they are one"),
        first(&is_rounded, "looks rounded by a spreadsheet, which merges different ids; save them as text"),
        first(&|id| id.contains(['\n', '\r']), "has a line break; a stray quote may have joined several lines"),
    ];
    doubts.into_iter().flatten()
}

/// Spreadsheets and pivot tables end with sums, which would spoil a fit.
fn totals(side: &str, ids: &Ids) -> Option<String> {
    let last = ids.name(ids.len().checked_sub(1)? as u32);
    let is_total =
        matches!(&*simplified(&last), "total" | "totals" | "grandtotal" | "sum" | "all" | "average" | "mean");
    is_total
        .then(|| format!("the last {side}, {}, was read as data; remove it if it sums up the others", excerpt(&last)))
}

/// A warning where single precision keeps little or nothing of what tells the values apart.
pub(super) fn about_values(values: &[f32]) -> Option<String> {
    let first = *values.first()?;
    if values.iter().all(|value| !value.is_normal()) {
        return Some("every value is 0, or so small that it counts as 0; scale up any below 1e-38".into());
    }
    let is_narrow = values.iter().all(|value| (value - first).abs() <= 1e-5 * first.abs());
    // Equal values are usual, as in clicks, unless they are too large to have been exact.
    let may_have_differed = || values.len() > 1 && first.abs() >= 1e7 || values.iter().any(|&value| value != first);
    (is_narrow && may_have_differed()).then(|| {
        format!("the values agree in five digits or more, and only seven are kept; subtract {first} from them all")
    })
}
