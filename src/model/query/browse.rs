//! Looking around in a model: ids by a few words, a user's own items, and what the catalogue holds.

use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Map, Value};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use utoipa::ToSchema;

use super::recommend::ascending;
use super::request::QueryError;
use crate::ingest::Feedback;
use crate::model::posterior::Model;
use crate::ranking::{Facet, Ranker, best_of};
use crate::solver::Axis;

/// A user or an item.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Found {
    id: String,
    /// In a history under `recommendation`: the rating, or else the strength, which is negative for a dislike.
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<f32>,
    /// With `attributes`: the item's line of `column_features`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    attributes: Option<Map<String, Value>>,
}

/// Some of the users or items that were asked for.
#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct Findings {
    found: Vec<Found>,
    /// How many there are on all pages.
    total: usize,
}

/// Which part of the findings to give.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Page {
    pub offset: usize,
    pub n: usize,
    pub attributes: bool,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct CatalogueOutline {
    /// The attribute that holds the items' titles, which `search` looks in.
    #[schema(required)]
    title: Option<String>,
    attributes: Vec<Facet>,
    /// The lowest and the highest rating, where the values form a scale.
    #[schema(required)]
    rating_scale: Option<[f64; 2]>,
    /// Under `recommendation`: what the values in a history mean.
    #[schema(required)]
    feedback: Option<Feedback>,
    /// Whether a history is in the order of time.
    has_times: bool,
}

impl Model {
    pub(crate) fn outline(&self) -> CatalogueOutline {
        CatalogueOutline {
            title: self.catalogue.title().map(|field| field.name.clone()),
            attributes: self.catalogue.facets(),
            rating_scale: self.header.link.units.range.map(Into::into),
            feedback: self.ranker.as_ref().map(Ranker::feedback),
            has_times: self.ranker.as_ref().is_some_and(Ranker::has_times),
        }
    }

    /// The ids that have all the words of `text`, in the id or in an item's title. The id that is the text comes
    /// first, then the items that were chosen most, and otherwise the data's order holds.
    pub(crate) fn search(&self, axis: Axis, text: &str, page: Page) -> Result<Findings, QueryError> {
        let (ids, folded_text) = (&self.side(axis).ids, folded(text));
        let (words, exact): (Vec<&str>, _) = (folded_text.split_whitespace().collect(), ids.find(text));
        let title = axis.choose(None, self.catalogue.title());
        let choosers = axis.choose(None, self.ranker.as_ref()).map(Ranker::choosers);
        let has_words = |position: u32| {
            let title = title.and_then(|title| title.text(position)).unwrap_or_default();
            let own = folded(&format!("{title} {}", ids.name(position)));
            words.iter().all(|word| own.contains(word))
        };
        let score = |position: u32| match position {
            _ if exact == Some(position) => f32::MAX,
            _ if words.is_empty() || has_words(position) => choosers.map_or(0.0, |counts| counts[position as usize]),
            _ => -1.0,
        };
        let scores: Vec<f32> = (0..ids.len() as u32).into_par_iter().map(score).collect();
        let best = best_of(&scores, page.offset.saturating_add(page.n), |position| scores[position as usize] >= 0.0);
        let total = scores.iter().filter(|&&score| score >= 0.0).count();
        Ok(Findings { total, ..self.page(axis, best.iter().map(|best| (best.position, None)).collect(), page)? })
    }

    /// Those of these items that the model knows, in the same order.
    pub(crate) fn look_up(&self, items: &[String], page: Page) -> Result<Findings, QueryError> {
        let known = items.iter().filter_map(|item| Some((self.columns.ids.find(item)?, None)));
        self.page(Axis::Columns, known.collect(), page)
    }

    /// A user's own items, or `None` for an unseen user. Only a ranker keeps their values and their order.
    pub(crate) fn history(&self, user: &str, page: Page) -> Result<Option<Findings>, QueryError> {
        let row = self.rows.ids.find(user);
        let items = row.map(|row| match (&self.ranker, self.seen_by(row as usize)) {
            (Some(ranker), _) => ranker.history(row).into_iter().map(|(item, value)| (item, Some(value))).collect(),
            (None, Some(seen)) => ascending(seen.to_vec()).into_iter().map(|item| (item, None)).collect(),
            (None, None) => (0..self.columns.ids.len() as u32).map(|item| (item, None)).collect(),
        });
        let findings = self.page(Axis::Columns, items.unwrap_or_default(), page)?;
        Ok(row.map(|_| findings))
    }

    fn page(&self, axis: Axis, all: Vec<(u32, Option<f32>)>, page: Page) -> Result<Findings, QueryError> {
        self.filter(&Map::new(), page.attributes)?;
        let found = |&(position, value): &(u32, Option<f32>)| Found {
            id: self.side(axis).ids.name(position).into_owned(),
            value,
            attributes: page.attributes.then(|| self.catalogue.attributes(position)),
        };
        Ok(Findings { found: all.iter().skip(page.offset).take(page.n).map(found).collect(), total: all.len() })
    }
}

/// Without case and accents, as people type.
fn folded(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    text.nfkd().filter(|&letter| !is_combining_mark(letter)).flat_map(char::to_lowercase).collect()
}
