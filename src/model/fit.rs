//! From a dataset to a model.

use std::time::Instant;

use ndarray::Axis as Dimension;

use super::posterior::{Beliefs, Caution, Header, Link, Model, Seen};
use crate::baselines;
use crate::ingest::{Dataset, Features, Ids};
use crate::matrix::Table;
use crate::solver::{
    self, Basis, FitError, GivenFeatures, Input, Observer, Options, Plan, Side, Solution, Summary, WildValue,
};

/// Fits a model, on the threads of the current rayon pool. The result does not depend on their number.
///
/// `warm_start` is an earlier model of the same kind, whose rows and columns are matched by id.
///
/// ```
/// use bigvamp::{Dataset, Options, Progress};
///
/// let data = Dataset::from_entries([("ann", "tea", 5.0), ("ann", "jam", 3.0), ("bob", "tea", 4.0)])?;
/// let mut show = |progress: &Progress| println!("{}: {:.3}", progress.iteration, progress.nrmse);
/// let (model, summary) = bigvamp::fit(data, &Options::default(), None, &mut show)?;
///
/// let prediction = model.predict("bob", "jam");
/// assert!(summary.converged && prediction.known && prediction.std > 0.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn fit(
    mut data: Dataset,
    options: &Options,
    warm_start: Option<&Model>,
    observer: &mut dyn Observer,
) -> Result<(Model, Summary), FitError> {
    let (started, plan) = (Instant::now(), Plan::new(options)?);
    let options = plan.options();
    check(&data, options)?;
    let wild_values = plan.screen(&mut data.observations);
    let warning = wild_values_warning(&wild_values, &data);
    let warm_start = warm_start.map(|earlier| earlier.as_start(&data, options)).transpose()?;
    let Dataset {
        observations,
        row_ids,
        column_ids,
        validation,
        truth,
        row_features,
        column_features,
        assembly_seconds,
        ..
    } = data;
    let truth = truth.as_ref().map(|truth| (Basis::Truth, truth));
    let given = |features: Features| GivenFeatures { table: features.table, numeric: features.numeric };
    let comparison = baselines::prepare(options, &observations);
    let input = Input {
        observations,
        targets: truth.or(validation.as_ref().map(|validation| (Basis::Validation, validation))),
        features: [row_features.map(given), column_features.map(given)],
        warm_start,
        comparison,
        started,
    };
    let (model, mut summary) = assemble(solver::solve(input, &plan, observer)?, [row_ids, column_ids], &plan);
    summary.warnings.splice(..0, warning);
    summary.fit_seconds = assembly_seconds + started.elapsed().as_secs_f64();
    Ok((model, summary))
}

/// Whether the data suits the options. It is quick.
pub(crate) fn check(data: &Dataset, options: &Options) -> Result<(), FitError> {
    let plan = Plan::new(options)?;
    plan.check(data.observations.values(), data.row_features.is_some() || data.column_features.is_some())?;
    baselines::check(plan.options(), &data.observations)
}

fn wild_values_warning(wild_values: &[WildValue], data: &Dataset) -> Option<String> {
    const NAMED: usize = 5;
    const ID_LENGTH: usize = 60;
    let id = |ids: &Ids, position: u32| ids.name(position).chars().take(ID_LENGTH).collect::<String>();
    let name = |&WildValue { row, column, value }: &WildValue| {
        format!("{value} in row {:?}, column {:?}", id(&data.row_ids, row), id(&data.column_ids, column))
    };
    let named = wild_values.iter().take(NAMED).map(name).collect::<Vec<String>>().join("; ");
    match wild_values.len() {
        0 => None,
        1 => Some(format!("One value lies far outside all others, and was left out: {named}.")),
        count @ ..=NAMED => Some(format!("{count} values lie far outside all others, and were left out: {named}.")),
        count => Some(format!("{count} values lie far outside all others, and were left out. The first are: {named}.")),
    }
}

fn assemble(solution: Solution, [row_ids, column_ids]: [Ids; 2], plan: &Plan) -> (Model, Summary) {
    let Solution { state, units, priors, pattern, noise_scales, seen, summary } = solution;
    let (family, rows) = (plan.constants(), beliefs(state.u, row_ids));
    let link = Link { units, noise: state.noise, channel: state.channel };
    let header = Header { family, link, caution: Caution::new(family, &rows, &state.v), priors };
    let seen = seen.map(|(offsets, columns)| Seen { offsets, columns });
    (Model { seen, pattern, noise_scales, ..Model::new(header, rows, beliefs(state.v, column_ids)) }, summary)
}

fn beliefs(side: Side, ids: Ids) -> Beliefs {
    let (mean, variance) = side.newcomer();
    let newcomer = Table::from_view(ndarray::concatenate![Dimension(0), mean.view(), variance.view()].view());
    Beliefs::new(ids, side.mean, side.variance, newcomer)
}
