//! From a table's records to its imputer and its summary.

use std::time::Instant;

use ndarray::{ArrayView2, s};

use super::calibration::Calibration;
use super::category::Category;
use super::holdout::interpolated;
use super::imputer::{Completion, Imputer};
use super::pace::{Pace, Score};
use super::schema::Schema;
use super::series;
use super::summary::{self, TableReason, TableSummary, standard_error};
use super::training::{Design, Training};
use super::trial::{self, LEAST_GUESSES, Trial};
use crate::matrix::{Targets, single_threaded_blas};
use crate::solver::data::Axis;
use crate::solver::options::Options;
use crate::solver::report::{Baseline, Basis, FitError, Observer, Stage, StopReason, Summary};
use crate::solver::solve::ending_warning;

/// A table must beat its means by more than chance would. A series may only equal straight lines, which are the best
/// guess for a random walk.
const BASELINE_MARGINS: (f64, f64) = (0.995, 1.05);

/// How the data is taken as a table.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    pub reason: TableReason,
    pub variables: Axis,
}

pub(crate) struct TableInput<'a> {
    /// Numbers and then categories, with NaN for a hole. Those of a series are consecutive steps.
    pub records: ArrayView2<'a, f32>,
    pub categories: Vec<Category>,
    pub name: &'a dyn Fn(usize) -> String,
    pub reading: Reading,
    /// Entries to report the error on, with records as their rows and numbers as their columns.
    pub targets: Option<(Basis, Targets)>,
    pub started: Instant,
}

/// The summary lacks the exported factors' number and strengths.
pub(crate) fn fit_table(
    input: TableInput,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<(Imputer, Completion, Summary), FitError> {
    single_threaded_blas();
    let TableInput { records, categories, name, reading, targets, started } = input;
    let (mut pace, schema) = (Pace::new(options, observer, started), Schema::of(records, categories));
    let strides = options.ordered.map(|_| series::strides(schema.standardise(records).view()));
    let has_factors = schema.standard_width() > 1;
    let Trial { design, guesses, parameters } =
        trial::best(records, Design { schema, strides, has_factors }, &mut pace)?;

    let (schema, held_back) = (&design.schema, trial::score(&guesses, &design, |guess| guess.value));
    let score_on_targets = |values: ArrayView2<f32>| score(records, schema, targets.as_ref(), values);
    let mut training = Training::new(records, &design, parameters, options);
    let stop_reason = loop {
        let (change, settled) = training.sweep();
        let known = held_back.filter(|_| targets.is_none());
        pace.report(
            Stage::Final,
            known.unwrap_or_else(|| score_on_targets(training.completion(usize::MAX).value.view())),
        );
        let limit = pace.limit()?;
        if let Some(reason) = (change < options.tolerance.unwrap_or(settled)).then_some(StopReason::Tolerance).or(limit)
        {
            break reason;
        }
    };
    let calibration = Calibration::learn(schema.numbers.len(), guesses.iter());
    let imputer = Imputer { calibration, ..training.imputer() };
    drop(training);
    let completion = imputer.complete(records);

    let (own, trivial) = match held_back.zip(trial::score(&guesses, &design, |guess| guess.baseline)) {
        Some(scores) if targets.is_none() => scores,
        _ => {
            let numbers = records.slice(s![.., ..schema.numbers.len()]);
            let trivial = if options.ordered.is_some() { interpolated(numbers) } else { numbers.mapv(|_| f32::NAN) };
            (score_on_targets(completion.value.view()), score_on_targets(trivial.view()))
        }
    };
    let table = TableSummary {
        error: standard_error(&guesses, schema, |guess| guess.value),
        baseline: standard_error(&guesses, schema, |guess| guess.baseline),
        reason: reading.reason,
        variables: reading.variables,
        ordered: options.ordered,
        periods: design.strides.iter().flatten().skip(1).copied().collect(),
        columns: summary::columns(records, schema, name, &guesses),
    };
    let baseline =
        options.ordered.map_or(reading.variables.choose("row means", "column means"), |_| "linear interpolation");
    let doubt = baseline_warning(&table, baseline).filter(|_| guesses.len() >= LEAST_GUESSES);
    let noise = imputer.analyser.noise.iter().zip(&schema.numbers).filter(|(_, number)| number.varies());
    let noise_variance =
        noise.map(|(share, number)| share * number.deviation.powi(2)).sum::<f64>() / schema.numbers.len() as f64;
    let summary = Summary {
        converged: stop_reason == StopReason::Tolerance,
        stop_reason,
        iterations: pace.iterations,
        rank: 0,
        noise_variance,
        nrmse: own.nrmse,
        nrmse_basis: own.basis,
        rmse: own.rmse,
        baseline: Some(Baseline::of_values(baseline, trivial.rmse.powi(2))),
        rmse_baseline: None,
        fit_seconds: 0.0,
        factor_strengths: Vec::new(),
        u_prior: options.u_prior.clone(),
        v_prior: options.v_prior.clone(),
        channel: options.channel.clone(),
        structure_found: None,
        ndcg: None,
        recall: None,
        coverage: None,
        table: Some(table),
        warnings: ending_warning(stop_reason, options).into_iter().chain(doubt).collect(),
    };
    Ok((imputer, completion, summary))
}

/// The error of `values` on the targets, or else on the observed numbers. Where there is no value, the mean stands in.
fn score(
    records: ArrayView2<f32>,
    schema: &Schema,
    targets: Option<&(Basis, Targets)>,
    values: ArrayView2<f32>,
) -> Score {
    let overall = schema.numbers.iter().map(|number| number.mean).sum::<f64>() / schema.numbers.len() as f64;
    let answer = |(record, variable): (usize, usize)| {
        let value = values.get((record, variable)).filter(|value| !value.is_nan());
        schema
            .numbers
            .get(variable)
            .map_or(overall, |number| value.map_or(number.mean, |&value| number.clip(value.into())))
    };
    let score = match targets {
        Some((basis, Targets { rows, columns, values })) => {
            let cells = rows.iter().zip(columns).map(|(&record, &variable)| (record as usize, variable as usize));
            Score::of(*basis, cells.map(answer).zip(values.iter().map(|&value| value.into())))
        }
        None => {
            let numbers =
                records.indexed_iter().filter(|(cell, value)| cell.1 < schema.numbers.len() && !value.is_nan());
            Score::of(Basis::Training, numbers.map(|(cell, &value)| (answer(cell), value.into())))
        }
    };
    score.expect("a dataset has entries, and so have its targets")
}

fn baseline_warning(table: &TableSummary, baseline: &str) -> Option<String> {
    let (margin, cause) = match table.ordered {
        None => (
            BASELINE_MARGINS.0,
            "The variables say little about each other; if the records follow in time, set `ordered`.",
        ),
        Some(_) => (BASELINE_MARGINS.1, "Check that the steps are in order and evenly spaced."),
    };
    (table.error? > margin * table.baseline?)
        .then(|| format!("The model is no better than its baseline, `{baseline}`. {cause}"))
}
