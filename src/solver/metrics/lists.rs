//! How good a model's lists are, by entries that it has not seen.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView2, Axis as Dimension};
use rayon::prelude::*;

use super::leaders::{Leaders, Ranked};
use crate::matrix::kernels::Kernels;
use crate::matrix::{Table, Targets};
use crate::solver::data::{Axis, Data, Facing, Lines};
use crate::solver::state::State;

/// The length of the lists that are reported, and of those that are steadier to compare models by.
pub(crate) const LIST: usize = 10;
const DEEP_LIST: usize = 30;
/// Rows are scored in batches, against tiles of the columns that stay in cache.
const BATCH: usize = 32;
const TILE: usize = 256;

/// A fit is watched by the lists of this many rows, which is a sixteenth of the fewest that its result is scored on.
const WATCHED_ROWS: usize = 128;

/// A row that is scored: the columns that its list should have, and those that it leaves out.
struct Judge {
    row: u32,
    wanted: Vec<u32>,
    seen: Vec<u32>,
}

/// A few rows whose lists show how a fit is getting on. They decide nothing.
pub(super) struct ListWatch(Vec<Judge>);

impl ListWatch {
    pub fn new(data: &Data, wanted: &Targets) -> Self {
        Self(judges(data, wanted, WATCHED_ROWS))
    }

    /// At iterations 1, 2, 3, 4, 6, 8, 12 and so on, since lists cost more than a small sweep and change ever less.
    pub fn ndcg(&self, state: &State, iteration: u32) -> Option<f64> {
        let is_due = iteration >> iteration.trailing_zeros() <= 3 && !self.0.is_empty();
        is_due.then(|| quality_for(state.u.mean.view(), state.v.mean.view(), &self.0).ndcg)
    }
}

/// Means over the rows.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ListQuality {
    pub ndcg: f64,
    pub recall: f64,
    pub deep_ndcg: f64,
}

/// Scores the lists of the rows that have wanted entries, or of as many as cost about two sweeps.
/// Entries in use are left out of the lists.
pub(crate) fn list_quality(state: &State, data: &Data, wanted: &Targets) -> ListQuality {
    quality_of(state.u.mean.view(), state.v.mean.view(), data, wanted)
}

/// The same for the baseline, which gives everybody the columns with the most entries in use that are above zero.
pub(crate) fn popularity_quality(data: &Data, wanted: &Targets) -> ListQuality {
    let (rows, columns) = data.shape();
    let chosen = |lines: &Lines, column| lines.view().row(column).values.iter().filter(|&&value| value > 0.0).count();
    let count = |(column, _)| data.lines(Axis::Columns).map_or(0, |lines| chosen(lines, column)) as f32;
    quality_of(Array2::ones((rows, 1)).view(), Array2::from_shape_fn((columns, 1), count).view(), data, wanted)
}

fn quality_of(u: ArrayView2<f32>, v: ArrayView2<f32>, data: &Data, wanted: &Targets) -> ListQuality {
    const LEAST_ROWS: usize = 2000;
    quality_for(u, v, &judges(data, wanted, (100 * data.entries() / v.nrows()).max(LEAST_ROWS)))
}

/// An even sample of up to `most` of the rows that have wanted entries.
fn judges(data: &Data, wanted: &Targets, most: usize) -> Vec<Judge> {
    let mut by_row: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    for ((&row, &column), &value) in wanted.rows.iter().zip(&wanted.columns).zip(&wanted.values) {
        if row != Targets::UNSEEN && value > 0.0 {
            by_row.entry(row).or_default().push(column);
        }
    }
    let step = by_row.len().div_ceil(most).max(1);
    let rows: Vec<(u32, Vec<u32>)> = by_row.into_iter().step_by(step).collect();
    rows.into_par_iter().map(|(row, wanted)| Judge { row, wanted, seen: seen_by(data, row) }).collect()
}

fn quality_for(u: ArrayView2<f32>, v: ArrayView2<f32>, judges: &[Judge]) -> ListQuality {
    let tiles: Vec<Table> =
        v.axis_chunks_iter(Dimension(0), TILE).into_par_iter().map(|tile| Table::from_view(tile.t())).collect();
    let positions: Vec<u32> = (0..v.nrows() as u32).collect();
    let score_batch = |batch: &[Judge]| -> Vec<ListQuality> {
        let own = u.select(Dimension(0), &batch.iter().map(|judge| judge.row as usize).collect::<Vec<_>>());
        let (mut leaders, mut scores): (Vec<Leaders>, _) =
            (batch.iter().map(|_| Leaders::new(DEEP_LIST)).collect(), Vec::new());
        for (tile, positions) in tiles.iter().zip(positions.chunks(TILE)) {
            scores.clear();
            scores.resize(batch.len() * tile.width(), 0.0);
            Kernels::best().multiply_add(own.view(), tile.flat(), tile.width(), &mut scores);
            for ((leaders, Judge { seen, .. }), scores) in
                leaders.iter_mut().zip(batch).zip(scores.chunks(tile.width()))
            {
                leaders.offer(positions, &scores[..positions.len()], |column| seen.binary_search(&column).is_err());
            }
        }
        leaders.into_iter().zip(batch).map(|(leaders, judge)| of_list(&leaders.finish(), &judge.wanted)).collect()
    };
    let scores: Vec<ListQuality> = judges.par_chunks(BATCH).flat_map_iter(score_batch).collect();
    let mean = |part: fn(&ListQuality) -> f64| scores.iter().map(part).sum::<f64>() / scores.len().max(1) as f64;
    ListQuality { ndcg: mean(|row| row.ndcg), recall: mean(|row| row.recall), deep_ndcg: mean(|row| row.deep_ndcg) }
}

fn of_list(list: &[Ranked], wanted: &[u32]) -> ListQuality {
    ListQuality {
        ndcg: ndcg(list, wanted, LIST),
        recall: recall(list, wanted, LIST),
        deep_ndcg: ndcg(list, wanted, DEEP_LIST),
    }
}

/// Of a list's first `length` places.
pub(crate) fn ndcg(list: &[Ranked], wanted: &[u32], length: usize) -> f64 {
    let gain = |place: usize| ((place + 2) as f64).log2().recip();
    hits(list, wanted, length).fold(0.0, |sum, place| sum + gain(place))
        / (0..wanted.len().min(length)).map(gain).sum::<f64>()
}

pub(crate) fn recall(list: &[Ranked], wanted: &[u32], length: usize) -> f64 {
    hits(list, wanted, length).count() as f64 / wanted.len() as f64
}

/// The places of the wanted items.
fn hits(list: &[Ranked], wanted: &[u32], length: usize) -> impl Iterator<Item = usize> {
    (0..list.len().min(length)).filter(|&place| wanted.contains(&list[place].position))
}

/// The columns of a row's entries in use, ascending.
fn seen_by(data: &Data, row: u32) -> Vec<u32> {
    let Facing::Sparse(lines) = data.facing(Axis::Rows) else { return Vec::new() };
    let mut seen = lines.row(row as usize).indices.to_vec();
    seen.sort_unstable();
    seen
}
