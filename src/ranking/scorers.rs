//! The sources of evidence, and what each says about every item for one user.

use std::cell::RefCell;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, TRAITS, WALKS, ln};
use super::neighbours::{Graph, Tie};
use super::popularity::Popularity;
use super::profile::{Choice, Profile};
use super::quantised::Quantised;
use super::taste::Taste;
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

/// Sums for every item, and a bit for each that has any. All are zero between uses.
#[derive(Default)]
struct Walker {
    sums: Vec<[f32; 8]>,
    is_met: Vec<u64>,
}

thread_local! {
    /// Kept from one user to the next, since fresh pages would cost more than the walks.
    static WALKER: RefCell<Walker> = RefCell::default();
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
        let (near, mut walks) = WALKER.with(|walker| {
            // A panic would leave sums behind, so the walker is put back only once it is clean.
            let mut own = walker.take();
            let found = self.walk(profile, &mut own);
            walker.replace(own);
            found
        });
        walks.iter_mut().for_each(|walk| make_relative(walk, |at| !profile.has_seen(near[at as usize])));
        let liking = self
            .liking
            .map(|liking| liking.log_chances(self.rated.get_or_init(|| Quantised::of(rated)).products(rater)));
        Evidence { traits: &self.traits, blanks: &self.blanks, taste, liking: liking.unwrap_or_default(), near, walks }
    }

    /// What a choice adds to each walk, for a neighbour of weight 1.
    pub fn first_step(&self, choice: &Choice) -> [f32; 8] {
        let (count, mut step) = (self.popularity.counts[choice.item as usize].max(1.0), [0.0; 8]);
        step[BROAD] = choice.weight / count.sqrt();
        step[NARROW] = choice.weight / count;
        step[CLOSE] = choice.weight / self.ties[choice.item as usize].max(1e-9).powi(2);
        step[RECENT] = choice.weight * choice.recency / count;
        step
    }

    /// The items that any walk reaches, ascending, and each walk's sums for them. A walk that was not taken is empty.
    fn walk(&self, profile: &Profile, walker: &mut Walker) -> (Vec<u32>, [Vec<f32>; WALKS]) {
        let counts = &self.popularity.counts;
        if walker.sums.len() < counts.len() {
            *walker = Walker { sums: vec![[0.0; 8]; counts.len()], is_met: vec![0; counts.len().div_ceil(64)] };
        }
        let only = |walk: usize, step: f32| std::array::from_fn(|at| if at == walk { step } else { 0.0 });
        profile.choices.iter().for_each(|choice| walker.step(&self.graph, choice.item, self.first_step(choice)));
        let near = walker.met(counts.len());
        let narrow: Vec<f32> = near.iter().map(|&item| walker.sums[item as usize][NARROW]).collect();
        for start in best_of(&narrow, ONWARD_STARTS, |at| !profile.has_seen(near[at as usize])) {
            let item = near[start.position as usize];
            walker.step(&self.graph, item, only(ONWARD, start.score / counts[item as usize].max(1.0)));
        }
        for &item in &profile.dislikes {
            walker.step(&self.graph, item, only(AGAINST, counts[item as usize].max(1.0).sqrt().recip()));
        }

        let near = walker.met(counts.len());
        let is_taken = |walk: usize| match walk {
            RECENT => profile.choices.first().is_some_and(|choice| choice.recency > 0.0),
            AGAINST => !profile.dislikes.is_empty(),
            _ => true,
        };
        let mut walks: [Vec<f32>; WALKS] = std::array::from_fn(|walk| {
            if is_taken(walk) {
                near.iter().map(|&item| walker.sums[item as usize][walk]).collect()
            } else {
                Vec::new()
            }
        });
        walks[CLOSE].iter_mut().for_each(|squares| *squares = squares.sqrt());
        near.iter().for_each(|&item| walker.sums[item as usize] = [0.0; 8]);
        walker.is_met[..counts.len().div_ceil(64)].fill(0);
        (near, walks)
    }

    pub fn heap_bytes(&self) -> usize {
        let rated = self.liking.map_or(0, |_| Quantised::heap_bytes_for(&self.taste.items.table));
        self.taste.heap_bytes() + self.graph.heap_bytes() + rated + (TRAITS + 5) * size_of_val(&self.ties[..])
    }
}

impl Walker {
    /// Adds `step` times each neighbour's weight, or for `CLOSE` times its square.
    fn step(&mut self, graph: &Graph, item: u32, step: [f32; 8]) {
        let (mut linear, mut square) = (step, [0.0; 8]);
        std::mem::swap(&mut linear[CLOSE], &mut square[CLOSE]);
        let (sums, is_met) = (&mut self.sums[..], &mut self.is_met[..]);
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                for &Tie { item: other, weight } in graph.of(item) {
                    let before = sums[other as usize];
                    sums[other as usize] =
                        std::array::from_fn(|walk| before[walk] + weight * (linear[walk] + weight * square[walk]));
                    is_met[other as usize / 64] |= 1 << (other % 64);
                }
            },
        );
    }

    fn met(&self, items: usize) -> Vec<u32> {
        let words = &self.is_met[..items.div_ceil(64)];
        let mut met = Vec::with_capacity(words.iter().map(|word| word.count_ones() as usize).sum());
        for (first, mut word) in (0_u32..).step_by(64).zip(words.iter().copied()) {
            while word != 0 {
                met.push(first + word.trailing_zeros());
                word &= word - 1;
            }
        }
        met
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
