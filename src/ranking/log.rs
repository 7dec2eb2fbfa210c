//! Every user's entries, with their times and their meaning.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ingest::Feedback;
use crate::matrix::Sparse;
use crate::solver::Confidence;

/// The median rating is that of an even sample of this many.
const SAMPLE: usize = 1 << 16;

pub(super) struct Log {
    /// Ratings, or else strengths, which are negative for a dislike.
    pub entries: Sparse,
    /// Each entry's time, in any rising measure.
    pub ticks: Option<Vec<u32>>,
    pub meaning: Meaning,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Meaning {
    pub feedback: Feedback,
    pub event_weights: BTreeMap<String, f32>,
    pub confidence: Confidence,
    /// With ratings: the least that counts as liked.
    pub liked_from: Option<f32>,
}

impl Meaning {
    /// A rating is liked from the median on, unless that is the bottom of the scale.
    pub fn new(
        feedback: Feedback,
        event_weights: BTreeMap<String, f32>,
        confidence: Confidence,
        values: &[f32],
    ) -> Self {
        let liked_from = (feedback == Feedback::Ratings).then(|| {
            let mut sample: Vec<f32> = values.iter().copied().step_by(values.len() / SAMPLE + 1).collect();
            sample.sort_unstable_by(f32::total_cmp);
            sample[sample.len() / 2..].iter().copied().find(|&rating| rating > sample[0]).unwrap_or(sample[0])
        });
        Self { feedback, event_weights, confidence, liked_from }
    }

    /// How strongly an entry was chosen. Even an item that was rated low was first picked.
    pub fn strength(&self, value: f32) -> f32 {
        if self.liked_from.is_some() { 1.0 } else { value }
    }

    /// Whether a list should have found the entry. NaN is a choice without a rating.
    pub fn is_liked(&self, value: f32) -> bool {
        self.liked_from.map_or(value > 0.0, |least| value >= least || value.is_nan())
    }
}

/// Some of a log's entries.
pub(super) struct Selection {
    pub entries: Sparse,
    pub ticks: Option<Vec<u32>>,
}

impl Log {
    /// The chosen entries among those in use, by their numbers, with their strengths.
    pub fn choices(&self, is_used: impl Fn(usize) -> bool) -> Selection {
        let is_chosen = |at: usize| is_used(at) && self.meaning.strength(self.entries.values[at]) > 0.0;
        let mut entries = self.select(is_chosen);
        entries.values.iter_mut().for_each(|value| *value = self.meaning.strength(*value));
        Selection { entries, ticks: self.ticks.as_deref().map(|ticks| kept(ticks, is_chosen)) }
    }

    /// The entries in use, by their numbers.
    pub fn select(&self, is_used: impl Fn(usize) -> bool + Copy) -> Sparse {
        let all = &self.entries;
        let mut offsets = vec![0; all.offsets.len()];
        for row in 0..all.shape().0 {
            offsets[row + 1] = offsets[row] + all.span(row).filter(|&at| is_used(at)).count();
        }
        let (indices, values) = (kept(&all.indices, is_used), kept(&all.values, is_used));
        let weights = all.weights.as_deref().map(|weights| kept(weights, is_used));
        Sparse { columns: all.columns, offsets, indices, values, weights }
    }

    pub fn heap_bytes(&self) -> usize {
        let Sparse { offsets, indices, values, .. } = &self.entries;
        size_of_val(&offsets[..])
            + size_of_val(&indices[..])
            + size_of_val(&values[..])
            + self.ticks.as_deref().map_or(0, size_of_val)
    }
}

fn kept<T: Copy>(items: &[T], is_kept: impl Fn(usize) -> bool) -> Vec<T> {
    let mut kept = Vec::with_capacity(items.len());
    kept.extend(items.iter().enumerate().filter(|&(at, _)| is_kept(at)).map(|(_, &item)| item));
    kept
}
