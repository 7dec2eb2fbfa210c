//! What a fit says about a table.

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::calibration::{Calibration, INTERVAL};
use super::holdout::Guess;
use super::schema::Schema;
use crate::matrix::mix;
use crate::solver::data::Axis;

/// The most variables that a summary describes.
const MOST_DESCRIBED: usize = 1000;

/// How a table or a series was fitted, and how well.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct TableSummary {
    /// The RMSE of the numbers on held-back cells, in each variable's own standard deviations.
    pub error: Option<f64>,
    /// The same for the result's baseline.
    pub baseline: Option<f64>,
    pub reason: TableReason,
    /// The side whose lines have their own units and noise.
    pub variables: Axis,
    /// For a series: the side that is steps in time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ordered: Option<Axis>,
    /// For a series: the cycles that were found, in steps.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub periods: Vec<usize>,
    /// The variables, numbers first. At most the first 1,000.
    pub columns: Vec<ColumnSummary>,
}

/// Why the data was taken as a table.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TableReason {
    /// Its variables have different units.
    Units,
    /// It has columns of categories.
    Categories,
    /// `table` was true.
    Asked,
    /// `ordered` was given.
    Ordered,
    /// The model that the job starts from is a table's.
    WarmStart,
}

/// One variable of a table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ColumnSummary {
    pub name: String,
    pub kind: ColumnKind,
    pub holes: usize,
    pub scale: Scale,
    /// On held-back cells: the RMSE in the variable's units, or for a category the share that is wrong.
    pub error: Option<f64>,
    /// The same for the result's baseline. For a category that is its commonest level.
    pub baseline: Option<f64>,
    /// The share of held-back numbers within 1.645 standard deviations, which should be 0.9.
    pub coverage: Option<f64>,
}

/// What a variable holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ColumnKind {
    Number,
    /// Whole numbers, which its holes get too.
    Whole,
    Category,
    /// One value throughout.
    Constant,
    /// No value at all, so its holes stay.
    Empty,
}

/// The scale on which a variable is modelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ColumnScale)]
#[non_exhaustive]
pub enum Scale {
    Linear,
    Root,
    Log,
}

/// The root mean square, if there are any.
pub(super) fn root_mean_square(values: impl Iterator<Item = f64>) -> Option<f64> {
    mean(values.map(|value| value * value)).map(f64::sqrt)
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The RMSE of some answer to the guesses about numbers, in each variable's own standard deviations.
pub(super) fn standard_error(guesses: &[Guess], schema: &Schema, answer: fn(&Guess) -> f64) -> Option<f64> {
    let error = |guess: &Guess| Some((answer(guess) - guess.truth) / schema.numbers.get(guess.variable)?.deviation);
    root_mean_square(guesses.iter().filter_map(error))
}

pub(super) fn columns(
    records: ArrayView2<f32>,
    schema: &Schema,
    name: &dyn Fn(usize) -> String,
    guesses: &[Guess],
) -> Vec<ColumnSummary> {
    // Each half of the cells judges the intervals that the other half calibrates.
    let half = |at: usize| mix(0, at as u64) as usize % 2;
    let calibrations = [1, 0].map(|other| {
        let others = guesses.iter().enumerate().filter(|(at, _)| half(*at) == other);
        Calibration::learn(schema.numbers.len(), others.map(|(_, guess)| guess))
    });
    let mut own = vec![Vec::new(); schema.width()];
    guesses.iter().enumerate().for_each(|(at, guess)| own[guess.variable].push((guess, &calibrations[half(at)])));
    let describe = |(at, own): (usize, Vec<(&Guess, &Calibration)>)| {
        let number = schema.numbers.get(at);
        let error = |answer: fn(&Guess) -> f64| {
            let errors = own.iter().map(|(guess, _)| answer(guess) - guess.truth);
            if number.is_some() { root_mean_square(errors) } else { mean(errors.map(|error| f64::from(error != 0.0))) }
        };
        let is_covered = |(guess, calibration): &(&Guess, &Calibration)| {
            f64::from(guess.deviations() <= INTERVAL.1 * calibration.gain(at, guess.gap))
        };
        ColumnSummary {
            name: schema
                .category(at)
                .map_or_else(|| name(at), |category| category.name.clone())
                .chars()
                .take(100)
                .collect(),
            kind: schema.kind(at),
            holes: records.column(at).iter().filter(|value| value.is_nan()).count(),
            scale: number.map_or(Scale::Linear, |number| number.scale),
            error: error(|guess| guess.value),
            baseline: error(|guess| guess.baseline),
            coverage: number.and_then(|_| mean(own.iter().map(is_covered))),
        }
    };
    own.into_iter().enumerate().take(MOST_DESCRIBED).map(describe).collect()
}
