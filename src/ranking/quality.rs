//! How good lists are, by the items that their users went on to like.

use super::best_of;
use super::holdout::Judge;
use super::profile::Profile;
use crate::solver::Ranked;

/// The length of the lists that are scored.
const LIST: usize = 10;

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

    pub fn lists(&self, profile: &Profile, scores: &[f32]) -> Lists {
        let popular = self.most_chosen.iter().copied().filter(|item| !profile.has_seen(item.position));
        Lists([best_of(scores, LIST, |item| !profile.has_seen(item)), popular.take(LIST).collect()])
    }

    pub fn quality(&self, judges: &[Judge], lists: &[Lists]) -> Option<Quality> {
        let mean = |which: usize, measure: fn(&[Ranked], &[u32]) -> f64| {
            let each = lists.iter().zip(judges).map(|(lists, judge)| measure(&lists.0[which], &judge.wanted));
            each.sum::<f64>() / judges.len() as f64
        };
        let mut shown: Vec<u32> = lists.iter().flat_map(|lists| &lists.0[0]).map(|item| item.position).collect();
        shown.sort_unstable();
        shown.dedup();
        (!judges.is_empty()).then(|| Quality {
            ndcg: mean(0, ndcg),
            recall: mean(0, |list, wanted| hits(list, wanted).count() as f64 / wanted.len() as f64),
            coverage: shown.len() as f64 / self.most_chosen.len() as f64,
            popular_ndcg: mean(1, ndcg),
        })
    }
}

/// The places of the wanted items.
fn hits(list: &[Ranked], wanted: &[u32]) -> impl Iterator<Item = usize> {
    (0..list.len()).filter(|&place| wanted.binary_search(&list[place].position).is_ok())
}

fn ndcg(list: &[Ranked], wanted: &[u32]) -> f64 {
    let gain = |place: usize| ((place + 2) as f64).log2().recip();
    hits(list, wanted).fold(0.0, |sum, place| sum + gain(place)) / (0..wanted.len().min(LIST)).map(gain).sum::<f64>()
}
