//! What the scorers say about every item for one user, as the features that the blend weighs.

use super::best::{best_of, hiding};
use crate::matrix::kernels::Kernels;
use crate::solver::Ranked;

/// What is the same for every user: the logarithms of an item's count, of its two trends' shares of that, of its ties
/// for each choice and of its factors' length, and whether nobody has chosen it yet.
pub(super) const TRAITS: usize = 6;
pub(super) const WALKS: usize = 6;

/// Where the other features stand. Taste and each walk have two, from [`curves`].
pub(super) const LIKING: usize = TRAITS;
pub(super) const DISTASTE: usize = LIKING + 1;
pub(super) const TASTE: usize = DISTASTE + 1;
pub(super) const FIRST_WALK: usize = TASTE + 2;
pub(super) const FEATURES: usize = FIRST_WALK + 2 * WALKS;

/// A score counts by its logarithm from about this share of the user's best on.
pub(super) const FAINT: f32 = 0.1;
/// A source's scores are measured against the mean of its best for the user, so that all users are on one scale.
pub(super) const LEADERS: usize = 20;
/// No score is more than this many times that mean. Only a user's own items come near it.
const MOST_RELATIVE: f32 = 8.0;

pub(super) type Weights = [f32; FEATURES];

/// A source's scores, and what makes them relative to the user's best.
pub(super) struct Relative {
    pub values: Vec<f32>,
    pub scale: f32,
}

/// A source that has nothing to say is empty.
pub(super) struct Evidence<'a> {
    pub traits: &'a [Vec<f32>; TRAITS],
    /// The items of which nothing is known, ascending.
    pub blanks: &'a [u32],
    /// For every item.
    pub taste: Relative,
    /// For every item, the logarithm of the chance of a like.
    pub liking: Vec<f32>,
    /// The items that the walks reach, or `None` for all in their own order.
    pub near: Option<Vec<u32>>,
    /// For each of those. Where a walk's values end early, the rest are 0.
    pub walks: [Relative; WALKS],
}

impl Evidence<'_> {
    /// Each feature's values for some items, which ascend.
    pub fn features(&self, items: &[u32]) -> [Vec<f32>; FEATURES] {
        let mut features: [Vec<f32>; FEATURES] = Default::default();
        let of_items =
            |all: &[f32]| -> Vec<f32> { items.iter().filter_map(|&at| all.get(at as usize).copied()).collect() };
        for (feature, all) in features.iter_mut().zip(self.traits.iter().chain([&self.liking])) {
            *feature = of_items(all);
        }
        let taste: Vec<f32> = items.iter().map(|&item| self.taste.at(item as usize)).collect();
        features[DISTASTE] = taste.iter().map(|&taste| negative_part(taste)).collect();
        let places = self.near.as_ref().map(|near| {
            let mut places = vec![u32::MAX; self.taste.values.len()];
            near.iter().zip(0..).for_each(|(&item, place)| places[item as usize] = place);
            items.iter().map(|&item| places[item as usize]).collect::<Vec<u32>>()
        });
        let walks = self.walks.iter().map(|walk| {
            let places = if walk.values.is_empty() { &[] } else { places.as_deref().unwrap_or(items) };
            places.iter().map(|&place| walk.at(place as usize)).collect()
        });
        for (values, pair) in [taste].into_iter().chain(walks).zip(features[TASTE..].chunks_mut(2)) {
            let (mut logs, mut roots) = (values.clone(), values);
            Kernels::best().vectorize(
                #[inline(always)]
                || {
                    for (log, root) in logs.iter_mut().zip(&mut roots) {
                        [*log, *root] = curves(*root);
                    }
                },
            );
            (pair[0], pair[1]) = (logs, roots);
        }
        features
    }
}

impl Relative {
    /// The user's `own` items, which have these places among the values, do not count among the best. `others` is how
    /// many items do, with or without a value.
    pub fn new(mut values: Vec<f32>, own: &[u32], others: usize) -> Self {
        if values.is_empty() {
            return Self { values, scale: 0.0 };
        }
        let best = hiding(own, &mut values, |values| best_of(values, LEADERS, |_| true));
        Self::with_best(values, &best, others)
    }

    /// The same where the best of those others are known, best first.
    pub fn with_best(values: Vec<f32>, best: &[Ranked], others: usize) -> Self {
        let mean =
            best.iter().take(LEADERS).map(|ranked| ranked.score.abs()).sum::<f32>() / others.clamp(1, LEADERS) as f32;
        Self { values, scale: if mean > 1e-20 { mean.recip() } else { 0.0 } }
    }

    fn at(&self, place: usize) -> f32 {
        self.values.get(place).map_or(0.0, |&value| relative(value, self.scale))
    }
}

#[inline(always)]
pub(super) fn relative(value: f32, scale: f32) -> f32 {
    (value * scale).clamp(-MOST_RELATIVE, MOST_RELATIVE)
}

/// Two shapes that are 0 without evidence, between which the blend finds how fast the odds rise with it.
#[inline(always)]
pub(super) fn curves(relative: f32) -> [f32; 2] {
    let positive = relative - negative_part(relative);
    [ln(1.0 + positive * (1.0 / FAINT)), positive.sqrt()]
}

#[inline(always)]
pub(super) fn negative_part(value: f32) -> f32 {
    if value < 0.0 { value } else { 0.0 }
}

/// The logarithm of a positive, normal number to within 1e-5, without branches or calls, so that loops vectorise.
#[inline(always)]
pub(super) fn ln(x: f32) -> f32 {
    // x = 2ᵉ m with m between √½ and √2, and ln m = 2 artanh((m − 1) / (m + 1)).
    let exponent = x.to_bits().wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()).cast_signed() >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23).cast_unsigned()));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    exponent as f32 * std::f32::consts::LN_2 + ratio * (2.0 + square * (2.0 / 3.0 + square * 0.4))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logarithm_matches_the_standard_library() {
        for x in (-2000..2000).map(|step| (step as f32 * 0.01).exp()) {
            assert!((ln(x) - x.ln()).abs() < 1e-5, "ln {x}");
        }
        assert_eq!(ln(1.0), 0.0);
    }
}
