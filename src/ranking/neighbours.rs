//! For each item, the items most often chosen with it. Factors see broad taste; neighbours see the long tail.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::log::Selection;
use crate::matrix::mix;
use crate::solver::FitError;

/// The neighbours that an item keeps.
pub(crate) const NEIGHBOURS: usize = 128;
/// A pair counts for less by these powers of its user's choices and of the neighbour's, as in the RP3β walk.
const BUSY_USER_POWER: f32 = -0.75;
const POPULAR_ITEM_POWER: f32 = -0.25;
/// Pairs cost the square of a user's choices, so a busy user's are cut into baskets of at most this many.
const BASKET: usize = 256;
/// A popular item's pairs are counted in an even sample of this many of its baskets.
const MOST_BASKETS: usize = 4096;
/// Items between two looks for a cancel.
const WAVE: usize = 2048;

/// A neighbour, and how often it was chosen with the item, after the discounts.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tie {
    pub item: u32,
    pub weight: f32,
}

/// Item `i` has `ties[offsets[i]..offsets[i + 1]]`, the strongest first.
pub(super) struct Graph {
    pub offsets: Vec<usize>,
    pub ties: Vec<Tie>,
}

impl Graph {
    /// `counts` has each item's choices.
    pub fn new(choices: &Selection, counts: &[f32], is_canceled: &dyn Fn() -> bool) -> Result<Self, FitError> {
        let (baskets, items) = (Baskets::of(choices), counts.len());
        let discounts: Vec<f32> = counts.iter().map(|count| count.max(1.0).powf(POPULAR_ITEM_POWER)).collect();
        let mut graph = Self { offsets: vec![0], ties: Vec::new() };
        let mut tallies: Vec<Tally> = (0..rayon::current_num_threads()).map(|_| Tally::new(items)).collect();
        for first in (0..items).step_by(WAVE) {
            if is_canceled() {
                return Err(FitError::Canceled);
            }
            // Items are dealt out in turn, since the popular ones tend to stand together.
            let (wave, threads) = (first..items.min(first + WAVE), tallies.len());
            let share = |(thread, tally): (usize, &mut Tally)| -> Vec<Vec<Tie>> {
                wave.clone().skip(thread).step_by(threads).map(|item| tally.ties(item, &baskets, &discounts)).collect()
            };
            let shares: Vec<_> = tallies.par_iter_mut().enumerate().map(share).collect();
            for at in 0..wave.len() {
                graph.ties.extend(&shares[at % threads][at / threads]);
                graph.offsets.push(graph.ties.len());
            }
        }
        Ok(graph)
    }

    pub fn of(&self, item: u32) -> &[Tie] {
        &self.ties[self.offsets[item as usize]..self.offsets[item as usize + 1]]
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.offsets[..]) + size_of_val(&self.ties[..])
    }
}

/// Groups of items that one user chose, and the groups that each item is in.
struct Baskets {
    offsets: Vec<usize>,
    items: Vec<u32>,
    weights: Vec<f32>,
    item_offsets: Vec<usize>,
    of_items: Vec<u32>,
}

impl Baskets {
    /// A busy user's baskets are runs in time, or else at random.
    fn of(Selection { entries, ticks }: &Selection) -> Self {
        let (mut offsets, mut items, mut weights) = (vec![0], entries.indices.clone(), Vec::new());
        for user in 0..entries.shape().0 {
            let span = entries.span(user);
            let count = span.len().div_ceil(BASKET);
            if count > 1 {
                let key = |at: usize| (ticks.as_ref().map_or(0, |ticks| ticks[at]), mix(0, at as u64) as u32);
                let mut keyed: Vec<_> = span.clone().map(|at| (key(at), items[at])).collect();
                keyed.sort_unstable();
                items[span.clone()].iter_mut().zip(keyed).for_each(|(slot, (_, item))| *slot = item);
            }
            offsets.extend((1..=count).map(|basket| span.start + span.len() * basket / count));
            weights.resize(offsets.len() - 1, (span.len() as f32).powf(BUSY_USER_POWER));
        }
        let mut item_offsets = vec![0; entries.columns + 1];
        items.iter().for_each(|&item| item_offsets[item as usize + 1] += 1);
        (0..entries.columns).for_each(|item| item_offsets[item + 1] += item_offsets[item]);
        let (mut of_items, mut next) = (vec![0; items.len()], item_offsets.clone());
        for (basket, span) in (0..).zip(offsets.windows(2)) {
            for &item in &items[span[0]..span[1]] {
                of_items[next[item as usize]] = basket;
                next[item as usize] += 1;
            }
        }
        Self { offsets, items, weights, item_offsets, of_items }
    }

    /// The baskets that stand for an item, each with its weight.
    fn with(&self, item: usize) -> impl Iterator<Item = (&[u32], f32)> + Clone {
        let all = &self.of_items[self.item_offsets[item]..self.item_offsets[item + 1]];
        let step = all.len().div_ceil(MOST_BASKETS).max(1);
        all.iter().step_by(step).map(move |&basket| {
            let basket = basket as usize;
            (&self.items[self.offsets[basket]..self.offsets[basket + 1]], step as f32 * self.weights[basket])
        })
    }
}

/// Sums for every item, which are zero between uses.
struct Tally {
    sums: Vec<f32>,
    met: Vec<u32>,
    keys: Vec<u64>,
}

impl Tally {
    fn new(items: usize) -> Self {
        Self { sums: vec![0.0; items], met: vec![0; items + 1], keys: Vec::new() }
    }

    fn ties(&mut self, item: usize, baskets: &Baskets, discounts: &[f32]) -> Vec<Tie> {
        let (sums, met, mut count) = (&mut self.sums[..], &mut self.met[..], 0);
        let baskets = baskets.with(item);
        // Among many pairs, a look at every item afterwards costs less than a note of each that is met.
        if baskets.clone().map(|(others, _)| others.len()).sum::<usize>() > 2 * sums.len() {
            baskets.for_each(|(others, weight)| others.iter().for_each(|&other| sums[other as usize] += weight));
            for (other, &sum) in (0..).zip(&*sums) {
                met[count] = other;
                count += usize::from(sum > 0.0);
            }
        } else {
            for (others, weight) in baskets {
                for &other in others {
                    met[count] = other;
                    count += usize::from(sums[other as usize] == 0.0);
                    sums[other as usize] += weight;
                }
            }
        }
        sums[item] = 0.0;
        // Positive floats are in the order of their bits, and integers are quicker to select among.
        let key = |&other: &u32| {
            let weight = std::mem::take(&mut sums[other as usize]) * discounts[other as usize];
            !(u64::from(weight.to_bits()) << 32 | u64::from(!other))
        };
        self.keys.clear();
        self.keys.extend(met[..count].iter().map(key));
        if count > NEIGHBOURS {
            self.keys.select_nth_unstable(NEIGHBOURS);
            self.keys.truncate(NEIGHBOURS);
        }
        self.keys.sort_unstable();
        let tie = |key: &u64| Tie { item: *key as u32, weight: f32::from_bits((!key >> 32) as u32) };
        self.keys.iter().map(tie).filter(|tie| tie.weight > 0.0).collect()
    }
}
