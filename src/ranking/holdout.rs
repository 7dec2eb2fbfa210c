//! The entries that a trial of the scorers does not see, and the users who judge it by them.

use super::log::Log;
use crate::matrix::{Targets, mix};

/// The share of the entries that is held back.
const SHARE: f64 = 0.1;
/// Of the entries that an earlier model has not seen, at most this share is.
const SHARE_OF_NEW: f64 = 0.5;
/// The time from which entries are held back is found in an even sample of this many.
const SAMPLE: usize = 1 << 16;
/// The latest entries are held back only if ties leave between a third of the share and three times it.
const TIE_ALLOWANCE: f64 = 3.0;

pub(super) struct Holdout {
    pub is_held: Vec<bool>,
    /// Where items were chosen again and again: each entry's time as it was known before the holdout began.
    ticks: Option<Vec<u32>>,
}

/// A user, and the items that their list should have, ascending.
pub(super) struct Judge {
    pub user: u32,
    pub wanted: Vec<u32>,
}

impl Holdout {
    /// The latest entries if there are times, and otherwise some at random. `among` are the numbers of the only ones
    /// to choose from. An entry is as old as its `earliest` line: a list should find new items, and a repeat is easy.
    pub fn of(log: &Log, mut earliest: Option<Vec<u32>>, among: Option<&[usize]>, seed: u64) -> Self {
        let total = log.entries.values.len();
        let count = among.map_or(total, <[usize]>::len);
        let open = (0..count).map(|at| among.map_or(at, |among| among[at]));
        let share = (SHARE * total as f64 / count.max(1) as f64).min(SHARE_OF_NEW);
        let border = earliest.as_ref().or(log.ticks.as_ref()).and_then(|ticks| {
            let sample = open.clone().step_by(count / SAMPLE + 1).map(|at| ticks[at]);
            Some((ticks, first_held_tick(sample.collect(), share)?))
        });
        let (mut is_held, stream) = (vec![false; total], mix(seed, total as u64));
        for at in open {
            let by_chance = || (mix(stream, at as u64) as f64) < share * u64::MAX as f64;
            is_held[at] = border.map_or_else(by_chance, |(ticks, first)| ticks[at] >= first);
        }
        let first = border.map_or(u32::MAX, |(_, first)| first);
        for (known, &latest) in earliest.iter_mut().flatten().zip(log.ticks.iter().flatten()) {
            *known = if latest < first { latest } else { *known };
        }
        Self { is_held, ticks: earliest }
    }

    /// Gives the log the times that a trial may know, or gives its own back.
    pub fn swap_ticks(&mut self, log: &mut Log) {
        if self.ticks.is_some() {
            std::mem::swap(&mut self.ticks, &mut log.ticks);
        }
    }

    /// Up to `most` users, at random, who chose something before and liked something that was held back.
    pub fn judges(&self, log: &Log, most: usize, seed: u64) -> Vec<Judge> {
        let (entries, meaning) = (&log.entries, &log.meaning);
        let judge = |user: u32| {
            let span = entries.span(user as usize);
            let has_chosen = span.clone().any(|at| !self.is_held[at] && meaning.strength(entries.values[at]) > 0.0);
            let wanted = span.filter(|&at| self.is_held[at] && meaning.is_liked(entries.values[at]));
            let wanted: Vec<u32> = wanted.map(|at| entries.indices[at]).collect();
            (has_chosen && !wanted.is_empty()).then_some(Judge { user, wanted })
        };
        let mut users: Vec<u32> = (0..entries.shape().0 as u32).collect();
        users.sort_unstable_by_key(|&user| mix(seed, user.into()));
        users.into_iter().filter_map(judge).take(most).collect()
    }
}

impl Judge {
    /// What they want, as entries.
    pub fn targets(judges: &[Self]) -> Targets {
        let cells = judges.iter().flat_map(|judge| judge.wanted.iter().map(|&item| (judge.user, item)));
        let (rows, columns): (Vec<u32>, Vec<u32>) = cells.unzip();
        Targets { values: vec![1.0; rows.len()], rows, columns }
    }

    /// Up to `most` of the known users who liked an item of `targets` that they have not met in the log.
    pub fn all_of(targets: &Targets, log: &Log, most: usize, seed: u64) -> Vec<Self> {
        let has_met =
            |user: u32, item: u32| log.entries.indices[log.entries.span(user as usize)].binary_search(&item).is_ok();
        let cells = targets.rows.iter().zip(&targets.columns).zip(&targets.values);
        let mut cells: Vec<(u32, u32)> = cells
            .filter(|&((&user, &item), &value)| {
                user != Targets::UNSEEN && log.meaning.is_liked(value) && !has_met(user, item)
            })
            .map(|((&user, &item), _)| (user, item))
            .collect();
        cells.sort_unstable_by_key(|&(user, item)| (mix(seed, user.into()), item));
        cells.dedup_by(|next, kept| next == kept && kept.1 != Targets::UNSEEN);
        let judge = |cells: &[(u32, u32)]| Self { user: cells[0].0, wanted: cells.iter().map(|cell| cell.1).collect() };
        cells.chunk_by(|a, b| a.0 == b.0).take(most).map(judge).collect()
    }
}

/// Entries of one moment stay together: the rest of a basket is far easier to guess than the next one.
fn first_held_tick(mut ticks: Vec<u32>, share: f64) -> Option<u32> {
    ticks.sort_unstable();
    let border = *ticks.get((ticks.len() as f64 * (1.0 - share)) as usize)?;
    let share_from = |first: u32| 1.0 - ticks.partition_point(|&tick| tick < first) as f64 / ticks.len() as f64;
    let is_near =
        |&first: &u32| first > ticks[0] && (share / TIE_ALLOWANCE..share * TIE_ALLOWANCE).contains(&share_from(first));
    [border.saturating_add(1), border].into_iter().find(is_near)
}
