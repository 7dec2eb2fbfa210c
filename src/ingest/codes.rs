//! Numbers that stand for "not observed", such as 0, 99 or -999.

use ndarray::ArrayView1;

use super::parsed::{Cells, Parsed};
use super::table::{excerpt, is_count_name};
use super::{DataReport, Feedback, ReadOptions};

/// What surveys, loggers and rasters write in a hole.
const USUAL_CODES: [f32; 24] = [
    0.0, -1.0, -9.0, -99.0, -999.0, -9999.0, -99999.0, -999999.0, -99.9, -999.9, -99.99, -999.25, -200.0, -32768.0,
    9.0, 99.0, 999.0, 9999.0, 99999.0, 999999.0, 99.9, 999.9, 9999.9, 65535.0,
];
/// Codes are looked for in an even sample of this many values, and of this many in each column of a table.
const SAMPLES: (usize, usize) = (1 << 14, 1 << 11);
/// A wider grid has one unit throughout, so its columns are not looked at singly.
const WIDEST_TABLE: usize = 200;
/// A code occurs this often at least. A value that is rarer and does harm is removed by the fit, as a wild one.
const LEAST_COUNT: usize = 5;

/// Makes the values that `missing_values` lists missing.
pub(super) fn remove(parsed: &mut Parsed, options: &ReadOptions, report: &mut DataReport) {
    if options.missing_values.as_ref().is_none_or(Vec::is_empty) {
        return;
    }
    parsed
        .cells
        .values_mut()
        .iter_mut()
        .filter(|value| options.is_missing_code(**value))
        .for_each(|code| *code = f32::NAN);
    // A line with a kind of event counts without a value.
    if parsed.events.kinds.is_none() {
        report.missing += parsed.drop_lines(f32::is_nan);
        if report.fields.is_some() {
            parsed.drop_unused_ids();
        }
    }
}

/// A matrix of clicks that gives every cell has a zero wherever there was no click.
pub(super) fn remove_unclicked(parsed: &mut Parsed, report: &mut DataReport) {
    let cells = parsed.row_ids.len().checked_mul(parsed.column_ids.len());
    let values = parsed.cells.values_mut();
    // Without any click the zeros stay, so that the refusal says what is wrong.
    if !values.iter().any(|&value| value > 0.0) || cells != Some(values.len()) {
        return;
    }
    values.iter_mut().filter(|value| **value == 0.0).for_each(|zero| *zero = f32::NAN);
    report.missing += parsed.drop_lines(f32::is_nan);
}

/// Warns of values that look like codes. An empty `missing_values` says that there are none.
pub(super) fn warn(parsed: &Parsed, options: &ReadOptions, is_log: bool, report: &mut DataReport) {
    // Among counts, 0 is no choice and -1 a dislike.
    let is_named_count = report.fields.iter().flat_map(|fields| &fields.value).any(|name| is_count_name(name));
    let are_counts = options.feedback.map_or(is_named_count, |feedback| feedback != Feedback::Ratings);
    if options.missing_values == Some(Vec::new()) || is_log && (are_counts || parsed.events.kinds.is_some()) {
        return;
    }
    let in_a_column = || {
        let Cells::Grid(grid) = &parsed.cells else { return None };
        let mut columns = (0..).zip(grid.columns()).filter(|_| grid.ncols() <= WIDEST_TABLE);
        // Among many columns of sparse counts, some thin out towards zero by chance.
        let is_sparse =
            |column: ArrayView1<'_, f32>| 2 * column.iter().filter(|&&value| value == 0.0).count() > column.len();
        let (at, codes) =
            columns.find_map(|(at, column)| Some((at, suspects(column, SAMPLES.1).filter(|_| !is_sparse(column))?)))?;
        Some((codes, format!("the other values of column {}", excerpt(&parsed.column_ids.name(at)))))
    };
    let throughout = suspects(parsed.cells.values().into(), SAMPLES.0).map(|codes| (codes, "the other values".into()));
    report.warnings.extend(throughout.or_else(in_a_column).map(|(codes, others)| {
        let given = options.missing_values.iter().flatten().map(f64::to_string);
        let all: Vec<String> = given.chain(codes.iter().map(f32::to_string)).collect();
        format!(
            "{} stands apart from {others}; if it means \"not observed\", set `missing_values` to [{}]",
            codes[0],
            all.join(", ")
        )
    }));
}

/// The usual codes at either end of some values that the others do not lead up to, if there are any.
fn suspects(values: ArrayView1<'_, f32>, most: usize) -> Option<Vec<f32>> {
    let places = (0..values.len()).step_by((values.len() / most) | 1);
    let mut sample: Vec<f32> = places.map(|at| values[at]).filter(|value| !value.is_nan()).collect();
    let ends = [f32::min, f32::max].map(|pick| sample.iter().copied().reduce(pick));
    if !ends.iter().flatten().any(|end| USUAL_CODES.contains(end)) {
        return None;
    }
    sample.sort_unstable_by(f32::total_cmp);
    let (mut rest, mut codes) = (sample.as_slice(), Vec::new());
    while let Some((code, others)) = split_off_code(rest) {
        codes.push(code);
        rest = others;
    }
    (!codes.is_empty()).then_some(codes)
}

/// A code at either end of sorted values, and the values without it.
fn split_off_code(sorted: &[f32]) -> Option<(f32, &[f32])> {
    let (least, greatest) = (*sorted.first()?, *sorted.last()?);
    let above = &sorted[sorted.partition_point(|&value| value <= least)..];
    let below = &sorted[..sorted.partition_point(|&value| value < greatest)];
    let mut ends = [(greatest, below), (least, above)].into_iter();
    ends.find(|&(code, others)| USUAL_CODES.contains(&code) && stands_apart(code, sorted.len() - others.len(), others))
}

fn stands_apart(code: f32, count: usize, others: &[f32]) -> bool {
    // Thumbs, signs and genotypes have so few levels that any of them stands apart.
    if count < LEAST_COUNT || others.chunk_by(|a, b| a == b).nth(2).is_none() {
        return false;
    }
    let (least, median, greatest) = (others[0], others[others.len() / 2], others[others.len() - 1]);
    if code == 0.0 {
        // Counts and amounts crowd towards zero. Ratings and measurements thin out before they reach it.
        let small = others.partition_point(|&value| value <= median / 2.0);
        return least > 0.0 && median > least && 4 * small < others.len() && count > 3 * small;
    }
    let gap = (least - code).max(code - greatest);
    code < 0.0 && least >= 0.0 || gap > 1.0 && 4.0 * gap >= greatest - least
}
