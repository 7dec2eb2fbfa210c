//! What the scorers say about every item for one user, as features and as their weighted sum.

use crate::matrix::kernels::{Kernels, add_scaled};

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
const FAINT: f32 = 0.1;
/// What an item of which nothing is known loses, which puts it last.
const BLANK_PENALTY: f32 = 100.0;

/// Items whose scores are summed while they stay in the nearest cache.
const BLOCK: usize = 2048;

pub(super) type Weights = [f32; FEATURES];

/// A source that has nothing to say is empty.
pub(super) struct Evidence<'a> {
    pub traits: &'a [Vec<f32>; TRAITS],
    /// The items of which nothing is known, ascending.
    pub blanks: &'a [u32],
    /// For every item, relative to the user's best.
    pub taste: Vec<f32>,
    /// For every item, the logarithm of the chance of a like.
    pub liking: Vec<f32>,
    /// The items that the walks reach.
    pub near: Vec<u32>,
    /// For each of those, relative to the user's best.
    pub walks: [Vec<f32>; WALKS],
}

impl Evidence<'_> {
    /// Every item's features times the weights.
    pub fn scores(&self, weights: &Weights) -> Vec<f32> {
        let (mut scores, mut nearby) = (vec![0.0; self.taste.len()], vec![0.0; self.near.len()]);
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                let (of_distaste, of_log, of_root) = (weights[DISTASTE], weights[TASTE], weights[TASTE + 1]);
                for (scores, first) in scores.chunks_mut(BLOCK).zip((0..).step_by(BLOCK)) {
                    for (score, &taste) in scores.iter_mut().zip(&self.taste[first..]) {
                        let [log, root] = curves(taste);
                        *score = of_distaste * negative_part(taste) + of_log * log + of_root * root;
                    }
                    for (values, &weight) in self.traits.iter().chain([&self.liking]).zip(weights) {
                        add_scaled(scores, weight, values.get(first..).unwrap_or_default());
                    }
                }
                for (walk, weights) in self.walks.iter().zip(weights[FIRST_WALK..].chunks(2)) {
                    let (of_log, of_root) = (weights[0], weights[1]);
                    for (sum, &value) in nearby.iter_mut().zip(walk) {
                        let [log, root] = curves(value);
                        *sum += of_log * log + of_root * root;
                    }
                }
            },
        );
        self.near.iter().zip(nearby).for_each(|(&item, sum)| scores[item as usize] += sum);
        self.blanks.iter().for_each(|&item| scores[item as usize] -= BLANK_PENALTY);
        scores
    }

    /// Each feature's values for some items, which ascend.
    pub fn features(&self, items: &[u32]) -> [Vec<f32>; FEATURES] {
        let mut features: [Vec<f32>; FEATURES] = Default::default();
        let of_items =
            |all: &[f32]| -> Vec<f32> { items.iter().filter_map(|&at| all.get(at as usize).copied()).collect() };
        for (feature, all) in features.iter_mut().zip(self.traits.iter().chain([&self.liking])) {
            *feature = of_items(all);
        }
        let taste = of_items(&self.taste);
        features[DISTASTE] = taste.iter().map(|&taste| negative_part(taste)).collect();
        let (mut is_asked, mut places) = (vec![false; self.taste.len()], vec![None; items.len()]);
        items.iter().for_each(|&item| is_asked[item as usize] = true);
        for (place, &item) in self.near.iter().enumerate().filter(|&(_, &item)| is_asked[item as usize]) {
            places[items.partition_point(|&other| other < item)] = Some(place);
        }
        let walks = self.walks.iter().map(|walk| {
            places.iter().filter(|_| !walk.is_empty()).map(|place| place.map_or(0.0, |at| walk[at])).collect()
        });
        for (values, pair) in [taste].into_iter().chain(walks).zip(features[TASTE..].chunks_mut(2)) {
            (0..2).for_each(|curve| pair[curve] = values.iter().map(|&value| curves(value)[curve]).collect());
        }
        features
    }
}

/// Two shapes that are 0 without evidence, between which the blend finds how fast the odds rise with it.
#[inline(always)]
fn curves(relative: f32) -> [f32; 2] {
    let positive = relative - negative_part(relative);
    [ln(1.0 + positive * (1.0 / FAINT)), positive.sqrt()]
}

#[inline(always)]
fn negative_part(value: f32) -> f32 {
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
    use crate::matrix::normal_table;

    #[test]
    fn the_logarithm_matches_the_standard_library() {
        for x in (-2000..2000).map(|step| (step as f32 * 0.01).exp()) {
            assert!((ln(x) - x.ln()).abs() < 1e-5, "ln {x}");
        }
        assert_eq!(ln(1.0), 0.0);
    }

    #[test]
    fn a_score_is_the_weighted_sum_of_the_features_that_the_blend_learns_from() {
        let draw = |count: usize, seed: usize| normal_table(1, count, seed as u64).flat()[..count].to_vec();
        let traits = std::array::from_fn(|at| if at == 1 { Vec::new() } else { draw(50, at) });
        let walks = std::array::from_fn(|at| if at == 3 { Vec::new() } else { draw(4, 10 + at) });
        let (taste, liking, near) = (draw(50, 20), draw(50, 21), vec![49, 7, 8, 0]);
        let evidence = Evidence { traits: &traits, blanks: &[], taste, liking, near, walks };
        let (weights, items): (Weights, Vec<u32>) =
            (draw(FEATURES, 22).try_into().unwrap(), (0..50).filter(|item| item % 5 != 3).collect());
        let (scores, features) = (evidence.scores(&weights), evidence.features(&items));
        for (at, item) in items.into_iter().enumerate() {
            let sum: f32 =
                features.iter().zip(weights).filter_map(|(values, weight)| Some(weight * values.get(at)?)).sum();
            assert!((sum - scores[item as usize]).abs() < 1e-4, "item {item}");
        }
    }
}
