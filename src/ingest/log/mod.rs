//! A recommender's log: what its values mean, when each event happened, and of what kind it was.

mod feedback;
mod kinds;
mod merge;
mod times;

use std::time::Instant;

pub use feedback::Feedback;
pub(super) use kinds::{MAX_KINDS, is_usual_kind};
pub(crate) use kinds::{merge_events, usual_weight};
pub(super) use merge::sort_by_time;
pub(super) use times::{Moment, Moments};
pub(crate) use times::{Times, seconds_of};

use super::parsed::{Cells, Parsed};
use super::table::{excerpt, is_rating_name};
use super::{DataReport, Dataset, Ids, Limits, ReadError, ReadOptions};
use crate::matrix::{Duplicates, Observations};

/// What a log says about each of its lines, beside the entry.
#[derive(Debug, Default)]
pub(super) struct Events {
    /// NaN where a line has none.
    pub seconds: Option<Vec<f64>>,
    /// The kinds' names, and each line's position among them.
    pub kinds: Option<(Ids, Vec<u8>)>,
    /// Whether the lines have times that were passed over.
    pub has_unread_times: bool,
}

impl Events {
    /// What a line takes while a log is put in order of time, beyond what any entry does.
    pub const LINE_BYTES: usize = 16;
}

/// Refuses the options of a log under a task that would ignore them.
pub(super) fn check_unused(options: &ReadOptions, keeps_latest: bool) -> Result<(), ReadError> {
    if options.time_field.is_some() && !keeps_latest {
        return Err(ReadError::Invalid(
            "option `time_field`: only `task: recommendation` and `duplicates: last` use it".into(),
        ));
    }
    let given = [
        ("event_field", options.event_field.is_some()),
        ("event_weights", options.event_weights.is_some()),
        ("feedback", options.feedback.is_some()),
    ];
    given.iter().find(|(_, is_given)| *is_given).map_or(Ok(()), |(name, _)| {
        Err(ReadError::Invalid(format!("option `{name}`: only `task: recommendation` uses it, on a list of entries")))
    })
}

/// Settles what the values mean. Unless they are ratings, each becomes its line's strength, which is negative for a
/// dislike, and lines without strength are left out. `earlier` is the meaning in data that these lines belong with.
pub(super) fn understand(
    mut parsed: Parsed,
    options: &ReadOptions,
    earlier: Option<Feedback>,
    limits: &Limits,
    report: &mut DataReport,
) -> Result<Parsed, ReadError> {
    if let Cells::Grid(values) = &parsed.cells {
        report.missing += values.iter().filter(|value| value.is_nan()).count();
    }
    let (mut lines, kinds) = (parsed.cells.into_list(limits)?, parsed.events.kinds.take());
    let (value_field, has_values) =
        report.fields.as_ref().map_or((None, true), |fields| (fields.value.clone(), fields.value.is_some()));
    let guess = || match Feedback::guess(&lines.values, value_field.as_deref()) {
        Feedback::Ratings if !lines.values.iter().any(|value| value.is_nan()) => Feedback::Ratings,
        _ if kinds.is_some() => Feedback::Events,
        feedback => feedback,
    };
    let feedback = earlier.or(options.feedback).unwrap_or_else(guess);
    let refuse = |reason: &str| Err(ReadError::Invalid(reason.into()));
    if options.feedback.is_some_and(|given| given != feedback) {
        return refuse("option `feedback`: the earlier entries were read in another way; leave it out");
    }
    if feedback == Feedback::Ratings && !has_values {
        return refuse("the data is to hold ratings, but its lines have no value; name it with `value_field`");
    }
    if earlier.is_none() && kinds.is_none() && (feedback == Feedback::Events || options.event_weights.is_some()) {
        return refuse("`event_weights` and `feedback: events` need each line's kind; name it with `event_field`");
    }
    report.feedback = Some(feedback);
    let is_named_rating = value_field.as_deref().is_some_and(is_rating_name);
    if feedback == Feedback::Counts && is_named_rating && earlier.or(options.feedback).is_none() {
        let warning = "the values have a long tail and were read as counts; set `feedback` to `ratings` if they are";
        report.warnings.push(warning.into());
    }
    match (feedback, &kinds) {
        (Feedback::Events, Some((names, of_line))) => {
            let weights = kinds::weights(names, options.event_weights.as_ref(), earlier.is_none(), report)?;
            kinds::weigh(&mut lines.values, of_line, &weights, is_named_rating);
        }
        (_, Some(_)) => report.warnings.extend(report.fields.iter().flat_map(|fields| &fields.event).map(|field| {
            format!("the kinds in {} were not used; set `feedback` to `events` to weigh them", excerpt(field))
        })),
        _ => {}
    }
    if feedback == Feedback::Clicks {
        lines.values.iter_mut().for_each(|value| *value = f32::from(*value > 0.0 || value.is_nan()));
    }
    let is_void = |value: f32| value.is_nan() || value == 0.0 && feedback != Feedback::Ratings;
    let mut parsed = Parsed { cells: Cells::List(lines), ..parsed };
    report.missing += parsed.drop_lines(is_void);
    Ok(parsed)
}

/// Merges the lines that [`understand`] gave into one entry for each cell, with the time of its latest line.
pub(super) fn into_dataset(
    mut parsed: Parsed,
    duplicates: Option<Duplicates>,
    mut report: DataReport,
    limits: &Limits,
) -> Result<Dataset, ReadError> {
    let (began, feedback) = (Instant::now(), report.feedback.unwrap_or(Feedback::Clicks));
    let usual = if feedback == Feedback::Ratings { Duplicates::Last } else { Duplicates::Sum };
    let (rule, has_kinds) = (duplicates.unwrap_or(usual), feedback == Feedback::Events);
    let times = parsed.events.seconds.take().and_then(Times::of);
    if times.is_none() && !has_kinds {
        return parsed.into_dataset(rule, report, limits);
    }
    let Parsed { cells, row_ids, column_ids, .. } = parsed;
    let (lines, shape) = (cells.into_list(limits)?, (row_ids.len(), column_ids.len()));
    let given = lines.values.len();
    let (entries, times) = merge::in_order_of_time(lines, times, shape, rule, has_kinds)
        .map_err(|(row, column)| ReadError::repeated(&row_ids.name(row), &column_ids.name(column)))?;
    (report.weighted, report.duplicates) = (entries.weights.is_some(), given - entries.values.len());
    Ok(Dataset { times, ..Dataset::checked(Observations::Sparse(entries), [row_ids, column_ids], report, began)? })
}
