//! How good lists are, by the items that their users went on to like.

use super::best_of;
use super::holdout::Judge;
use super::profile::Profile;
use crate::solver::{LIST, Ranked, ndcg, recall};

/// Means over the judges.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Quality {
    pub ndcg: f64,
    pub recall: f64,
    /// The share of the catalogue that is in any judge's list.
    pub coverage: f64,
    /// The NDCG of the items that were chosen most.
    pub popular_ndcg: f64,
}

/// One judge's list, and the list of the items that were chosen most.
pub(super) struct Lists([Vec<Ranked>; 2]);

/// Makes the lists that are scored.
pub(super) struct Lister {
    most_chosen: Vec<Ranked>,
}

impl Lister {
    /// `counts` has each item's choices.
    pub fn new(counts: &[f32]) -> Self {
        Self { most_chosen: best_of(counts, counts.len(), |_| true) }
    }

    /// `best` has the user's best items.
    pub fn lists(&self, profile: &Profile, best: &[Ranked]) -> Lists {
        let popular = self.most_chosen.iter().copied().filter(|item| !profile.has_seen(item.position));
        Lists([best[..LIST.min(best.len())].to_vec(), popular.take(LIST).collect()])
    }

    pub fn quality(&self, judges: &[Judge], lists: &[Lists]) -> Option<Quality> {
        let mean = |which: usize, measure: fn(&[Ranked], &[u32], usize) -> f64| {
            let each = lists.iter().zip(judges).map(|(lists, judge)| measure(&lists.0[which], &judge.wanted, LIST));
            each.sum::<f64>() / judges.len() as f64
        };
        let mut shown: Vec<u32> = lists.iter().flat_map(|lists| &lists.0[0]).map(|item| item.position).collect();
        shown.sort_unstable();
        shown.dedup();
        (!judges.is_empty()).then(|| Quality {
            ndcg: mean(0, ndcg),
            recall: mean(0, recall),
            coverage: shown.len() as f64 / self.most_chosen.len() as f64,
            popular_ndcg: mean(1, ndcg),
        })
    }
}
