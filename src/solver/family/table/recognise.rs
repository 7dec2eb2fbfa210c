//! Tells a table of measurements from ratings, and from a matrix that is low-rank on one scale.
//!
//! Such a matrix's columns differ in spread too, since their factors do. But they share their noise, and a table's don't.

use ndarray::{Array2, ArrayView1, ArrayView2};

use super::analyser::Learner;
use crate::matrix::Observations;
use crate::solver::data::{Axis, rating_range};

/// A table is held with its holes, so sparser data is never taken for one unasked.
pub(crate) const LEAST_TABLE_DENSITY: f64 = 0.15;
/// The decision is made on at most this many rows and columns, and the noise is measured on that many variables.
const SAMPLE: (usize, usize) = (512, 48);
/// Half stars from 0 to 10. Small whole numbers on more levels are ages and counts.
const MOST_RATING_LEVELS: usize = 21;
/// Up to this many variables, centres that lie this many spreads apart are enough. More could be biases.
const NARROW: (usize, f64) = (24, 2.0);
/// The noise is looked at if the spreads differ by the first ratio, outliers apart, or if the greatest is the second
/// times the median. Factors of rank 4 or more give less.
const UNEQUAL: (f64, f64) = (3.0, 8.0);
/// Factors do not give spreads so far apart.
const VAST: f64 = 100.0;
/// Noise cannot be measured on fewer records, or where it is less than that share of the variance.
const MEASURABLE: (usize, f64) = (30, 1e-3);
/// Log noise against log spread has the slope 0 where the noise is shared, and 1 where units differ.
const LEAST_SLOPE: f64 = 0.5;
/// A narrow table that was standardised shows only in its noise, whose quartiles then differ by this ratio. Shared
/// noise stays well within it, given that many records for each variable.
const UNLIKE_NOISE: (f64, usize) = (2.0, 10);
/// Of the fit that measures the noise.
const SWEEPS: usize = 40;
const MOST_FACTORS: usize = 12;

/// A variable's median, and its spread as a Gaussian's deviation would be.
#[derive(Clone, Copy)]
struct Line {
    at: usize,
    centre: f64,
    spread: f64,
}

/// The side whose lines have their own units, if either has. It is quick.
pub(crate) fn side_with_units(observations: &Observations) -> Option<Axis> {
    let (rows, columns) = observations.shape();
    let values = observations.values();
    if (values.len() as f64) < LEAST_TABLE_DENSITY * rows as f64 * columns as f64 || is_rating_scale(values) {
        return None;
    }
    let sample = sample(observations);
    let (by_column, by_row) = (lines(sample.view()), if rows < columns { lines(sample.t()) } else { Vec::new() });
    // Counts at a few places over many times differ both ways, and the few are the better variables.
    if ratio(&by_row) >= UNEQUAL.0 && ratio(&by_column) < ratio(&by_row).powi(2) {
        has_units(sample.t(), &by_row).then_some(Axis::Rows)
    } else {
        has_units(sample.view(), &by_column).then_some(Axis::Columns)
    }
}

fn is_rating_scale(values: &[f32]) -> bool {
    let mut levels: Vec<f32> = values.iter().step_by((values.len() / 4096) | 1).copied().collect();
    let is_repeated = rating_range(&levels).is_some();
    levels.sort_unstable_by(f32::total_cmp);
    levels.dedup();
    is_repeated && levels.len() <= MOST_RATING_LEVELS
}

fn sample(observations: &Observations) -> Array2<f32> {
    let (rows, columns) = observations.shape();
    let [row_step, column_step] = [rows, columns].map(|count| count.div_ceil(SAMPLE.0));
    Array2::from_shape_fn((rows.div_ceil(row_step), columns.div_ceil(column_step)), |(row, column)| {
        let (row, column) = (row * row_step, column * column_step);
        match observations {
            Observations::Dense(values) => values[(row, column)],
            Observations::Sparse(entries) => {
                let (span, column) = (entries.span(row), column as u32);
                entries.indices[span.clone()]
                    .binary_search(&column)
                    .map_or(f32::NAN, |at| entries.values[span.start + at])
            }
        }
    })
}

/// The columns that vary, in order of their spread.
fn lines(sample: ArrayView2<f32>) -> Vec<Line> {
    let line = |(at, values): (usize, ArrayView1<f32>)| {
        let mut values: Vec<f32> = values.into_iter().copied().filter(|value| !value.is_nan()).collect();
        let last = values.len().checked_sub(1).filter(|&last| last >= 2)?;
        let mut nth = |place: usize| f64::from(*values.select_nth_unstable_by(place, f32::total_cmp).1);
        // A Gaussian's middle 80 % spans 2.56 deviations, and no wild value reaches it.
        let (centre, spread) = (nth(last / 2), (nth(last - last / 10) - nth(last / 10)) / 2.56);
        (spread > 0.0).then_some(Line { at, centre, spread })
    };
    let mut lines: Vec<Line> = sample.columns().into_iter().enumerate().filter_map(line).collect();
    lines.sort_by(|a, b| a.spread.total_cmp(&b.spread));
    lines
}

/// Of the greatest spread to the least, without a tenth at either end.
fn ratio(lines: &[Line]) -> f64 {
    lines.len().checked_sub(1).map_or(1.0, |last| lines[last - last / 10].spread / lines[last / 10].spread)
}

fn has_units(sample: ArrayView2<f32>, lines: &[Line]) -> bool {
    let [least, .., greatest] = lines else { return false };
    let (median, records) = (lines[(lines.len() - 1) / 2].spread, sample.nrows());
    let (low, high) = lines.iter().fold((f64::MAX, f64::MIN), |(a, b), line| (a.min(line.centre), b.max(line.centre)));
    let by_chance = 4.0 * greatest.spread / (records as f64).sqrt();
    let is_vast = ratio(lines) >= VAST || greatest.spread >= VAST * median;
    if is_vast || lines.len() <= NARROW.0 && high - low >= NARROW.1 * median + by_chance {
        return true;
    }
    let is_unequal =
        ratio(lines) >= UNEQUAL.0 || greatest.spread >= UNEQUAL.1 * median || median >= VAST * least.spread;
    let is_narrow = lines.len() <= NARROW.0 && records >= UNLIKE_NOISE.1 * lines.len();
    if records < MEASURABLE.0 || !is_unequal && !is_narrow {
        return false;
    }
    let Some(mut logs) = log_noise_and_spread(sample, lines) else { return false };
    let mean = logs.iter().map(|(_, spread)| spread).sum::<f64>() / logs.len() as f64;
    let (crossed, squares) = logs.iter().fold((0.0, 0.0), |(crossed, squares), (noise, spread)| {
        (crossed + (spread - mean) * noise, squares + (spread - mean).powi(2))
    });
    logs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (quarter, last) = (logs.len() / 4, logs.len() - 1);
    is_unequal && crossed >= LEAST_SLOPE * squares
        || is_narrow && quarter > 0 && logs[last - quarter].0 - logs[quarter].0 >= UNLIKE_NOISE.0.ln()
}

/// The logs of some variables' noise and spread, both as standard deviations, if there is noise to measure.
fn log_noise_and_spread(sample: ArrayView2<f32>, lines: &[Line]) -> Option<Vec<(f64, f64)>> {
    let count = lines.len().min(SAMPLE.1);
    let lines: Vec<Line> = (0..count).map(|at| lines[at * (lines.len() - 1) / (count - 1)]).collect();
    let table = Array2::from_shape_fn((sample.nrows(), count), |(record, at)| {
        ((f64::from(sample[(record, lines[at].at)]) - lines[at].centre) / lines[at].spread).clamp(-10.0, 10.0) as f32
    });
    let mut learner = Learner::new(table.view(), Some(count.div_ceil(2).min(MOST_FACTORS)), 0);
    for _ in 0..SWEEPS {
        learner.sweep(table.view());
    }
    let noise = learner.analyser.noise;
    let logs = lines.iter().zip(&noise).map(|(line, noise)| ((line.spread * noise.sqrt()).ln(), line.spread.ln()));
    (2 * noise.iter().filter(|&&noise| noise > MEASURABLE.1).count() >= count).then(|| logs.collect())
}
