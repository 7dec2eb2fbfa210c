//! For each item, the items most often chosen with it. Factors see broad taste; neighbours see the long tail.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::baskets::Baskets;
use super::best::promising;
use super::log::Selection;
use crate::matrix::kernels::prefetched;
use crate::matrix::room_for;
use crate::solver::FitError;

/// The neighbours that an item keeps.
pub(crate) const NEIGHBOURS: usize = 128;
/// A pair counts for less by this power of the neighbour's choices, as in the RP3β walk.
const POPULAR_ITEM_POWER: f32 = -0.25;
/// As a log grows, an item's pairs are counted again whenever its choices pass another power of this. So a tie lacks at most
/// about a twentieth of either item's choices, however many small steps the log took.
const RECOUNT_STEP: f32 = 1.05;
/// Baskets lie all over the log, so they are asked for this many before they are counted.
const BASKETS_AHEAD: usize = 4;
/// Items between two looks for a cancel.
const WAVE: usize = 2048;

/// A neighbour, and how often it was chosen with the item, after the discounts.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tie {
    pub item: u32,
    pub weight: f32,
}

impl Tie {
    /// The strongest first, and then by item. Positive floats are in the order of their bits, and integers are quicker
    /// to select among.
    fn key(&self) -> u64 {
        u64::from(!self.weight.to_bits()) << 32 | u64::from(self.item)
    }

    fn from_key(key: u64) -> Self {
        Self { item: key as u32, weight: f32::from_bits(!(key >> 32) as u32) }
    }
}

/// Item `i` has `ties[offsets[i]..offsets[i + 1]]`, the strongest first.
pub(super) struct Graph {
    pub offsets: Vec<usize>,
    pub ties: Vec<Tie>,
}

impl Graph {
    /// `counts` has each item's choices.
    pub fn new(choices: &Selection, counts: &[f32], is_canceled: &dyn Fn() -> bool) -> Result<Self, FitError> {
        let (mut graph, all): (_, Vec<u32>) = (Self::with_room(counts.len()), (0..counts.len() as u32).collect());
        let pairs = Pairs::new(choices, counts);
        pairs.count(&all, is_canceled, |tally, _| tally.take_ties(&pairs.discounts), |ties| graph.push(&ties))?;
        Ok(graph)
    }

    /// The graph for choices that have grown a little since they had the counts `before`. Only items that have gained
    /// enough are counted again. That gives their ties both ways, so a new item is also reached from the old ones.
    pub fn refreshed(
        &self,
        before: &[f32],
        choices: &Selection,
        counts: &[f32],
        is_canceled: &dyn Fn() -> bool,
    ) -> Result<Self, FitError> {
        let rung = |count: f32| count.log(RECOUNT_STEP).floor();
        let is_due = |item: usize| {
            before.get(item).is_none_or(|&before| before != counts[item] && rung(before) != rung(counts[item]))
        };
        let is_due: Vec<bool> = (0..counts.len()).map(is_due).collect();
        let due: Vec<u32> = (0..counts.len() as u32).filter(|&item| is_due[item as usize]).collect();
        // What a tie must weigh for an item that is not due to take it. Those that it replaces may have lost a step.
        let bar = |item: u32| match is_due[item as usize] {
            true => f32::INFINITY,
            false => self.of(item).get(NEIGHBOURS - 1).map_or(0.0, |weakest| weakest.weight / RECOUNT_STEP),
        };
        let (bars, pairs): (Vec<f32>, _) = ((0..counts.len() as u32).map(bar).collect(), Pairs::new(choices, counts));

        let both_ways = |tally: &mut Tally, item: u32| {
            let back = |(other, sum): (u32, f32)| (other, Tie { item, weight: sum * pairs.discounts[item as usize] });
            let back: Vec<_> =
                tally.sums().map(back).filter(|(other, tie)| tie.weight > bars[*other as usize]).collect();
            (tally.take_ties(&pairs.discounts), back)
        };
        let (mut counted, mut offered) = (Self::with_room(due.len()), vec![Vec::new(); counts.len()]);
        pairs.count(&due, is_canceled, both_ways, |(ties, back)| {
            counted.push(&ties);
            back.into_iter().for_each(|(other, tie)| offered[other as usize].push(tie));
        })?;

        let merge = |(item, ties): (usize, &mut Vec<Tie>)| {
            if let Ok(at) = due.binary_search(&(item as u32)) {
                return ties.extend(counted.of(at as u32));
            }
            ties.sort_unstable_by_key(Tie::key);
            let (mut offered, kept) = (std::mem::take(ties).into_iter().peekable(), self.of(item as u32));
            ties.reserve(kept.len() + offered.len());
            for tie in kept.iter().filter(|tie| !is_due[tie.item as usize]) {
                ties.extend(std::iter::from_fn(|| offered.next_if(|next| next.key() < tie.key())));
                ties.push(*tie);
            }
            ties.extend(offered);
            ties.truncate(NEIGHBOURS);
        };
        let mut graph = Self::with_room(counts.len());
        for (wave, first) in offered.chunks_mut(WAVE).zip((0..).step_by(WAVE)) {
            wave.par_iter_mut().enumerate().for_each(|(at, ties)| merge((first + at, ties)));
            wave.iter_mut().for_each(|ties| graph.push(&std::mem::take(ties)));
        }
        Ok(graph)
    }

    /// Room that is never used costs no memory.
    fn with_room(items: usize) -> Self {
        Self { offsets: vec![0], ties: room_for(items * NEIGHBOURS) }
    }

    fn push(&mut self, ties: &[Tie]) {
        self.ties.extend(ties);
        self.offsets.push(self.ties.len());
    }

    pub fn of(&self, item: u32) -> &[Tie] {
        &self.ties[self.offsets[item as usize]..self.offsets[item as usize + 1]]
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.offsets[..]) + size_of_val(&self.ties[..])
    }
}

/// Counts how often items were chosen together.
struct Pairs {
    baskets: Baskets,
    /// For each item as a neighbour.
    discounts: Vec<f32>,
}

impl Pairs {
    fn new(choices: &Selection, counts: &[f32]) -> Self {
        let discounts = counts.iter().map(|count| count.max(1.0).powf(POPULAR_ITEM_POWER)).collect();
        Self { baskets: Baskets::of(choices), discounts }
    }

    /// Has `read` take each item's tally, in parallel, and hands the results to `keep` in order.
    fn count<T: Send>(
        &self,
        items: &[u32],
        is_canceled: &dyn Fn() -> bool,
        read: impl Fn(&mut Tally, u32) -> T + Sync,
        mut keep: impl FnMut(T),
    ) -> Result<(), FitError> {
        let threads = rayon::current_num_threads();
        let mut tallies: Vec<Tally> = (0..threads).map(|_| Tally::new(self.discounts.len())).collect();
        for wave in items.chunks(WAVE) {
            if is_canceled() {
                return Err(FitError::Canceled);
            }
            // Items are dealt out in turn, since the popular ones tend to stand together.
            let share = |(thread, tally): (usize, &mut Tally)| {
                let one = |&item: &u32| {
                    tally.add(item as usize, &self.baskets);
                    read(tally, item)
                };
                wave.iter().skip(thread).step_by(threads).map(one).collect::<Vec<T>>().into_iter()
            };
            let mut shares: Vec<_> = tallies.par_iter_mut().enumerate().map(share).collect();
            (0..wave.len()).filter_map(|at| shares[at % threads].next()).for_each(&mut keep);
        }
        Ok(())
    }
}

/// One item's sums for every other, which are zero between uses.
struct Tally {
    sums: Vec<f32>,
    met: Vec<u32>,
    count: usize,
    weights: Vec<f32>,
    keys: Vec<u64>,
}

impl Tally {
    fn new(items: usize) -> Self {
        Self { sums: vec![0.0; items], met: vec![0; items + 1], count: 0, weights: Vec::new(), keys: Vec::new() }
    }

    fn add(&mut self, item: usize, baskets: &Baskets) {
        let (sums, met, mut count) = (&mut self.sums[..], &mut self.met[..], 0);
        let baskets = baskets.with(item);
        let (pairs, baskets) =
            (baskets.clone().map(|(others, _)| others.len()).sum::<usize>(), prefetched(baskets, BASKETS_AHEAD));
        // Among many pairs, a look at every item afterwards costs less than a note of each that is met.
        if pairs > 2 * sums.len() {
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
        self.count = count;
    }

    fn sums(&self) -> impl Iterator<Item = (u32, f32)> {
        self.met[..self.count].iter().map(|&other| (other, self.sums[other as usize]))
    }

    /// The strongest ties. It leaves the sums at zero.
    fn take_ties(&mut self, discounts: &[f32]) -> Vec<Tie> {
        let (sums, met) = (&mut self.sums[..], &self.met[..self.count]);
        self.weights.clear();
        self.weights
            .extend(met.iter().map(|&item| std::mem::take(&mut sums[item as usize]) * discounts[item as usize]));
        let key = |at: usize| Tie { item: met[at], weight: self.weights[at] }.key();
        self.keys.clear();
        self.keys.extend(promising(&self.weights, NEIGHBOURS).into_iter().map(|at| key(at as usize)));
        if self.keys.is_empty() {
            self.keys.extend((0..met.len()).map(key));
        }
        if self.keys.len() > NEIGHBOURS {
            self.keys.select_nth_unstable(NEIGHBOURS);
            self.keys.truncate(NEIGHBOURS);
        }
        self.keys.sort_unstable();
        let positive = self.keys.partition_point(|&key| Tie::from_key(key).weight > 0.0);
        self.keys[..positive].iter().copied().map(Tie::from_key).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::{Duplicates, Triples, mix};
    use crate::ranking::popularity::Popularity;

    /// 600 users with 20 of 300 items each, and then `more`.
    fn choices(more: &[(u32, u32)], items: usize) -> (Selection, Vec<f32>) {
        let drawn = (0..12_000).map(|at| (at / 20, (mix(1, at.into()) % 300) as u32));
        let (rows, columns): (Vec<_>, _) = drawn.chain(more.iter().copied()).unzip();
        let triples = Triples { values: vec![1.0; rows.len()], rows, columns, weights: None };
        let choices = Selection { entries: triples.assemble((600, items), Duplicates::Last).unwrap().0, ticks: None };
        let counts = Popularity::of(&choices).counts;
        (choices, counts)
    }

    #[test]
    fn a_refreshed_graph_has_a_new_items_ties_both_ways_and_is_near_a_fresh_one() {
        let ((old, before), more) = (choices(&[], 300), (0..60).map(|user| (user, 300)).collect::<Vec<_>>());
        let (new, counts) = choices(&more, 301);
        let refreshed =
            Graph::new(&old, &before, &|| false).unwrap().refreshed(&before, &new, &counts, &|| false).unwrap();
        let fresh = Graph::new(&new, &counts, &|| false).unwrap();
        let weight =
            |graph: &Graph, from: u32, to: u32| graph.of(from).iter().find(|tie| tie.item == to).map(|tie| tie.weight);
        for item in 0..=300 {
            assert!(refreshed.of(item).is_sorted_by_key(Tie::key) && refreshed.of(item).len() <= NEIGHBOURS);
            for tie in &fresh.of(item)[..40] {
                assert!((weight(&refreshed, item, tie.item).unwrap() / tie.weight - 1.0).abs() < 0.05);
            }
        }
        assert!((0..300).filter(|&item| weight(&refreshed, item, 300).is_some()).count() > 100);
    }
}
