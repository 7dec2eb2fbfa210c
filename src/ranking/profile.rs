//! What is known of one user: their stored entries and those that came with a request, read alike.

use super::log::Log;
use crate::ingest::{Feedback, merge_events};
use crate::matrix::mix;

/// Only this many of a user's entries, the latest, count towards their scores. It bounds the cost of a request.
const MOST_ENTRIES: usize = 2000;

/// An entry that came with a request.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fresh {
    pub item: u32,
    /// A rating or a strength, as in the log. Left out, the item was simply chosen.
    pub value: Option<f64>,
}

pub(crate) struct Profile {
    /// The user's row, if its factors already account for all of the entries.
    pub(super) settled_row: Option<u32>,
    seen: Vec<u32>,
    /// With ratings: the user's own.
    pub ratings: Vec<(u32, f64)>,
    pub(super) choices: Vec<Choice>,
    pub(super) clicks: Clicks,
    /// Items that were disliked, or rated low.
    pub(super) dislikes: Vec<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub item: u32,
    /// 1 for a choice of the user's typical strength.
    pub weight: f32,
    /// One over the number of steps back to it, from the user's latest choice. Without times it is 0.
    pub recency: f32,
    pub is_liked: bool,
}

/// The choices as their factorization sees them.
pub(super) struct Clicks {
    pub targets: Vec<f32>,
    pub confidences: Vec<f32>,
    pub ridge_scale: f32,
}

#[derive(Clone, Copy)]
struct Entry {
    item: u32,
    value: f32,
    time: u64,
}

impl Profile {
    /// `is_used` picks among the log's entries, by their numbers.
    pub(super) fn new(log: &Log, user: Option<u32>, is_used: impl Fn(usize) -> bool, fresh: &[Fresh]) -> Self {
        let (meaning, mut entries) = (&log.meaning, merged(log, user, is_used, fresh));
        let seen = entries.iter().map(|entry| entry.item).collect();
        let rated = entries.iter().filter(|entry| meaning.liked_from.is_some() && !entry.value.is_nan());
        let ratings = rated.map(|entry| (entry.item, entry.value.into())).collect();

        if log.ticks.is_some() || entries.len() > MOST_ENTRIES {
            entries.sort_unstable_by_key(|entry| (std::cmp::Reverse(entry.time), mix(0, entry.item.into())));
            entries.truncate(MOST_ENTRIES);
        }
        let is_disliked = |entry: &&Entry| !meaning.is_liked(entry.value) && meaning.strength(entry.value) != 0.0;
        let dislikes = entries.iter().filter(is_disliked).map(|entry| entry.item).collect();
        entries.retain(|entry| meaning.strength(entry.value) > 0.0);

        let mut targets: Vec<f32> = entries.iter().map(|entry| meaning.strength(entry.value)).collect();
        let mut confidences = vec![1.0; entries.len()];
        meaning.confidence.weigh(&mut targets, &mut confidences);
        let mut choices = Vec::with_capacity(entries.len());
        for at_once in entries.chunk_by(|a, b| a.time == b.time) {
            let recency = if log.ticks.is_some() { 1.0 / (choices.len() + 1) as f32 } else { 0.0 };
            for &Entry { item, value, .. } in at_once {
                let weight = confidences[choices.len()] / meaning.confidence.typical;
                choices.push(Choice { item, weight, recency, is_liked: meaning.is_liked(value) });
            }
        }
        let clicks = Clicks { ridge_scale: meaning.confidence.ridge_scale(&targets).max(1.0), targets, confidences };
        Self { settled_row: user.filter(|_| fresh.is_empty()), seen, ratings, choices, clicks, dislikes }
    }

    /// Every item that the user has met, ascending.
    pub fn seen(&self) -> &[u32] {
        &self.seen
    }

    pub fn has_seen(&self, item: u32) -> bool {
        self.seen.binary_search(&item).is_ok()
    }
}

/// One entry for each item, ascending. Repeats are merged as a fit does by default.
fn merged(log: &Log, user: Option<u32>, is_used: impl Fn(usize) -> bool, fresh: &[Fresh]) -> Vec<Entry> {
    let (all, feedback) = (&log.entries, log.meaning.feedback);
    let span = user.map_or(0..0, |user| all.span(user as usize));
    let stored = span.clone().filter(|&at| is_used(at)).map(|at| {
        let time = log.ticks.as_ref().map_or(0, |ticks| ticks[at].into());
        Entry { item: all.indices[at], value: all.values[at], time }
    });
    let plain = if feedback == Feedback::Ratings { f32::NAN } else { 1.0 };
    let later = fresh.iter().zip(1 << u32::BITS..);
    let narrow = |value: f64| if value.is_finite() { (value as f32).clamp(f32::MIN, f32::MAX) } else { plain };
    let later = later.map(|(fresh, time)| Entry { item: fresh.item, value: fresh.value.map_or(plain, narrow), time });
    let mut entries = Vec::with_capacity(span.len() + fresh.len());
    stored.chain(later).for_each(|entry| entries.push(entry));
    if entries.is_sorted_by(|a, b| a.item < b.item) {
        return entries;
    }
    entries.sort_by_key(|entry| entry.item);
    entries.dedup_by(|next, kept| {
        if next.item == kept.item {
            kept.time = next.time;
            kept.value = match feedback {
                Feedback::Ratings if next.value.is_nan() => kept.value,
                Feedback::Ratings => next.value,
                _ => merge_events(kept.value, next.value),
            };
        }
        next.item == kept.item
    });
    entries
}
