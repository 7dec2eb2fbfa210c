//! From a dataset to a model.

use std::time::Instant;

use ndarray::Axis as Dimension;

use super::posterior::{Beliefs, Caution, Header, Link, Model, Seen};
use super::table;
use crate::baselines;
use crate::ingest::{Dataset, Feedback, Ids};
use crate::matrix::{Observations, Sparse, Table, Targets};
use crate::ranking::{self, Catalogue, Earlier, Factorization, MAX_ATTRIBUTES};
use crate::solver::{
    self, Basis, FitError, GivenFeatures, Input, Observer, Options, Plan, Side, Solution, Summary, Task, WildValue,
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
    check(&data, plan.options())?;
    warm_start.map(|earlier| earlier.check_start(&data, plan.options())).transpose()?;
    let reading = table::reading(&data, plan.options(), warm_start);
    let hints = [table::order_hint(&data, plan.options()), table::unused_categories(&data, reading)];
    let mut warnings: Vec<String> = hints.into_iter().flatten().collect();
    if data.column_features.is_some() && plan.check(data.observations.values(), true).is_err() {
        data.column_features = None;
        warnings.push("This model learns nothing from `column_features`, which serve only as attributes.".into());
    }
    if data.column_attributes.len() > MAX_ATTRIBUTES {
        warnings.push(format!("Only the first {MAX_ATTRIBUTES} fields of `column_features` serve as attributes."));
    }
    let (catalogue, assembly_seconds) =
        (Catalogue::new(std::mem::take(&mut data.column_attributes)), data.assembly_seconds);
    let (model, mut summary) = match reading {
        Some(reading) => table::fit_records(data, reading, plan.options(), started, observer),
        None if plan.options().task == Task::Recommendation => fit_lists(data, &plan, warm_start, started, observer),
        None => fit_entries(data, &plan, warm_start, started, observer),
    }?;
    summary.warnings.extend(warnings);
    summary.fit_seconds = assembly_seconds + started.elapsed().as_secs_f64();
    Ok((Model { catalogue, ..model }, summary))
}

/// Whether the data suits the options. It is quick.
pub(crate) fn check(data: &Dataset, options: &Options) -> Result<(), FitError> {
    let plan = Plan::new(options)?;
    // Any rating is a choice, whatever its sign.
    let is_rated = options.task == Task::Recommendation && data.feedback() == Feedback::Ratings;
    plan.check(if is_rated { &[1.0] } else { data.observations.values() }, data.row_features.is_some())?;
    table::check(data, options)?;
    baselines::check(plan.options(), &data.observations)
}

fn fit_entries(
    data: Dataset,
    plan: &Plan,
    earlier: Option<&Model>,
    started: Instant,
    observer: &mut dyn Observer,
) -> Result<(Model, Summary), FitError> {
    let Dataset {
        mut observations, row_ids, column_ids, validation, truth, row_features, column_features, report, ..
    } = data;
    let (ids, wild_values) = ([row_ids, column_ids], plan.screen(&mut observations));
    let input = Input {
        warm_start: earlier.map(|earlier| earlier.as_start(&observations, &report, &earlier.positions(&ids))),
        comparison: baselines::prepare(plan.options(), &observations),
        observations,
        targets: targets(&truth, &validation),
        features: [row_features, column_features].map(|features| features.map(GivenFeatures::from)),
        started,
    };
    let solution = solver::solve(input, plan, observer)?;
    Ok(assemble(Factorization { solution, family: plan.constants(), wild_values }, ids))
}

fn fit_lists(
    data: Dataset,
    plan: &Plan,
    earlier: Option<&Model>,
    started: Instant,
    observer: &mut dyn Observer,
) -> Result<(Model, Summary), FitError> {
    let (feedback, ids) = (data.feedback(), [data.row_ids, data.column_ids]);
    let positions = earlier.map(|earlier| earlier.positions(&ids)).unwrap_or_default();
    let ratings_start =
        earlier.map(|earlier| |ratings: &Observations| earlier.as_start(ratings, &data.report, &positions));
    let unseen = earlier.map(|earlier| |entries: &Sparse| earlier.unseen_entries(entries, &positions));
    let earlier = earlier.zip(unseen.as_ref().zip(ratings_start.as_ref())).and_then(|(model, (unseen, ratings))| {
        let raters = [&model.rows.mean, &model.columns.mean];
        Some(Earlier { ranker: model.ranker.as_ref()?, raters, positions: &positions, unseen, ratings })
    });
    let input = ranking::Input {
        entries: data.observations.into_sparse(),
        times: data.times,
        feedback,
        report: &data.report,
        features: [data.row_features, data.column_features].map(|features| features.map(GivenFeatures::from)),
        targets: targets(&data.truth, &data.validation),
        earlier,
        started,
    };
    let (ranker, predictor) = ranking::fit(input, plan, observer)?;
    let (model, summary) = assemble(predictor, ids);
    Ok((Model { ranker: Some(ranker), ..model }, summary))
}

pub(super) fn targets<'a>(truth: &'a Option<Targets>, validation: &'a Option<Targets>) -> Option<(Basis, &'a Targets)> {
    truth.as_ref().map(|truth| (Basis::Truth, truth)).or(validation.as_ref().map(|given| (Basis::Validation, given)))
}

pub(super) fn wild_values_warning(wild_values: &[WildValue], [row_ids, column_ids]: [&Ids; 2]) -> Option<String> {
    const NAMED: usize = 5;
    const ID_LENGTH: usize = 60;
    let id = |ids: &Ids, position: u32| ids.name(position).chars().take(ID_LENGTH).collect::<String>();
    let name = |&WildValue { row, column, value }: &WildValue| {
        format!("{value} in row {:?}, column {:?}", id(row_ids, row), id(column_ids, column))
    };
    let named = wild_values.iter().take(NAMED).map(name).collect::<Vec<String>>().join("; ");
    match wild_values.len() {
        0 => None,
        1 => Some(format!("One value lies far outside all others, and was left out: {named}.")),
        count @ ..=NAMED => Some(format!("{count} values lie far outside all others, and were left out: {named}.")),
        count => Some(format!("{count} values lie far outside all others, and were left out. The first are: {named}.")),
    }
}

fn assemble(
    Factorization { solution, family, wild_values }: Factorization,
    [row_ids, column_ids]: [Ids; 2],
) -> (Model, Summary) {
    let Solution { state, units, priors, pattern, noise_scales, allowance, seen, mut summary } = solution;
    summary.warnings.splice(..0, wild_values_warning(&wild_values, [&row_ids, &column_ids]));
    let rows = beliefs(state.u, row_ids);
    let link = Link { units, noise: state.noise, channel: state.channel };
    let header = Header { family, link, caution: Caution::new(family, &rows, &state.v), priors };
    let seen = seen.map(|(offsets, columns)| Seen { offsets, columns });
    (
        Model { seen, pattern, noise_scales, allowance, ..Model::new(header, rows, beliefs(state.v, column_ids)) },
        summary,
    )
}

fn beliefs(side: Side, ids: Ids) -> Beliefs {
    let (mean, variance) = side.newcomer();
    let newcomer = Table::from_view(ndarray::concatenate![Dimension(0), mean.view(), variance.view()].view());
    Beliefs::new(ids, side.mean, side.variance, newcomer)
}
