//! What the log says of one user or one item, for a person to look at.

use std::cmp::Reverse;

use super::Ranker;
use crate::ingest::Feedback;

impl Ranker {
    /// A user's items with their ratings or strengths: the latest first, and among those of one time the highest.
    pub fn history(&self, user: u32) -> Vec<(u32, f32)> {
        let (entries, ticks) = (&self.log.entries, self.log.ticks.as_ref());
        let time = |at: usize| Reverse(ticks.map(|ticks| ticks[at]));
        let mut order: Vec<usize> = entries.span(user as usize).collect();
        order.sort_by(|&a, &b| time(a).cmp(&time(b)).then(entries.values[b].total_cmp(&entries.values[a])));
        order.into_iter().map(|at| (entries.indices[at], entries.values[at])).collect()
    }

    /// What a history's values mean.
    pub fn feedback(&self) -> Feedback {
        self.log.meaning.feedback
    }

    pub fn has_times(&self) -> bool {
        self.log.ticks.is_some()
    }

    /// How many users chose each item.
    pub fn choosers(&self) -> &[f32] {
        &self.scorers.popularity.counts
    }
}
