//! From a log's lines to one entry for each cell, where the order of time decides.

use rayon::prelude::*;

use super::{Times, merge_events};
use crate::ingest::parsed::{Cells, Parsed};
use crate::matrix::{Duplicates, Sparse, Triples, split_at_each};

#[derive(Clone, Copy, Default)]
struct Line {
    column: u32,
    tick: u32,
    value: f32,
    weight: f32,
}

/// Lines of one time count in the file's order. The error is a cell that is repeated where repeats are refused.
pub(super) fn in_order_of_time(
    lines: Triples,
    mut times: Option<Times>,
    (rows, columns): (usize, usize),
    rule: Duplicates,
    has_kinds: bool,
) -> Result<(Sparse, Option<Times>), (u32, u32)> {
    let has_weights = lines.weights.is_some();
    let ticks = times.as_mut().map(|times| std::mem::take(&mut times.ticks)).unwrap_or_default();
    let (mut lines, ends) = by_row(lines, ticks, rows);
    let mut rows = split_at_each(&mut lines, ends.into_iter());
    rows.par_iter_mut().for_each(|row| row.sort_by_key(|line| (line.column, line.tick)));

    let (mut offsets, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    let mut weights = has_weights.then(Vec::new);
    for (row, lines) in (0..).zip(rows) {
        for repeats in lines.chunk_by(|a, b| a.column == b.column) {
            let line = merged(repeats, rule, has_kinds).ok_or((row, repeats[0].column))?;
            indices.push(line.column);
            values.push(line.value);
            weights.iter_mut().for_each(|weights| weights.push(line.weight));
            if let Some(times) = &mut times {
                times.ticks.push(line.tick);
                times.earliest.push(repeats[0].tick);
            }
        }
        offsets.push(indices.len());
    }
    if let Some(times) = times.as_mut().filter(|times| times.earliest == times.ticks) {
        times.earliest = Vec::new();
    }
    Ok((Sparse { columns, offsets, indices, values, weights }, times))
}

/// Puts the lines in order of time, for a task that needs no more of their times. Unknown ones come first.
pub(crate) fn sort_by_time(parsed: &mut Parsed) {
    fn arrange<T: Copy>(items: &mut Vec<T>, order: &[usize]) {
        *items = order.iter().map(|&at| items[at]).collect();
    }
    let (Cells::List(lines), Some(seconds)) = (&mut parsed.cells, parsed.events.seconds.take()) else { return };
    let time = |at: usize| seconds[at].max(f64::MIN);
    let mut order: Vec<usize> = (0..seconds.len()).collect();
    order.par_sort_unstable_by(|&a, &b| time(a).total_cmp(&time(b)).then(a.cmp(&b)));
    drop(seconds);
    [&mut lines.rows, &mut lines.columns].into_iter().for_each(|positions| arrange(positions, &order));
    [&mut lines.values].into_iter().chain(&mut lines.weights).for_each(|numbers| arrange(numbers, &order));
}

/// The lines row after row, and where each row ends.
fn by_row(lines: Triples, ticks: Vec<u32>, rows: usize) -> (Vec<Line>, Vec<usize>) {
    let mut next = vec![0; rows + 1];
    lines.rows.iter().for_each(|&row| next[row as usize + 1] += 1);
    (0..rows).for_each(|row| next[row + 1] += next[row]);
    let mut sorted = vec![Line::default(); lines.rows.len()];
    for (at, &row) in lines.rows.iter().enumerate() {
        let (tick, weight) = (ticks.get(at).map_or(0, |&tick| tick), lines.weights.as_ref().map_or(1.0, |all| all[at]));
        sorted[next[row as usize]] = Line { column: lines.columns[at], tick, value: lines.values[at], weight };
        next[row as usize] += 1;
    }
    next.truncate(rows);
    (sorted, next)
}

fn merged(repeats: &[Line], rule: Duplicates, has_kinds: bool) -> Option<Line> {
    let last = *repeats.last()?;
    if rule == Duplicates::Sum && has_kinds {
        return Some(Line { value: repeats.iter().map(|line| line.value).fold(0.0, merge_events), ..last });
    }
    let (value, weight) = rule.merge(repeats.iter().map(|line| (line.value, line.weight)))?;
    Some(Line { value, weight, ..last })
}
