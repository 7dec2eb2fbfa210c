//! The best items for a user.

use serde::Serialize;
use utoipa::ToSchema;

use super::search::Scoring;
use crate::channel::Channel;
use crate::matrix::kernels::dot;
use crate::model::posterior::Model;
use crate::solver::{Axis, product_variance};

/// Whom to recommend for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Subject {
    /// A row's id.
    User(String),
    /// A user whom the model has not seen, by their `(item, value)` pairs.
    Ratings(Vec<(String, f64)>),
}

/// A request for recommendations. Start from [`Query::new`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Query {
    pub subject: Subject,
    /// How many items to return.
    pub n: usize,
    /// How many of the best to skip.
    pub offset: usize,
    /// The only items to choose from.
    pub candidates: Option<Vec<String>>,
    pub exclude: Vec<String>,
    /// Whether the user's own items may come up.
    pub include_seen: bool,
    /// Whether little-known items are ranked lower than their score.
    pub cautious: bool,
}

impl Query {
    /// The ten best items that the subject has not seen.
    pub fn new(subject: Subject) -> Self {
        Self { subject, n: 10, offset: 0, candidates: None, exclude: Vec::new(), include_seen: false, cautious: true }
    }
}

/// Items, best first.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Recommendations {
    pub items: Vec<Recommended>,
    /// False if the model has seen neither the user nor any of the rated items. The list is then an average user's.
    pub known: bool,
    /// Rated items and candidates that the model has not seen, which were left out.
    pub unknown_items: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Recommended {
    pub item: String,
    /// The posterior mean, in the data's units and not clipped to its rating scale.
    pub score: f64,
    /// The standard deviation of a new observation.
    pub std: f64,
    /// How far below its score the item was ranked, because little is known of it. For most items it is 0.
    pub penalty: f64,
}

impl Model {
    /// Ranks items by their score less their penalty, which only little-known items have.
    /// Ties go to the item that the data named first.
    pub fn recommend(&self, query: &Query) -> Recommendations {
        let mut unknown_items = Vec::new();
        let mut find = |item: &String| {
            self.columns.ids.find(item).or_else(|| {
                unknown_items.push(item.clone());
                None
            })
        };
        let (folded, rated): (_, Vec<u32>);
        let (user, noise_scale, seen, known) = match &query.subject {
            Subject::User(id) => {
                let row = self.rows.ids.find(id);
                let seen = row.map_or(Some(&[][..]), |row| self.seen_by(row as usize));
                (self.rows.at(row), self.noise_scale(Axis::Rows, row), seen, row.is_some())
            }
            Subject::Ratings(ratings) => {
                let ratings: Vec<(u32, f64)> =
                    ratings.iter().filter_map(|(item, value)| Some((find(item)?, *value))).collect();
                rated = ratings.iter().map(|&(column, _)| column).collect();
                folded = self.fold_in(ratings);
                (
                    (folded.beliefs.row(0), folded.beliefs.row(1)),
                    folded.noise_scale.into(),
                    Some(&rated[..]),
                    !rated.is_empty(),
                )
            }
        };
        let candidates = query.candidates.as_ref().map(|items| ascending(items.iter().filter_map(&mut find).collect()));
        let excluded = query.exclude.iter().filter_map(|item| self.columns.ids.find(item));
        let hidden = if query.include_seen { Some(&[][..]) } else { seen };
        let Some(hidden) = hidden.map(|hidden| ascending(hidden.iter().copied().chain(excluded).collect())) else {
            return Recommendations { items: Vec::new(), known, unknown_items };
        };

        // A large magnitude may have either sign.
        let is_unsigned = matches!(self.header.link.channel, Channel::Magnitude { .. });
        let penalties = query.cautious.then(|| self.standard_penalties());
        let scoring = Scoring { x: user.0, is_unsigned, gains: None, penalties };
        let (count, is_allowed) =
            (query.offset.saturating_add(query.n), |column| hidden.binary_search(&column).is_err());
        let best = self.columns.best(&scoring, candidates.as_deref(), count, is_allowed);
        let items = best.into_iter().skip(query.offset).map(|ranked| {
            let item = self.columns.at(Some(ranked.position));
            let variance = product_variance(user, item);
            let noise_scale = noise_scale * self.noise_scale(Axis::Columns, Some(ranked.position));
            let observation = |score: f32| self.header.link.observation(score, variance, noise_scale);
            let (score, std) = observation(dot(user.0, item.0));
            let is_penalised = penalties.is_some_and(|penalties| penalties[ranked.position as usize] > 0.0);
            let penalty = if is_penalised { (score - observation(ranked.score).0).max(0.0) } else { 0.0 };
            Recommended { item: self.columns.ids.name(ranked.position).into_owned(), score, std, penalty }
        });
        Recommendations { items: items.collect(), known, unknown_items }
    }
}

fn ascending(mut positions: Vec<u32>) -> Vec<u32> {
    positions.sort_unstable();
    positions.dedup();
    positions
}
