//! Signs that a file which could be read does not hold what its sender thinks. The data stays as it is.

use std::borrow::Cow;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;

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
        near_twins(side, ids),
        placeholder(side, ids),
        first(&has_twin, "also occurs without `.0`, and counts as another id; write both alike if they are one"),
        first(&is_rounded, "looks rounded by a spreadsheet, which merges different ids; save them as text"),
        first(&|id| id.contains(['\n', '\r']), "has a line break; a stray quote may have joined several lines"),
    ];
    doubts.into_iter().flatten()
}

/// Ids that a reader would take for one.
fn near_twins(side: &str, ids: &Ids) -> Option<String> {
    if ids.named().all(|id| folded(id) == id) {
        return None;
    }
    // Hashes take a fraction of the memory that the folded ids would.
    let positions = (0..ids.len() as u32).into_par_iter();
    let mut hashes: Vec<_> = positions.map(|at| (FixedState::default().hash_one(folded(&ids.name(at))), at)).collect();
    hashes.par_sort_unstable();
    let twins = || hashes.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| (pair[1].1, pair[0].1));
    let (later, earlier) = twins().min()?;
    let (one, other) = (ids.name(earlier), ids.name(later));
    let difference = match (unpadded(&one), unpadded(&other)) {
        (one, other) if one == other => "outer spaces",
        (one, other) if one.nfkc().eq(other.nfkc()) => "Unicode form",
        _ => "letter case",
    };
    let (one, other, more) = (excerpt(&one), excerpt(&other), twins().count() - 1);
    let more = if more > 0 { format!(", as were {more} more such pair(s)") } else { String::new() };
    Some(format!(
        "the {side} ids {one} and {other} differ only in {difference} and were kept apart{more}; write them alike if they are one"
    ))
}

/// Without outer spaces, of which some cannot be seen.
fn unpadded(id: &str) -> &str {
    id.trim_matches(|mark: char| mark.is_whitespace() || matches!(mark, '\u{200b}' | '\u{feff}'))
}

fn folded(id: &str) -> Cow<'_, str> {
    match unpadded(id) {
        id if !id.is_ascii() => id.nfkc().flat_map(char::to_lowercase).collect(),
        id if id.bytes().any(|byte| byte.is_ascii_uppercase()) => id.to_ascii_lowercase().into(),
        id => id.into(),
    }
}

/// What databases and programs write where an id is absent. `NA` is left alone, since it is also Namibia.
fn placeholder(side: &str, ids: &Ids) -> Option<String> {
    let id = ["NULL", "null", "\\N", "NaN", "nan", "None", "undefined", "#N/A"]
        .into_iter()
        .find(|id| ids.find(id).is_some())?;
    Some(format!(
        "{} was read as one {side} id; empty those cells if they have none, and their lines are skipped",
        excerpt(id)
    ))
}

/// Spreadsheets and pivot tables end with sums, which would spoil a fit.
fn totals(side: &str, ids: &Ids) -> Option<String> {
    let last = ids.name(ids.len().checked_sub(1)? as u32);
    let is_total =
        matches!(&*simplified(&last), "total" | "totals" | "grandtotal" | "sum" | "all" | "average" | "mean");
    if is_total {
        return Some(format!(
            "the last {side}, {}, was read as data; remove it if it sums up the others",
            excerpt(&last)
        ));
    }
    // Those of a report's sections stand anywhere.
    let names = ["Total", "TOTAL", "Subtotal", "Grand Total", "Grand total"];
    let id = names.into_iter().find(|id| ids.find(id).is_some())?;
    Some(format!("the {side} {} was read as data; remove its lines if they sum up others", excerpt(id)))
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
