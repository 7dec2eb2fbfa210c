//! The best items for a row, and how good such lists are.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use rayon::prelude::*;

use super::data::{Data, Facing};
use super::factors::{Axis, Factors};
use crate::matrix::kernels::Kernels;
use crate::matrix::{LINE, Table, Targets};

/// The length of the lists that are scored.
const LIST: usize = 10;

/// A position with its score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ranked {
    pub position: u32,
    pub score: f32,
}

impl Ranked {
    /// Best first, and ties by position, so that pages join up.
    fn order(&self, other: &Self) -> Ordering {
        (other.score + 0.0).total_cmp(&(self.score + 0.0)).then(self.position.cmp(&other.position))
    }
}

/// The `count` best rows of a table by their dot product with `x`, among `candidates` (ascending) or all.
/// `adjust(first position, scores)` may change the scores, and `is_allowed` is asked only about promising rows.
pub(crate) fn best(
    table: &Table,
    x: &[f32],
    candidates: Option<&[u32]>,
    count: usize,
    adjust: impl Fn(&[u32], &mut [f32]),
    is_allowed: impl Fn(u32) -> bool,
) -> Vec<Ranked> {
    const TILE: usize = 512;
    let (kernels, total) = (Kernels::best(), candidates.map_or(table.rows(), <[u32]>::len));
    let count = count.min(total);
    let (mut kept, mut bar) = (Vec::new(), f32::NEG_INFINITY);
    let (mut numbers, mut scores) = ([0; TILE], [0.0; TILE]);
    for first in (0..if count == 0 { 0 } else { total }).step_by(TILE) {
        let length = TILE.min(total - first);
        numbers.iter_mut().zip(first as u32..).for_each(|(slot, number)| *slot = number);
        let (positions, scores) =
            (candidates.map_or(&numbers[..length], |all| &all[first..first + length]), &mut scores[..length]);
        kernels.dots(table, positions, x, scores);
        adjust(positions, scores);
        for (positions, scores) in positions.chunks(LINE).zip(scores.chunks(LINE)) {
            if scores.iter().fold(false, |any, &score| any | (score > bar)) {
                let ranked = positions.iter().zip(scores).map(|(&position, &score)| Ranked { position, score });
                kept.extend(ranked.filter(|ranked| ranked.score > bar && is_allowed(ranked.position)));
            }
        }
        if kept.len() >= 2 * count {
            bar = kept.select_nth_unstable_by(count - 1, Ranked::order).1.score;
            kept.truncate(count);
        }
    }
    kept.sort_unstable_by(Ranked::order);
    kept.truncate(count);
    kept
}

/// Means over the rows, of lists of ten.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Quality {
    pub ndcg: f64,
    pub recall: f64,
}

/// Scores the lists of a sample of the rows that have wanted entries. Entries in use are left out of the lists.
pub(super) fn quality(factors: &Factors, data: &Data, wanted: &Targets) -> Quality {
    /// Multiplications to spend, though never on fewer rows than the least.
    const WORK: usize = 1 << 32;
    const LEAST_ROWS: usize = 500;
    let mut by_row: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    for ((&row, &column), &value) in wanted.rows.iter().zip(&wanted.columns).zip(&wanted.values) {
        if row != Targets::UNSEEN && value > 0.0 {
            by_row.entry(row).or_default().push(column);
        }
    }
    let step = by_row.len().div_ceil((WORK / factors.v.mean.flat().len()).max(LEAST_ROWS)).max(1);
    let rows: Vec<(u32, Vec<u32>)> = by_row.into_iter().step_by(step).collect();
    let gain = |place: usize| ((place + 2) as f64).log2().recip();
    let score_row = |(row, wanted): &(u32, Vec<u32>)| {
        let mut seen = match data.facing(Axis::Rows) {
            Facing::Sparse(lines) => lines.row(*row as usize).indices.to_vec(),
            _ => Vec::new(),
        };
        seen.sort_unstable();
        let is_new = |column: u32| seen.binary_search(&column).is_err();
        let list = best(&factors.v.mean, factors.u.mean.row(*row as usize), None, LIST, |_, _| {}, is_new);
        let hits = || list.iter().enumerate().filter(|(_, ranked)| wanted.contains(&ranked.position));
        let ideal: f64 = (0..wanted.len().min(LIST)).map(gain).sum();
        Quality {
            ndcg: hits().map(|(place, _)| gain(place)).sum::<f64>() / ideal,
            recall: hits().count() as f64 / wanted.len() as f64,
        }
    };
    let scores: Vec<Quality> = rows.par_iter().map(score_row).collect();
    let mean = |part: fn(&Quality) -> f64| scores.iter().map(part).sum::<f64>() / scores.len().max(1) as f64;
    Quality { ndcg: mean(|quality| quality.ndcg), recall: mean(|quality| quality.recall) }
}
