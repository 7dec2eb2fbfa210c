//! Lists of what someone will choose and like: `task: recommendation`.
//!
//! A user's `profile` goes to the `scorers`: `taste` from factors, `neighbours`, `popularity` and predicted liking.
//! Their `evidence` gives each item some features, which the `blend` adds up to a score. Every item has a score, so
//! a filter, a page or a list of candidates is only a view of one order.
//!
//! [`fit`] keeps a `holdout` from a trial of the scorers, learns the blend on it, takes the lists' `quality`, and then
//! fits the scorers to the whole `log`.

mod baskets;
mod best;
mod blend;
mod catalogue;
mod diversity;
mod earlier;
mod evidence;
mod facets;
mod factorize;
mod filter;
mod fit;
mod history;
mod holdout;
mod log;
mod neighbours;
mod popularity;
mod profile;
mod quality;
mod quantised;
mod reasons;
mod regression;
mod scorers;
mod scores;
mod similar;
mod stored;
mod taste;
mod trial;
mod walker;
mod walks;

pub(crate) use best::best_of;
pub(crate) use catalogue::{Catalogue, MAX_ATTRIBUTES};
pub(crate) use diversity::POOL;
pub(crate) use earlier::Earlier;
pub(crate) use facets::Facet;
pub(crate) use factorize::Factorization;
pub(crate) use filter::Filter;
pub(crate) use fit::{Input, fit};
pub(crate) use neighbours::NEIGHBOURS;
pub(crate) use profile::{Fresh, Profile};
pub(crate) use scores::Scores;
pub(crate) use trial::example_bytes;

use crate::ingest::{Feedback, usual_weight};
use crate::matrix::Table;
use blend::Blend;
use log::Log;
use scorers::Scorers;

/// Everything that a list needs, except the ratings model.
pub(crate) struct Ranker {
    log: Log,
    scorers: Scorers,
    blend: Blend,
}

/// Users whose scores are best found together. The items' factors are then read once, and the products stay in cache.
pub(crate) const BATCH: usize = 4;

impl Ranker {
    pub fn has_ratings(&self) -> bool {
        self.log.meaning.feedback == Feedback::Ratings
    }

    /// What a kind of event counted for in the fit, or else what its name usually means. The error names the choices.
    pub fn weight_of(&self, kind: &str) -> Result<f32, String> {
        let known = &self.log.meaning.event_weights;
        let in_any_case = || known.iter().find(|(name, _)| name.eq_ignore_ascii_case(kind)).map(|(_, weight)| weight);
        known.get(kind).or_else(in_any_case).copied().or_else(|| usual_weight(kind)).ok_or_else(|| {
            let names: String = known.keys().map(|name| format!("{name:?}, ")).collect();
            let kind: String = kind.chars().take(100).collect();
            format!("{kind:?} is no kind of event here; give {names}a usual name such as \"view\", or a number")
        })
    }

    /// A user's stored entries, if any, and then the `fresh` ones, oldest first.
    pub fn profile(&self, user: Option<u32>, fresh: &[Fresh]) -> Profile {
        Profile::new(&self.log, user, |_| true, fresh)
    }

    /// For each of some users in turn, the items' scores. `raters` are
    /// their factors in the model that predicts entries, and `rated` the items'. They count only with ratings.
    pub fn scores<'a>(
        &'a self,
        profiles: &'a [Profile],
        raters: &[&[f32]],
        rated: &Table,
    ) -> impl Iterator<Item = Scores<'a>> + use<'a> {
        let evidence = self.scorers.evidence(profiles, raters, rated);
        evidence.zip(profiles).map(|(evidence, profile)| Scores { evidence, weights: self.blend.weights_for(profile) })
    }

    pub fn heap_bytes(&self) -> usize {
        self.log.heap_bytes() + self.scorers.heap_bytes()
    }
}
