//! The best items for a user: what every kind of list shares.

use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::request::{Event, Query, QueryError, Subject};
use crate::model::posterior::Model;
use crate::ranking::{BATCH, Filter, Fresh};
use crate::solver::FamilyConstants;

const SORTED_BY_RATING: &str =
    "Sorted by predicted rating. `task: recommendation` gives better lists: of what a user will choose, and like.";

/// Items, best first.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Recommendations {
    pub items: Vec<Recommended>,
    /// False if the model has seen neither the user nor any of the rated items. The list is then an average user's.
    pub known: bool,
    /// Rated items and candidates that the model has not seen, which were left out.
    pub unknown_items: Vec<String>,
    /// What there is to know about the list, such as that another task would give a better one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Recommended {
    pub item: String,
    /// For `recommendation`: the log of the odds that the user picks the item and likes it, up to a constant for each
    /// user. Otherwise the posterior mean, in the data's units and not clipped to its rating scale.
    pub score: f64,
    /// The standard deviation of a new observation. For `recommendation` it is that of `rating`, or 0 without one.
    pub std: f64,
    /// How far below its score the item was ranked: because little is known of it, or for `diversity`.
    pub penalty: f64,
    /// For `recommendation` from ratings: the predicted rating.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rating: Option<f64>,
    /// With `explain`: up to three of the user's own items that count most for this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub because: Option<Vec<String>>,
    /// With `attributes`: the item's line of `column_features`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub attributes: Option<Map<String, Value>>,
}

/// A query in terms of the model's positions.
pub(super) struct Resolved<'a> {
    pub query: &'a Query,
    pub fresh: Vec<Fresh>,
    /// Ascending.
    pub candidates: Option<Vec<u32>>,
    /// The same as a mark for each item, where a ranker scores them all. Otherwise it is empty.
    pub is_candidate: Vec<bool>,
    unknown_items: Vec<String>,
    excluded: Vec<u32>,
    filter: Filter<'a>,
}

impl Resolved<'_> {
    /// How many of the best it takes to fill the page.
    pub fn depth(&self) -> usize {
        self.query.offset.saturating_add(self.query.n)
    }

    /// Whether an item passes `exclude` and the filter.
    pub fn allows(&self, item: u32) -> bool {
        self.filter.allows(item) && self.excluded.binary_search(&item).is_err()
    }
}

impl Model {
    /// Like [`try_recommend`](Self::try_recommend), but a query that cannot be answered gives no items, and a `note`
    /// that says why.
    pub fn recommend(&self, query: &Query) -> Recommendations {
        self.try_recommend(query).unwrap_or_else(|error| Recommendations {
            items: Vec::new(),
            known: false,
            unknown_items: Vec::new(),
            note: Some(error.to_string()),
        })
    }

    /// Ranks items by their score less their penalty. Ties go to the item that the data named first.
    ///
    /// # Errors
    /// If the query names an attribute or a kind of event that the model lacks, or needs another task.
    pub fn try_recommend(&self, query: &Query) -> Result<Recommendations, QueryError> {
        let row = match &query.subject {
            Subject::User(id) => self.rows.ids.find(id),
            Subject::Ratings(_) => None,
        };
        Ok(self.lists(&self.resolve(query)?, &[row]).swap_remove(0))
    }

    /// What `keep` makes of each row's place and its list, with the rows as the query's subject in turn. It runs on the
    /// current rayon pool.
    pub(crate) fn recommend_each<T: Send>(
        &self,
        query: &Query,
        rows: &[Option<u32>],
        keep: impl Fn(usize, Recommendations) -> T + Sync,
    ) -> Result<Vec<T>, QueryError> {
        let (resolved, keep) = (self.resolve(query)?, &keep);
        let batch = |(batch, rows): (usize, &[Option<u32>])| {
            (batch * BATCH..).zip(self.lists(&resolved, rows)).map(move |(at, list)| keep(at, list))
        };
        Ok(rows.par_chunks(BATCH).enumerate().with_max_len(2).flat_map_iter(batch).collect())
    }

    fn lists(&self, resolved: &Resolved, rows: &[Option<u32>]) -> Vec<Recommendations> {
        let lists = match &self.ranker {
            Some(ranker) => self.lists_by_blend(ranker, resolved, rows),
            None => rows.iter().map(|&row| self.list_by_estimate(resolved, row)).collect(),
        };
        let answer = |(items, row): (_, &Option<u32>)| Recommendations {
            items,
            known: row.is_some() || !resolved.fresh.is_empty(),
            unknown_items: resolved.unknown_items.clone(),
            note: (self.ranker.is_none() && !self.counts_clicks()).then(|| SORTED_BY_RATING.into()),
        };
        lists.into_iter().zip(rows).map(answer).collect()
    }

    fn resolve<'a>(&'a self, query: &'a Query) -> Result<Resolved<'a>, QueryError> {
        self.check_task(query)?;
        let mut unknown_items = Vec::new();
        let mut find = |item: &String| {
            self.columns.ids.find(item).or_else(|| {
                unknown_items.push(item.clone());
                None
            })
        };
        let ratings = match &query.subject {
            Subject::User(_) => &[],
            Subject::Ratings(ratings) => &ratings[..],
        };
        let mut fresh = Vec::new();
        let ratings = ratings.iter().map(|(item, value)| Ok((item, Some(*value))));
        for event in ratings.chain(query.events.iter().map(|event| self.valued(event))) {
            let (item, value) = event?;
            fresh.extend(find(item).map(|item| Fresh { item, value }));
        }
        let candidates = query.candidates.as_ref().map(|items| ascending(items.iter().filter_map(&mut find).collect()));
        let mut is_candidate = Vec::new();
        if let Some(candidates) = candidates.as_ref().filter(|_| self.ranker.is_some()) {
            is_candidate.resize(self.columns.ids.len(), false);
            candidates.iter().for_each(|&item| is_candidate[item as usize] = true);
        }
        Ok(Resolved {
            query,
            fresh,
            candidates,
            is_candidate,
            unknown_items,
            excluded: ascending(query.exclude.iter().filter_map(|item| self.columns.ids.find(item)).collect()),
            filter: self.filter(&query.filter, query.attributes)?,
        })
    }

    /// Whether each item of a list has a `rating`.
    pub(crate) fn rates_lists(&self) -> bool {
        self.ranker.is_some() && !self.counts_clicks()
    }

    /// An item of a list, with what does not depend on how it was ranked.
    pub(super) fn recommended(&self, item: u32, score: f64, query: &Query) -> Recommended {
        let attributes = query.attributes.then(|| self.catalogue.attributes(item));
        let item = self.columns.ids.name(item).into_owned();
        Recommended { item, score, std: 0.0, penalty: 0.0, rating: None, because: None, attributes }
    }

    /// Also refuses to show attributes that the model lacks.
    pub(super) fn filter(&self, conditions: &Map<String, Value>, shows: bool) -> Result<Filter<'_>, QueryError> {
        let field = if conditions.is_empty() { "attributes" } else { "where" };
        if self.catalogue.is_empty() && (shows || !conditions.is_empty()) {
            return Err(QueryError {
                field,
                reason: "the items have none; fit the model with `column_features`".into(),
            });
        }
        Filter::new(&self.catalogue, conditions).map_err(|reason| QueryError { field, reason })
    }

    fn counts_clicks(&self) -> bool {
        matches!(self.header.family, FamilyConstants::Clicks(_))
    }

    fn check_task(&self, query: &Query) -> Result<(), QueryError> {
        if !(0.0..=1.0).contains(&query.diversity) {
            return Err(QueryError {
                field: "diversity",
                reason: format!("{} is not between 0 and 1", query.diversity),
            });
        }
        let has_both = matches!(query.subject, Subject::User(_)) && !query.events.is_empty();
        let needs = [
            ("user", has_both, "give either `user` or `ratings`; both together need"),
            ("explain", query.explain, "it needs"),
            ("diversity", query.diversity > 0.0, "it needs"),
        ];
        needs
            .into_iter()
            .find(|&(_, is_asked, _)| is_asked && self.ranker.is_none())
            .map_or(Ok(()), |(field, _, what)| {
                Err(QueryError { field, reason: format!("{what} a model of `task: recommendation`") })
            })
    }

    /// An event's item, and its value if it has one.
    fn valued<'a>(&self, event: &'a Event) -> Result<(&'a String, Option<f64>), QueryError> {
        let reason = match (event, self.ranker.as_ref().filter(|ranker| !ranker.has_ratings())) {
            (Event::Value(item, value), _) => return Ok((item, Some(*value))),
            (Event::Choice(item), _) if self.ranker.is_some() || self.counts_clicks() => return Ok((item, None)),
            (Event::Choice(_), _) => {
                "give each item its value; a basket needs a model of `task: recommendation`".into()
            }
            (Event::Kind(item, kind), Some(ranker)) => match ranker.weight_of(kind) {
                Ok(weight) => return Ok((item, Some(weight.into()))),
                Err(reason) => reason,
            },
            (Event::Kind(..), None) => "this model has no kinds of event; give each item a number".into(),
        };
        Err(QueryError { field: "ratings", reason })
    }
}

pub(super) fn ascending(mut positions: Vec<u32>) -> Vec<u32> {
    positions.sort_unstable();
    positions.dedup();
    positions
}
