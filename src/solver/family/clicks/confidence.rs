//! What clicks and counts mean to a fit and to a fold-in alike: a target and a weight for each, and a ridge for each row.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::matrix::{Sparse, split_at_each};

/// A model stores these, since its fold-in must weigh clicks as its fit did.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Confidence {
    /// The weight that a row's median count adds to its cell.
    pub typical: f32,
    /// A row's ridge grows with this power of its clicks. Under one ridge for all, busy rows overfit and rare ones vanish.
    pub ridge_power: f32,
}

impl Confidence {
    /// What the ridge of a row with these targets is multiplied by.
    pub fn ridge_scale(self, targets: &[f32]) -> f32 {
        (targets.iter().filter(|&&target| target > 0.0).count() as f32).powf(self.ridge_power)
    }

    /// Replaces one row's counts and weights by the targets and weights that stand for them.
    ///
    /// Added to a zero of weight 1, each makes a one of weight 1 + confidence. A count is measured against the row's own
    /// median, since ten plays are much for one listener and nothing for another.
    pub fn weigh(self, counts: &mut [f32], weights: &mut [f32]) {
        let median = positive_median(counts);
        for (count, weight) in counts.iter_mut().zip(weights) {
            // Clicks are all at the median, and need no logarithm.
            let gain = if *count == median { 1.0 } else { (1.0 + (count.max(0.0) / median).min(1e30)).log2().sqrt() };
            let confidence = *weight * self.typical * gain;
            let floored = confidence.max(1e-3);
            (*count, *weight) = if *count > 0.0 { (1.0 + floored.recip(), floored) } else { (0.0, 1e-6) };
        }
    }

    pub(super) fn preferences(self, mut entries: Sparse) -> Sparse {
        let mut weights = entries.weights.take().unwrap_or_else(|| vec![1.0; entries.values.len()]);
        let usual = positive_median(&weights);
        weights.iter_mut().for_each(|weight| *weight = (*weight / usual).min(1e3));
        let [counts, row_weights] =
            [&mut entries.values, &mut weights].map(|all| split_at_each(all, entries.offsets[1..].iter().copied()));
        counts.into_par_iter().zip(row_weights).for_each(|(counts, weights)| self.weigh(counts, weights));
        Sparse { weights: Some(weights), ..entries }
    }
}

/// From an even sample, where there are many. It is 1 where there are none.
fn positive_median(values: &[f32]) -> f32 {
    let step = values.len() / 4096 + 1;
    let mut sample = Vec::with_capacity(values.len().div_ceil(step));
    sample.extend(values.iter().copied().filter(|&value| value > 0.0).step_by(step));
    let middle = sample.len() / 2;
    if sample.is_empty() { 1.0 } else { *sample.select_nth_unstable_by(middle, f32::total_cmp).1 }
}
