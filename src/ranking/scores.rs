//! A user's score for each item, which is the weighted sum of its features, and the best of them.

use super::best::best_of;
use super::evidence::{DISTASTE, Evidence, FAINT, FIRST_WALK, TASTE, TRAITS, Weights, curves, negative_part, relative};
use crate::matrix::kernels::{Kernels, add_scaled};
use crate::solver::Ranked;

/// What an item of which nothing is known loses, which puts it last.
const BLANK_PENALTY: f32 = 100.0;
/// Items whose scores are summed while they stay in the nearest cache.
const BLOCK: usize = 2048;
/// Scoring an item by itself costs about this many times what it does among all.
const COST_ALONE: usize = 4;
/// A ceiling touches the taste's curves at this share of the user's best, which few items pass.
const TANGENT: f32 = 0.25;
/// More than rounding can take from a ceiling.
const MARGIN: f32 = 0.01;

/// A score is a log of odds, up to a constant for each user.
pub(crate) struct Scores<'a> {
    pub(super) evidence: Evidence<'a>,
    pub(super) weights: Weights,
}

impl Scores<'_> {
    /// The `count` best items that are allowed and not `hidden`, best first. The hidden ones are the user's own, or none.
    pub fn best(&self, count: usize, hidden: &[u32], is_allowed: impl Fn(u32) -> bool) -> Vec<Ranked> {
        let nearby = self.nearby();
        self.best_by_ceilings(&nearby, count, hidden, &is_allowed).unwrap_or_else(|| {
            let Evidence { taste, near, blanks, .. } = &self.evidence;
            let mut scores = self.sum(&taste.values, self.plain_features());
            match near {
                Some(near) => near.iter().zip(nearby).for_each(|(&item, sum)| scores[item as usize] += sum),
                None => add_scaled(&mut scores, 1.0, &nearby),
            }
            blanks.iter().for_each(|&item| scores[item as usize] -= BLANK_PENALTY);
            hidden.iter().for_each(|&item| scores[item as usize] = f32::NEG_INFINITY);
            best_of(&scores, count, is_allowed)
        })
    }

    /// The same list, where the walks reach a small part of the items. The best of those set a bar, and of the others only
    /// the few are scored whose ceiling reaches it. `None` where that would not be quicker.
    fn best_by_ceilings(
        &self,
        nearby: &[f32],
        count: usize,
        hidden: &[u32],
        is_allowed: impl Fn(u32) -> bool,
    ) -> Option<Vec<Ranked>> {
        let (reached, most) = (self.evidence.near.as_ref()?, self.evidence.taste.values.len() / COST_ALONE);
        if reached.len() > most || reached.len() < hidden.len().saturating_add(count) || !reached.starts_with(hidden) {
            return None;
        }
        let (near, nearby) = (&reached[hidden.len()..], &nearby[hidden.len()..]);
        let scores = self.of_items(near, nearby);
        let is_blank = |item: u32| self.evidence.blanks.binary_search(&item).is_ok();
        let sets_bar = |at: u32| is_allowed(near[at as usize]) && !is_blank(near[at as usize]);
        let bar = best_of(&scores, count, sets_bar).get(count.checked_sub(1)?)?.score;

        let (mut places, mut far) = (Vec::new(), self.reaching_without_walks(bar));
        if far.len() > most {
            return None;
        }
        if !far.is_empty() {
            let mut is_near = vec![false; self.evidence.taste.values.len()];
            reached.iter().for_each(|&item| is_near[item as usize] = true);
            far.retain(|&item| !is_near[item as usize]);
        }
        Kernels::best().find_reaching(&scores, bar, &mut places);
        let near = places.into_iter().map(|at| Ranked { position: near[at as usize], score: scores[at as usize] });
        let far = far.iter().zip(self.of_items(&far, &[])).map(|(&position, score)| Ranked { position, score });
        let mut best: Vec<_> = near.chain(far).filter(|item| item.score >= bar && is_allowed(item.position)).collect();
        best.iter_mut().filter(|item| is_blank(item.position)).for_each(|item| item.score -= BLANK_PENALTY);
        best.sort_unstable_by_key(Ranked::key);
        best.truncate(count);
        Some(best)
    }

    /// The items that might reach the bar without a walk's help. The taste's curves are concave, so a tangent lies above.
    fn reaching_without_walks(&self, bar: f32) -> Vec<u32> {
        let (kernels, Self { evidence, weights }) = (Kernels::best(), self);
        let (of_log, of_root, [log, root]) = (weights[TASTE].max(0.0), weights[TASTE + 1].max(0.0), curves(TANGENT));
        let slope = of_log / (FAINT + TANGENT) + of_root / (2.0 * root);
        let bar = bar - (of_log * log + of_root * root - slope * TANGENT) - MARGIN;
        let (rising, falling) = (slope * evidence.taste.scale, weights[DISTASTE].min(0.0) * evidence.taste.scale);
        let (mut items, mut ceilings) = (Vec::new(), [0.0; BLOCK]);
        for (tastes, first) in evidence.taste.values.chunks(BLOCK).zip((0..).step_by(BLOCK)) {
            let ceilings = &mut ceilings[..tastes.len()];
            kernels.vectorize(
                #[inline(always)]
                || {
                    let (rising, turn) = (rising, falling - rising);
                    for (ceiling, &taste) in ceilings.iter_mut().zip(tastes) {
                        *ceiling = rising * taste + turn * negative_part(taste);
                    }
                    for (values, &weight) in self.plain_features().into_iter().zip(weights) {
                        add_scaled(ceilings, weight, values.get(first..).unwrap_or_default());
                    }
                },
            );
            let before = items.len();
            kernels.find_reaching(ceilings, bar, &mut items);
            items[before..].iter_mut().for_each(|item| *item += first as u32);
        }
        items
    }

    /// The scores of some items, given what the walks add to each. But for blanks, they are those among all, bit for bit.
    fn of_items(&self, items: &[u32], nearby: &[f32]) -> Vec<f32> {
        let gather = |all: &[f32]| -> Vec<f32> {
            if all.is_empty() { Vec::new() } else { items.iter().map(|&item| all[item as usize]).collect() }
        };
        let features = self.plain_features().map(gather);
        let mut scores = self.sum(&gather(&self.evidence.taste.values), features.each_ref().map(Vec::as_slice));
        scores.iter_mut().zip(nearby).for_each(|(score, sum)| *score += sum);
        scores
    }

    /// The features that count as they are.
    fn plain_features(&self) -> [&[f32]; TRAITS + 1] {
        std::array::from_fn(|at| &self.evidence.traits.get(at).unwrap_or(&self.evidence.liking)[..])
    }

    /// All of a score but the walks' part.
    fn sum(&self, tastes: &[f32], plain_features: [&[f32]; TRAITS + 1]) -> Vec<f32> {
        let (mut scores, weights, scale) = (tastes.to_vec(), &self.weights, self.evidence.taste.scale);
        let (of_distaste, of_log, of_root) = (weights[DISTASTE], weights[TASTE], weights[TASTE + 1]);
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                for (scores, first) in scores.chunks_mut(BLOCK).zip((0..).step_by(BLOCK)) {
                    for score in &mut *scores {
                        let taste = relative(*score, scale);
                        let [log, root] = curves(taste);
                        *score = of_distaste * negative_part(taste) + of_log * log + of_root * root;
                    }
                    for (values, &weight) in plain_features.iter().zip(weights) {
                        add_scaled(scores, weight, values.get(first..).unwrap_or_default());
                    }
                }
            },
        );
        scores
    }

    /// What the walks add to each item that they reach.
    fn nearby(&self) -> Vec<f32> {
        let mut sums = vec![0.0; self.evidence.near.as_ref().map_or(self.evidence.taste.values.len(), Vec::len)];
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                for (walk, weights) in self.evidence.walks.iter().zip(self.weights[FIRST_WALK..].chunks(2)) {
                    let (of_log, of_root, scale) = (weights[0], weights[1], walk.scale);
                    for (sum, &value) in sums.iter_mut().zip(&walk.values) {
                        let [log, root] = curves(relative(value, scale));
                        *sum += of_log * log + of_root * root;
                    }
                }
            },
        );
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::normal_table;
    use crate::ranking::evidence::{FEATURES, Relative};

    const ITEMS: usize = 5000;
    const OWN: [u32; 2] = [17, 4000];

    fn with_scores(seed: usize, check: impl FnOnce(&Scores)) {
        let draw =
            |count: usize, stream: usize| normal_table(1, count, (100 * seed + stream) as u64).flat()[..count].to_vec();
        let traits = std::array::from_fn(|at| if at == 1 { Vec::new() } else { draw(ITEMS, at) });
        let walks = std::array::from_fn(|at| Relative::new(draw(100 * at, 10 + at), &[0, 1], 500));
        let near = Some(OWN.into_iter().chain((0..500).map(|at| 4999 - 7 * at)).collect());
        let (taste, liking) = (Relative::new(draw(ITEMS, 20), &OWN, ITEMS), draw(ITEMS, 21));
        let evidence = Evidence { traits: &traits, blanks: &[3, 4978], taste, liking, near, walks };
        check(&Scores { evidence, weights: draw(FEATURES, 22).try_into().unwrap() });
    }

    #[test]
    fn a_score_is_the_weighted_sum_of_the_features_that_the_blend_learns_from() {
        with_scores(0, |scores| {
            let mut all = scores.best(ITEMS, &[], |item| item % 5 != 3);
            all.sort_by_key(|item| item.position);
            let features = scores.evidence.features(&all.iter().map(|item| item.position).collect::<Vec<_>>());
            for (at, item) in all.into_iter().enumerate() {
                let terms =
                    features.iter().zip(scores.weights).filter_map(|(values, weight)| Some(weight * values.get(at)?));
                assert!((terms.sum::<f32>() - item.score).abs() < 1e-4, "{item:?}");
            }
        });
    }

    #[test]
    fn ceilings_change_no_list_under_weights_of_any_sign() {
        let mut shortcuts = 0;
        for seed in 0..40 {
            with_scores(seed, |scores| {
                let is_allowed = |item: u32| !item.is_multiple_of(3);
                let short = scores.best_by_ceilings(&scores.nearby(), 10, &OWN, is_allowed);
                shortcuts += usize::from(short.is_some());
                assert!(short.is_none_or(|short| short == scores.best(ITEMS, &OWN, is_allowed)[..10]), "seed {seed}");
            });
        }
        assert!(shortcuts > 20, "{shortcuts}");
    }
}
