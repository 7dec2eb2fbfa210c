//! What the neighbour graph says about the items near a user's own.

use super::best::{best_of, hiding};
use super::evidence::{LEADERS, Relative, WALKS};
use super::profile::{Choice, Profile};
use super::scorers::Scorers;
use super::walker::{Lanes, Walker};
use crate::matrix::kernels::Kernels;
use crate::solver::Ranked;

/// The walks over the neighbour graph. `BROAD` favours a user's popular items, and `NARROW` their rare ones.
/// `CLOSE` heeds the closest ties most, and `RECENT` the latest choices. `ONWARD` is a second step from the best of
/// `NARROW`, and `AGAINST` starts from dislikes.
pub(super) const BROAD: usize = 0;
pub(super) const NARROW: usize = 1;
pub(super) const CLOSE: usize = 2;
pub(super) const RECENT: usize = 3;
pub(super) const ONWARD: usize = 4;
pub(super) const AGAINST: usize = 5;
/// The ties that a user's choices follow together, and the least that each does. A long history has evidence enough in
/// the strongest, and a request's time is bounded.
const TIES_PER_USER: usize = 24_000;
const LEAST_TIES: usize = 16;
/// The second step starts from this many items, which are no fewer than [`LEADERS`].
const ONWARD_STARTS: usize = 40;

impl Scorers {
    /// What a choice adds to each walk, for a neighbour of weight 1.
    pub fn first_step(&self, choice: &Choice) -> Lanes {
        let (count, mut step) = (self.popularity.counts[choice.item as usize].max(1.0), Lanes::default());
        step[BROAD] = choice.weight / count.sqrt();
        step[NARROW] = choice.weight / count;
        step[CLOSE] = choice.weight / self.ties[choice.item as usize].max(1e-9).powi(2);
        step[RECENT] = choice.weight * choice.recency / count;
        step
    }

    /// The items that the walks reach, unless all count as reached, and each walk's sums for them.
    pub(super) fn walk(&self, profile: &Profile) -> (Option<Vec<u32>>, [Relative; WALKS]) {
        let depth = (TIES_PER_USER / profile.choices.len().max(profile.dislikes.len()).max(1)).max(LEAST_TIES);
        let strongest = |item: u32| &self.graph.of(item)[..self.graph.of(item).len().min(depth)];
        let count = |item: u32| self.popularity.counts[item as usize].max(1.0);
        let start = |choice: &Choice| {
            let (mut linear, mut square) = (self.first_step(choice), Lanes::default());
            std::mem::swap(&mut linear[CLOSE], &mut square[CLOSE]);
            (strongest(choice.item), [linear, square])
        };
        let starts: Vec<_> = profile.choices.iter().map(start).collect();
        let ties = starts.iter().map(|(ties, _)| ties.len()).sum();

        let (mut walker, own) = Walker::new(self.ties.len(), ties, profile.seen());
        let mut walks: [Vec<f32>; WALKS] = Default::default();
        [walks[BROAD], walks[NARROW], walks[CLOSE], walks[RECENT]] = walker.walk_together(&starts);
        Kernels::best().vectorize(
            #[inline(always)]
            || walks[CLOSE].iter_mut().for_each(|squares| *squares = squares.sqrt()),
        );
        if !profile.choices.first().is_some_and(|choice| choice.recency > 0.0) {
            walks[RECENT].clear();
        }
        let start = |best: &Ranked| {
            let item = walker.item_at(best.position);
            (self.graph.of(item), best.score / count(item))
        };
        let best = hiding(&own, &mut walks[NARROW], |sums| best_of(sums, ONWARD_STARTS, |_| true));
        let starts: Vec<_> = best[..best.partition_point(|best| best.score > 0.0)].iter().map(start).collect();
        walks[ONWARD] = walker.walk_alone(&starts);
        if !profile.dislikes.is_empty() {
            let start = |&item: &u32| (strongest(item), count(item).sqrt().recip());
            walks[AGAINST] = walker.walk_alone(&profile.dislikes.iter().map(start).collect::<Vec<_>>());
        }
        let is_reached = |place: &usize| walks.iter().any(|sums| sums.get(*place).is_some_and(|&sum| sum > 0.0));
        let others = (0..walker.len()).filter(is_reached).filter(|&place| own.binary_search(&(place as u32)).is_err());
        let others = others.take(LEADERS).count();
        let relative = |walk: usize| match std::mem::take(&mut walks[walk]) {
            sums if walk == NARROW => Relative::with_best(sums, &best, others),
            sums => Relative::new(sums, &own, others),
        };
        (walker.into_met(), std::array::from_fn(relative))
    }
}
