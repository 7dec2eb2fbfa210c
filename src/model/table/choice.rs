//! Whether a dataset is taken as a table, and what the user should hear about that.

use crate::ingest::{Clock, Dataset, Ids};
use crate::matrix::Observations;
use crate::model::posterior::Model;
use crate::solver::{Axis, FitError, Options, Reading, TableReason, side_with_units};

/// Whether ids are dates is judged on the first so many, and fewer than the least make no series.
const DATE_SAMPLE: (usize, usize) = (8, 200);
/// Each variable has constants in the model file's JSON, which has a limit.
const MOST_VARIABLES: usize = 50_000;
/// A table is held with its holes. Past the first number of cells, it must have an entry in every so many.
const SPARSEST: (usize, usize) = (1 << 24, 100);

/// Refuses data that the options ask to take as a table, and that cannot be held as one.
pub(in crate::model) fn check(data: &Dataset, options: &Options) -> Result<(), FitError> {
    let asked = options.ordered.map(|time| ("ordered", time.other()));
    let asked = asked.or((options.table == Some(true)).then_some(("table", Axis::Columns)));
    let refusal = asked
        .and_then(|(field, variables)| Some(FitError::InvalidOption { field, reason: obstacle(data, variables)? }));
    refusal.map_or(Ok(()), Err)
}

fn obstacle(data: &Dataset, variables: Axis) -> Option<String> {
    let ((rows, columns), entries) = (data.observations.shape(), data.observations.values().len());
    if variables.choose(rows, columns) > MOST_VARIABLES {
        return Some(format!("a table has at most {MOST_VARIABLES} variables; leave it out"));
    }
    (rows.saturating_mul(columns) > SPARSEST.0.max(SPARSEST.1 * entries)).then(|| {
        format!("fewer than 1 in {} cells are observed, which is too few for a table; leave it out", SPARSEST.1)
    })
}

pub(in crate::model) fn reading(data: &Dataset, options: &Options, earlier: Option<&Model>) -> Option<Reading> {
    let (has_categories, earlier_table) =
        (!data.report.categories.is_empty(), earlier.and_then(|model| model.table.as_ref()));
    let is_weighted = matches!(&data.observations, Observations::Sparse(entries) if entries.weights.is_some());
    let has_more = is_weighted || data.row_features.is_some() || data.column_features.is_some();
    let (reason, variables) = match (options.ordered, options.table, earlier_table) {
        (Some(time), ..) => (TableReason::Ordered, time.other()),
        (_, Some(true), _) => (TableReason::Asked, Axis::Columns),
        _ if options.table == Some(false) || options.rules_out_tables().is_some() => return None,
        (.., Some(earlier)) => (TableReason::WarmStart, earlier.variables),
        _ if earlier.is_some() => return None,
        _ if has_categories => (TableReason::Categories, Axis::Columns),
        _ if has_more => return None,
        _ => (TableReason::Units, side_with_units(&data.observations)?),
    };
    obstacle(data, variables).is_none().then_some(Reading { reason, variables })
}

/// A warning for a side whose ids are dates, where the options do not say that it is ordered.
pub(crate) fn order_hint(data: &Dataset, options: &Options) -> Option<String> {
    let are_dates = |ids: &Ids| {
        let first: Vec<_> = ids.iter().take(DATE_SAMPLE.1).collect();
        first.len() >= DATE_SAMPLE.0 && Clock::of(&first).is_some_and(|clock| clock.reads_dates())
    };
    let could_be_series = options.ordered.is_none() && options.rules_out_tables().is_none();
    let (side, _) = [("rows", &data.row_ids), ("columns", &data.column_ids)]
        .into_iter()
        .find(|side| could_be_series && are_dates(side.1))?;
    Some(format!("The ids of the {side} are dates or times. Set `ordered` to `{side}` to use neighbours in time."))
}

pub(in crate::model) fn unused_categories(data: &Dataset, reading: Option<Reading>) -> Option<String> {
    let are_used = reading.is_some_and(|reading| reading.variables == Axis::Columns);
    (!are_used && !data.report.categories.is_empty())
        .then(|| "Only a table whose variables are its columns learns from categories, so they were left out.".into())
}
