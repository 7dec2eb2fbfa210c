//! The sources of evidence, and what each says about every item for one user.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, Relative, TRAITS, ln};
use super::neighbours::Graph;
use super::popularity::Popularity;
use super::profile::Profile;
use super::quantised::Quantised;
use super::taste::Taste;
use crate::matrix::Table;
use crate::matrix::kernels::Kernels;
use crate::numeric::lanes::exp;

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
    pub ties: Vec<f32>,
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

    /// For each of some users in turn, whose `raters` are their factors in the ratings model, as `rated` are the items'.
    pub fn evidence<'a>(
        &'a self,
        profiles: &'a [Profile],
        raters: &[&[f32]],
        rated: &Table,
    ) -> impl Iterator<Item = Evidence<'a>> + use<'a> {
        let ratings = self.liking.map(|_| self.rated.get_or_init(|| Quantised::of(rated)).products(raters));
        let mut ratings = ratings.into_iter().flatten();
        profiles.iter().zip(self.taste.scores(profiles)).map(move |(profile, taste)| {
            let taste = Relative::new(taste, profile.seen(), self.ties.len() - profile.seen().len());
            let (near, walks) = self.walk(profile);
            let liking = self.liking.zip(ratings.next()).map(|(liking, ratings)| liking.log_chances(ratings));
            Evidence {
                traits: &self.traits,
                blanks: &self.blanks,
                taste,
                liking: liking.unwrap_or_default(),
                near,
                walks,
            }
        })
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

/// Logarithms less their mean over the items with choices. Any other item counts as a typical one.
fn centred_logs(values: impl Iterator<Item = f32>, counts: &[f32]) -> Vec<f32> {
    let log = |(value, &count): (f32, &f32)| (count > 0.0 && value > 0.0).then(|| value.ln());
    let logs: Vec<Option<f32>> = values.zip(counts).map(log).collect();
    let mean = logs.iter().flatten().map(|&log| f64::from(log)).sum::<f64>() / logs.iter().flatten().count() as f64;
    logs.into_iter().map(|log| log.map_or(0.0, |log| log - mean as f32)).collect()
}
