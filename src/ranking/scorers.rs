//! The sources of evidence, and what each says about every item for one user.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, TRAITS, WALKS, ln};
use super::neighbours::Graph;
use super::popularity::Popularity;
use super::profile::{Choice, Profile};
use super::quantised::Quantised;
use super::taste::Taste;
use super::walker::{Lanes, Walker};
use super::{Rater, best_of};
use crate::matrix::kernels::Kernels;
use crate::numeric::lanes::exp;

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
/// The second step starts from this many items.
const ONWARD_STARTS: usize = 40;
/// A source's scores are measured against the mean of its best for the user, so that all users are on one scale.
const LEADERS: usize = 20;
/// No score is more than this many times that mean. Only a user's own items come near it.
const MOST_RELATIVE: f32 = 8.0;
/// Added to a count before its logarithm is taken.
const LEAST_COUNT: f32 = 0.3;
/// With this slope the logistic function is within 0.01 of the normal distribution function.
const PROBIT_SLOPE: f32 = 1.702;

pub(super) struct Scorers {
    pub taste: Taste,
    pub graph: Graph,
    pub popularity: Popularity,
    pub liking: Option<Liking>,
    /// Whether the items have features, from which the factors of those without choices follow.
    pub has_features: bool,
    /// The ratings model's factors of the items, once a list has needed them.
    rated: OnceLock<Quantised>,
    /// The sum of each item's ties.
    ties: Vec<f32>,
    traits: [Vec<f32>; TRAITS],
    /// The items of which nothing is known.
    blanks: Vec<u32>,
}

/// What turns a predicted rating into the chance of a like. Both are in the ratings model's units.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Liking {
    pub threshold: f32,
    pub deviation: f32,
}

impl Scorers {
    pub fn new(taste: Taste, graph: Graph, popularity: Popularity, liking: Option<Liking>, has_features: bool) -> Self {
        let Popularity { counts, trends } = &popularity;
        let ties: Vec<f32> =
            (0..counts.len() as u32).map(|item| graph.of(item).iter().map(|tie| tie.weight).sum()).collect();
        let log = |count: &f32| (count + LEAST_COUNT).ln();
        let [slow, fast] = trends
            .each_ref()
            .map(|trend| trend.iter().zip(counts).map(|(of_late, all)| log(of_late) - log(all)).collect());
        let closeness = centred_logs(ties.iter().zip(counts).map(|(ties, count)| ties / count), counts);
        let lengths = centred_logs(taste.items.lengths.iter().copied(), counts);
        let is_new = counts.iter().filter(|_| has_features).map(|&count| f32::from(count == 0.0)).collect();
        let traits = [counts.iter().map(log).collect(), slow, fast, closeness, lengths, is_new];
        let blanks = (0..counts.len() as u32).filter(|&item| !has_features && counts[item as usize] == 0.0).collect();
        Self { taste, graph, popularity, liking, has_features, rated: OnceLock::new(), ties, traits, blanks }
    }

    pub fn evidence(&self, profile: &Profile, (rater, rated): Rater) -> Evidence<'_> {
        let mut taste = self.taste.scores(profile);
        make_relative(&mut taste, |item| !profile.has_seen(item));
        let (near, mut walks) = Walker::with(taste.len(), |walker| self.walk(profile, walker));
        walks.iter_mut().for_each(|walk| make_relative(walk, |at| !profile.has_seen(near[at as usize])));
        let liking = self
            .liking
            .map(|liking| liking.log_chances(self.rated.get_or_init(|| Quantised::of(rated)).products(rater)));
        Evidence { traits: &self.traits, blanks: &self.blanks, taste, liking: liking.unwrap_or_default(), near, walks }
    }

    /// What a choice adds to each walk, for a neighbour of weight 1.
    pub fn first_step(&self, choice: &Choice) -> Lanes {
        let (count, mut step) = (self.popularity.counts[choice.item as usize].max(1.0), Lanes::default());
        step[BROAD] = choice.weight / count.sqrt();
        step[NARROW] = choice.weight / count;
        step[CLOSE] = choice.weight / self.ties[choice.item as usize].max(1e-9).powi(2);
        step[RECENT] = choice.weight * choice.recency / count;
        step
    }

    /// The items that any walk reaches, and each walk's sums for them. A walk that was not taken is empty.
    fn walk(&self, profile: &Profile, walker: &mut Walker) -> (Vec<u32>, [Vec<f32>; WALKS]) {
        let depth = (TIES_PER_USER / profile.choices.len().max(profile.dislikes.len()).max(1)).max(LEAST_TIES);
        let strongest = |item: u32| &self.graph.of(item)[..self.graph.of(item).len().min(depth)];
        let count = |item: u32| self.popularity.counts[item as usize].max(1.0);
        let only = |walk: usize, step: f32| std::array::from_fn(|at| if at == walk { step } else { 0.0 });
        for choice in &profile.choices {
            let mut step = self.first_step(choice);
            let square = only(CLOSE, std::mem::take(&mut step[CLOSE]));
            walker.step(strongest(choice.item), step, square);
        }
        for start in best_of(&walker.sums(NARROW), ONWARD_STARTS, |at| !profile.has_seen(walker.met()[at as usize])) {
            let item = walker.met()[start.position as usize];
            walker.step(self.graph.of(item), only(ONWARD, start.score / count(item)), Lanes::default());
        }
        for &item in &profile.dislikes {
            walker.step(strongest(item), only(AGAINST, count(item).sqrt().recip()), Lanes::default());
        }

        let is_taken = |walk: usize| match walk {
            RECENT => profile.choices.first().is_some_and(|choice| choice.recency > 0.0),
            AGAINST => !profile.dislikes.is_empty(),
            _ => true,
        };
        let mut walks: [Vec<f32>; WALKS] =
            std::array::from_fn(|walk| if is_taken(walk) { walker.sums(walk) } else { Vec::new() });
        walks[CLOSE].iter_mut().for_each(|squares| *squares = squares.sqrt());
        (walker.met().to_vec(), walks)
    }

    pub fn heap_bytes(&self) -> usize {
        let rated = self.liking.map_or(0, |_| Quantised::heap_bytes_for(&self.taste.items.table));
        self.taste.heap_bytes() + self.graph.heap_bytes() + rated + (TRAITS + 5) * size_of_val(&self.ties[..])
    }
}

impl Liking {
    /// For each predicted rating, the logarithm of the chance of a like.
    fn log_chances(self, mut ratings: Vec<f32>) -> Vec<f32> {
        let slope = PROBIT_SLOPE / self.deviation;
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                for rating in &mut ratings {
                    *rating = -ln(1.0 + exp(slope * (self.threshold - *rating)));
                }
            },
        );
        ratings
    }
}

fn make_relative(scores: &mut [f32], is_unseen: impl Fn(u32) -> bool) {
    let best = best_of(scores, LEADERS, is_unseen);
    let mean = best.iter().map(|ranked| ranked.score.abs()).sum::<f32>() / best.len().max(1) as f32;
    let scale = if mean > 1e-20 { mean.recip() } else { 0.0 };
    scores.iter_mut().for_each(|score| *score = (*score * scale).clamp(-MOST_RELATIVE, MOST_RELATIVE));
}

/// Logarithms less their mean over the items with choices. Any other item counts as a typical one.
fn centred_logs(values: impl Iterator<Item = f32>, counts: &[f32]) -> Vec<f32> {
    let log = |(value, &count): (f32, &f32)| (count > 0.0 && value > 0.0).then(|| value.ln());
    let logs: Vec<Option<f32>> = values.zip(counts).map(log).collect();
    let mean = logs.iter().flatten().map(|&log| f64::from(log)).sum::<f64>() / logs.iter().flatten().count() as f64;
    logs.into_iter().map(|log| log.map_or(0.0, |log| log - mean as f32)).collect()
}
