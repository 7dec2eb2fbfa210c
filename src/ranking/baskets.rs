//! What was chosen together, from which the neighbours are counted.

use super::log::Selection;
use crate::matrix::mix;

/// A pair counts for less by this power of its user's choices, as in the RP3β walk.
const BUSY_USER_POWER: f32 = -0.75;
/// Pairs cost the square of a user's choices, so a busy user's are cut into baskets of at most this many.
const BASKET: usize = 256;
/// A popular item's pairs are counted in an even sample of this many of its baskets.
const MOST_BASKETS: usize = 4096;

/// Groups of items that one user chose, and the groups that each item is in.
pub(super) struct Baskets {
    offsets: Vec<usize>,
    items: Vec<u32>,
    weights: Vec<f32>,
    item_offsets: Vec<usize>,
    of_items: Vec<u32>,
}

impl Baskets {
    /// A busy user's baskets are runs in time, or else at random.
    pub fn of(Selection { entries, ticks }: &Selection) -> Self {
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
    pub fn with(&self, item: usize) -> impl Iterator<Item = (&[u32], f32)> + Clone {
        let all = &self.of_items[self.item_offsets[item]..self.item_offsets[item + 1]];
        let step = all.len().div_ceil(MOST_BASKETS).max(1);
        all.iter().step_by(step).map(move |&basket| {
            let basket = basket as usize;
            (&self.items[self.offsets[basket]..self.offsets[basket + 1]], step as f32 * self.weights[basket])
        })
    }
}
