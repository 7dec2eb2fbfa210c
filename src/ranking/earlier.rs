//! A model to go on from, and what a fit can take over from it.

use super::Ranker;
use super::factorize::RatingsStart;
use super::holdout::Judge;
use super::log::Log;
use super::trial::{LEAST_JUDGES, MOST_JUDGES};
use crate::matrix::{Sparse, Table, Targets};

/// Up to this share of new entries, the earlier scorers have seen more of the log than those of a trial would.
const SMALL_EXTENSION: f64 = 0.05;

pub(crate) struct Earlier<'a> {
    pub ranker: &'a Ranker,
    /// The users' and the items' factors in its model that predicts entries.
    pub raters: [&'a Table; 2],
    /// Where it has each of the log's users, and each of its items.
    pub positions: &'a [Vec<Option<u32>>; 2],
    /// Finds the numbers of the entries that it has not seen. No others could judge a fit that starts from it.
    pub unseen: &'a dyn Fn(&Sparse) -> Vec<usize>,
    pub ratings: RatingsStart<'a>,
}

impl Earlier<'_> {
    /// Its factors of choices in the log's order, if they have the rank that a fresh fit would. New ids start at zero.
    pub(super) fn factors(&self, (users, items): (usize, usize), rank: Option<usize>) -> Option<[Table; 2]> {
        let taste = &self.ranker.scorers.taste;
        let (own, before) = (taste.items.table.columns(), taste.users.table.rows().min(taste.items.table.rows()));
        let has_outgrown = own == before && users.min(items) > before;
        let fits = rank.map_or(own <= users.min(items) && !has_outgrown, |rank| own == rank.min(users).min(items));
        let [users, items] = self.positions;
        fits.then(|| [taste.users.table.rearranged(users), taste.items.table.rearranged(items)])
    }

    /// Where the log is this model's with a few entries added, no trial is needed: these judges score its own lists by
    /// those entries. `None` also where they are more than its blend was learned from.
    pub(super) fn judges_of_extension(&self, log: &Log, seed: u64) -> Option<Vec<Judge>> {
        let added = self.added(log)?;
        let judges = Judge::all_of(&added, &self.ranker.log, MOST_JUDGES, seed);
        (judges.len() <= self.ranker.blend.judges.max(LEAST_JUDGES - 1)).then_some(judges)
    }

    /// The log's entries beyond this model's, if they are few, and it has all of those in the same places.
    fn added(&self, log: &Log) -> Option<Targets> {
        let (own, all) = (&self.ranker.log.entries, &log.entries);
        let (users, items) = own.shape();
        let count = all.values.len().checked_sub(own.values.len())?;
        let keeps_places = |positions: &[Option<u32>], known: usize| {
            positions.len() >= known && positions[..known].iter().zip(0..).all(|(&from, to)| from == Some(to))
        };
        let is_small = count as f64 <= SMALL_EXTENSION * all.values.len() as f64;
        if !(is_small && keeps_places(&self.positions[0], users) && keeps_places(&self.positions[1], items)) {
            return None;
        }
        let mut added = Targets::default();
        for user in 0..users {
            let mut before = own.indices[own.span(user)].iter().peekable();
            for at in all.span(user).filter(|&at| before.next_if_eq(&&all.indices[at]).is_none()) {
                added.rows.push(user as u32);
                added
                    .columns
                    .push(Some(all.indices[at]).filter(|&item| (item as usize) < items).unwrap_or(Targets::UNSEEN));
                added.values.push(all.values[at]);
            }
            if before.next().is_some() {
                return None;
            }
        }
        Some(added)
    }
}
