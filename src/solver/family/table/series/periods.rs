//! Finds a series' cycles, such as a day and a week, as dips in its variogram.

use ndarray::ArrayView2;
use rayon::prelude::*;

/// A week of five-minute steps.
const LONGEST: usize = 2016;
/// A cycle must come round this many times.
const LEAST_ROUNDS: usize = 3;
/// The variogram is measured on at most this many variables, and at that many steps of each.
const SAMPLE: (usize, usize) = (16, 2048);
/// Steps a period apart differ by at least this share less than steps half a period out of phase. A smooth trend
/// alone gives 0.2.
const LEAST_DIP: f64 = 0.25;
/// A multiple of the period dips as deep, so the shortest lag with this share of the deepest dip is taken.
const NEARLY_DEEPEST: f64 = 0.7;
/// Steps a longer period apart differ by at least this share less than those a shorter one before and after.
const LEAST_SECOND_DIP: f64 = 0.1;
/// A lag with fewer pairs of values says nothing.
const LEAST_PAIRS: f64 = 12.0;

/// The stride 1, and then up to two periods.
pub(in super::super) fn strides(table: ArrayView2<f32>) -> Vec<usize> {
    let (steps, variables) = table.dim();
    let longest = LONGEST.min(steps / LEAST_ROUNDS);
    let columns = (0..variables).step_by(variables.div_ceil(SAMPLE.0));
    let series: Vec<Vec<f32>> = columns.map(|at| table.column(at).to_vec()).collect();
    let variogram: Vec<f64> = (0..=2 * longest).into_par_iter().map(|lag| mean_square_change(&series, lag)).collect();
    // `max` turns the NaN of a lag without pairs into no dip.
    let dip = |lag: usize, away: usize| {
        (1.0 - 2.0 * variogram[lag] / (variogram[lag - away] + variogram[lag + away])).max(0.0)
    };
    // A long lag comes round only a few times, and a random walk dips about this much there.
    let by_chance = |lag: usize| (lag as f64 / (steps * series.len()) as f64).sqrt();
    let first_dip =
        |lag: usize| Some(dip(lag, lag / 2)).filter(|&dip| dip >= LEAST_DIP + by_chance(lag)).unwrap_or(0.0);
    let deepest = (2..=longest).map(first_dip).fold(0.0, f64::max);
    let is_deep = |&lag: &usize| first_dip(lag) >= LEAST_DIP.max(NEARLY_DEEPEST * deepest);
    let Some(start) = (2..=longest).find(is_deep) else { return vec![1] };
    // The floor of that dip.
    let around = start..=(start + start / 2).min(longest);
    let period = around.filter(is_deep).min_by(|&a, &b| variogram[a].total_cmp(&variogram[b])).unwrap_or(start);

    let multiples = || (2 * period..=longest).step_by(period);
    let deepest = multiples().map(|lag| dip(lag, period)).fold(0.0, f64::max);
    let longer = multiples().find(|&lag| dip(lag, period) >= LEAST_SECOND_DIP.max(NEARLY_DEEPEST * deepest));
    [1, period].into_iter().chain(longer).collect()
}

/// NaN where too few pairs of values lie this far apart.
fn mean_square_change(series: &[Vec<f32>], lag: usize) -> f64 {
    let (mut squares, mut pairs) = (0.0, 0.0);
    for values in series {
        // An odd stride keeps from falling in step with the usual periods.
        for step in (lag..values.len()).step_by((values.len() / SAMPLE.1) | 1) {
            let change = values[step] - values[step - lag];
            if !change.is_nan() {
                (squares, pairs) = (squares + f64::from(change * change), pairs + 1.0);
            }
        }
    }
    if pairs >= LEAST_PAIRS { squares / pairs } else { f64::NAN }
}
