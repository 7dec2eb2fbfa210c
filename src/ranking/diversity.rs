//! Giving up some score for variety, by maximal marginal relevance.

use super::Ranker;
use crate::solver::Ranked;

/// Only this many of the best items change places. It does not depend on the page, so pages join up.
pub(crate) const POOL: usize = 200;

impl Ranker {
    /// The first `count` of `best` in a more varied order, each with what it lost. Score less loss descends.
    ///
    /// An item loses for its likeness to the closest one before it, and for being among the pool's popular ones.
    /// At a `diversity` of 1, each of the two can cost the whole range of the pool's scores.
    pub fn diversified(&self, mut best: Vec<Ranked>, diversity: f32, count: usize) -> Vec<(Ranked, f32)> {
        let rest = best.split_off(best.len().min(POOL));
        let (Some(first), Some(last)) = (best.first(), best.last()) else { return Vec::new() };
        let (cost, counts) = (diversity * (first.score - last.score), &self.scorers.popularity.counts);
        let fame = |item: &Ranked| {
            let rarer = best.iter().filter(|other| counts[other.position as usize] < counts[item.position as usize]);
            rarer.count() as f32 / best.len() as f32
        };
        let mut pool: Vec<(Ranked, f32, f32)> = best.iter().map(|item| (*item, fame(item), 0.0)).collect();
        let mut list = Vec::new();
        while list.len() < count && !pool.is_empty() {
            let worth = |&(item, fame, likeness): &(Ranked, f32, f32)| item.score - cost * (fame + likeness);
            let next = (0..pool.len()).rev().max_by(|&a, &b| worth(&pool[a]).total_cmp(&worth(&pool[b]))).unwrap_or(0);
            let (chosen, fame, likeness) = pool.remove(next);
            list.push((chosen, cost * (fame + likeness)));
            for (item, _, likeness) in &mut pool {
                *likeness = likeness.max(self.scorers.taste.items.cosine(chosen.position, item.position).min(1.0));
            }
        }
        list.extend(rest.into_iter().map(|item| (item, 2.0 * cost)).take(count - list.len()));
        list
    }
}
