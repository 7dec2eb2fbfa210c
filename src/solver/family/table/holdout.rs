//! Cells that are hidden from a trial fit, chosen to be as hard as the real holes.

use ndarray::{Array2, ArrayView2, s};

use super::calibration::gap_classes;
use super::imputer::Completion;
use super::schema::Schema;
use crate::matrix::mix;

/// A fold hides one cell in about this many: at most one of a record, unless the table is wider than the second.
const SPACING: (usize, usize) = (10, 20);
/// The share of a series that a fold hides, and the least that it hides in single cells.
const SERIES_SHARES: (f64, f64) = (0.08, 0.02);

pub(super) struct Fold {
    /// With the hidden cells as holes.
    pub records: Array2<f32>,
    /// The hidden cells, with only their baseline guessed.
    hidden: Vec<Guess>,
}

/// A hidden cell, and what was made of it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Guess {
    record: usize,
    pub variable: usize,
    pub gap: u8,
    pub truth: f64,
    pub baseline: f64,
    pub value: f64,
    std: f64,
}

impl Guess {
    /// The size of the error, in its own standard deviations.
    pub fn deviations(&self) -> f64 {
        (self.value - self.truth).abs() / self.std.max(f64::MIN_POSITIVE)
    }
}

impl Fold {
    /// How many folds there can be.
    pub const MOST: usize = SPACING.0;

    pub fn new(records: ArrayView2<f32>, schema: &Schema, is_series: bool, number: usize, seed: u64) -> Self {
        let (mut masked, mut hidden) = (records.to_owned(), Vec::new());
        let mut hide = |(record, variable): (usize, usize)| {
            let (truth, known) = (masked[(record, variable)], schema.numbers.get(variable));
            if known.map_or(!truth.is_nan(), |known| known.varies() && known.trusts(truth)) {
                masked[(record, variable)] = f32::NAN;
                // A category's commonest level is its first.
                let baseline = known.map_or(0.0, |known| known.mean);
                hidden.push(Guess { record, variable, gap: 0, truth: truth.into(), baseline, value: 0.0, std: 0.0 });
            }
        };
        if is_series {
            moved_gaps(records, mix(seed, number as u64)).into_iter().for_each(hide);
            let gaps = gap_classes(masked.view());
            let lines = interpolated(masked.slice(s![.., ..schema.numbers.len()]));
            for guess in &mut hidden {
                let cell = (guess.record, guess.variable);
                guess.gap = gaps[cell];
                guess.baseline =
                    lines.get(cell).filter(|line| !line.is_nan()).map_or(guess.baseline, |&line| line.into());
            }
        } else {
            let spacing = records.ncols().clamp(SPACING.0, SPACING.1);
            for record in 0..records.nrows() {
                let first = (mix(seed, record as u64) as usize % spacing + number) % spacing;
                (first..records.ncols()).step_by(spacing).for_each(|variable| hide((record, variable)));
            }
        }
        Self { records: masked, hidden }
    }

    /// Of the records that the completion has.
    pub fn guesses(&self, schema: &Schema, completion: &Completion) -> Vec<Guess> {
        let guess = |hidden: &Guess| {
            let (cell, number) = ((hidden.record, hidden.variable), schema.numbers.get(hidden.variable));
            let (value, std) = (f64::from(completion.value[cell]), completion.std[cell].into());
            Guess { value: number.map_or(value, |number| number.clip(value)), std, ..*hidden }
        };
        self.hidden.iter().filter(|hidden| hidden.record < completion.value.nrows()).map(guess).collect()
    }
}

/// Some of a series' own gaps at another time, and single cells where those are few. Gaps that begin together stay so.
fn moved_gaps(records: ArrayView2<f32>, seed: u64) -> Vec<(usize, usize)> {
    let (steps, mut gaps) = (records.nrows(), Vec::new());
    for (variable, values) in records.columns().into_iter().enumerate() {
        let (values, mut start) = (values.to_vec(), 0);
        for run in values.chunk_by(|a, b| a.is_nan() == b.is_nan()) {
            // A longer one is a variable that began late or ended early.
            gaps.extend((run[0].is_nan() && 4 * run.len() < steps).then_some((variable, start..start + run.len())));
            start += run.len();
        }
    }
    let holes = gaps.iter().map(|(_, gap)| gap.len()).sum::<usize>() as f64 / records.len() as f64;
    let chance = |key: usize, stream: u64| mix(mix(seed, stream), key as u64) as f64 / u64::MAX as f64;
    let shift = ((0.25 + 0.5 * chance(0, 0)) * steps as f64) as usize;
    let chosen = gaps.into_iter().filter(|(_, gap)| chance(gap.start, 1) * holes < SERIES_SHARES.0);
    let moved = chosen.flat_map(|(variable, gap)| gap.map(move |step| ((step + shift) % steps, variable)));
    let singles = (0..records.len()).filter(|&cell| chance(cell, 2) < SERIES_SHARES.1 - holes);
    moved.chain(singles.map(|cell| (cell % steps, cell / steps))).collect()
}

/// Straight lines across each variable's gaps, and its nearest value beyond its ends.
pub(super) fn interpolated(records: ArrayView2<f32>) -> Array2<f32> {
    let mut lines = records.to_owned();
    for mut values in lines.columns_mut() {
        let known: Vec<usize> = (0..values.len()).filter(|&step| !values[step].is_nan()).collect();
        let (Some(&first), Some(&last)) = (known.first(), known.last()) else { continue };
        (0..first).for_each(|step| values[step] = values[first]);
        (last..values.len()).for_each(|step| values[step] = values[last]);
        for (&before, &after) in known.iter().zip(&known[1..]) {
            for step in before + 1..after {
                let share = (step - before) as f32 / (after - before) as f32;
                values[step] = (1.0 - share) * values[before] + share * values[after];
            }
        }
    }
    lines
}
