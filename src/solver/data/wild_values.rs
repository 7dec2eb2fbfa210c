//! Values that cannot be meant, such as a timestamp among ratings. Least squares would bend every prediction to one.
//!
//! A real heavy tail thins out by degrees. Wild values are few, and stand beyond a gap that the tail before it would not
//! leave by chance.

use std::collections::HashMap;

use ndarray::Array2;
use rayon::prelude::*;

use super::units::rating_range;
use crate::matrix::{Observations, Sparse};

/// Wild values are at least this many times as far from the median as any other. Nearer ones do little harm.
const GAP: f64 = 4.0;
/// The tail's own thinning is measured on this many values before the gap, by Hill's estimator.
const TAIL: usize = 50;
/// A power-law tail leaves so wide a gap with a chance of e to the minus this, or 6 in a million.
const SURPRISE: f64 = 12.0;
/// At most one value in the first number is wild. Small data may have up to three, if that is one in the second.
const RARITY: (usize, usize) = (100, 20);
/// The median and the start of the tail are read from about this many values.
const SAMPLE: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct WildValue {
    pub row: u32,
    pub column: u32,
    pub value: f32,
}

/// Takes the wild values out, and returns them in the order of their rows.
pub(crate) fn remove_wild_values(observations: &mut Observations) -> Vec<WildValue> {
    let Some((median, fence)) = fence(observations.values()) else { return Vec::new() };
    let is_beyond = |value: f32| (f64::from(value) - median).abs() > fence;
    let mut wild: Vec<WildValue> = match &*observations {
        Observations::Sparse(entries) => {
            entries.iter().filter(|entry| is_beyond(entry.2)).map(WildValue::from).collect()
        }
        Observations::Dense(values) => {
            let cells = values.indexed_iter().map(|((row, column), &value)| (row, column, value));
            cells.filter(|entry| is_beyond(entry.2)).map(WildValue::from).collect()
        }
    };
    let rest: Vec<f32> = sample(observations.values()).filter(|&value| !is_beyond(value)).collect();
    if rating_range(&rest).is_none() {
        spare_whole_lines(&mut wild, observations);
    }
    if !wild.is_empty() {
        let entries = std::mem::replace(observations, Observations::Dense(Array2::zeros((0, 0)))).into_sparse();
        *observations = Observations::Sparse(without(entries, &wild));
    }
    wild
}

impl From<(usize, usize, f32)> for WildValue {
    fn from((row, column, value): (usize, usize, f32)) -> Self {
        Self { row: row as u32, column: column as u32, value }
    }
}

fn sample(values: &[f32]) -> impl Iterator<Item = f32> {
    values.iter().copied().step_by((values.len() / SAMPLE) | 1)
}

/// The median, and the distance from it beyond which values are wild, if any are.
fn fence(values: &[f32]) -> Option<(f64, f64)> {
    let quantile = |mut values: Vec<f64>, share: f64| {
        let place = ((values.len() - 1) as f64 * share) as usize;
        *values.select_nth_unstable_by(place, f64::total_cmp).1
    };
    let most = (values.len() / RARITY.0).max((values.len() / RARITY.1).min(3));
    if most == 0 {
        return None;
    }
    let median = quantile(sample(values).map(f64::from).collect(), 0.5);
    let distance = |&value: &f32| (f64::from(value) - median).abs();
    let bulk = quantile(sample(values).map(|value| distance(&value)).collect(), 0.9);
    if values.par_chunks(1 << 16).all(|part| part.iter().filter(|value| distance(value) > GAP * bulk).count() == 0) {
        return None;
    }

    // The farthest first. The bulk's edge stands for all that lie within it.
    let mut far: Vec<f64> = values.par_iter().map(distance).filter(|&distance| distance > bulk).collect();
    far.par_sort_unstable_by(|a, b| b.total_cmp(a));
    far.extend((bulk > 0.0).then_some(bulk));
    let is_gap = |&count: &usize| {
        let (ratio, tail) = (far[count - 1] / far[count], &far[count..far.len().min(count + TAIL)]);
        let thinning =
            || tail.iter().map(|distance| (distance / tail[tail.len() - 1]).ln()).sum::<f64>() / tail.len() as f64;
        ratio >= GAP && count as f64 * ratio.ln() > SURPRISE * thinning()
    };
    (1..far.len().min(most + 1)).rev().find(is_gap).map(|count| (median, far[count]))
}

/// A row or column that is mostly large is on a scale of its own, as one dear item is among prices.
fn spare_whole_lines(wild: &mut Vec<WildValue>, observations: &Observations) {
    let lines = |value: &WildValue| [(0, value.row), (1, value.column)];
    let mut wild_counts: HashMap<(usize, u32), usize> = HashMap::new();
    wild.iter().flat_map(lines).for_each(|line| *wild_counts.entry(line).or_default() += 1);
    let (rows, columns) = observations.shape();
    let counts = match observations {
        Observations::Dense(_) => [vec![columns; rows], vec![rows; columns]],
        Observations::Sparse(entries) => {
            let mut of_columns = vec![0; columns];
            entries.indices.iter().for_each(|&column| of_columns[column as usize] += 1);
            [(0..rows).map(|row| entries.span(row).len()).collect(), of_columns]
        }
    };
    let is_large =
        |line: (usize, u32)| wild_counts[&line] > 1 && 2 * wild_counts[&line] > counts[line.0][line.1 as usize];
    wild.retain(|value| !lines(value).into_iter().any(is_large));
}

/// `wild` is in the order of the entries.
fn without(mut entries: Sparse, wild: &[WildValue]) -> Sparse {
    let place = |value: &WildValue| {
        let span = entries.span(value.row as usize);
        span.start + entries.indices[span].partition_point(|&column| column < value.column)
    };
    let places: Vec<usize> = wild.iter().map(place).collect();
    remove_places(&mut entries.indices, &places);
    remove_places(&mut entries.values, &places);
    entries.weights.iter_mut().for_each(|weights| remove_places(weights, &places));
    entries.offsets.iter_mut().for_each(|offset| *offset -= places.partition_point(|place| place < offset));
    entries
}

fn remove_places<T>(items: &mut Vec<T>, places: &[usize]) {
    let (mut at, mut places) = (0.., places.iter().copied().peekable());
    items.retain(|_| at.next().and_then(|at| places.next_if_eq(&at)).is_none());
}
