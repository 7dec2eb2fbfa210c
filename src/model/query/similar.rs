//! Neighbours of an item or a user.

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::request::QueryError;
use super::search::Scoring;
use crate::matrix::kernels::dot;
use crate::model::posterior::Model;
use crate::ranking::{Filter, best_of};
use crate::solver::{Axis, Ranked};

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Similar {
    pub id: String,
    /// From −1 to 1: the expected cosine between the two rows of factors. For items under `recommendation`, half of
    /// it is how often the two were chosen together.
    pub score: f64,
    /// With `attributes`: the item's line of `column_features`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub attributes: Option<Map<String, Value>>,
}

impl Model {
    /// The `n` rows or columns that are most like this one, or `None` for an unseen id.
    pub fn similar(&self, axis: Axis, id: &str, n: usize) -> Option<Vec<Similar>> {
        self.similar_among(axis, id, n, &Filter::default(), false)
    }

    /// [`similar`](Self::similar) columns, with a [`Query`](crate::Query)'s `filter` and `attributes`.
    ///
    /// # Errors
    /// If the model lacks an attribute that is asked for.
    pub fn similar_items(
        &self,
        id: &str,
        n: usize,
        filter: &Map<String, Value>,
        attributes: bool,
    ) -> Result<Option<Vec<Similar>>, QueryError> {
        Ok(self.similar_among(Axis::Columns, id, n, &self.filter(filter, attributes)?, attributes))
    }

    fn similar_among(&self, axis: Axis, id: &str, n: usize, filter: &Filter, shows: bool) -> Option<Vec<Similar>> {
        let ids = &self.side(axis).ids;
        let own = ids.find(id)?;
        let is_allowed = |position: u32| position != own && filter.allows(position);
        let best = match (&self.ranker, axis) {
            (Some(ranker), Axis::Rows) => best_of(&ranker.likeness_of_users(own), n, is_allowed),
            (Some(ranker), Axis::Columns) => best_of(&ranker.likeness_of_items(own), n, is_allowed),
            (None, _) => self.by_cosine(axis, own, n, is_allowed),
        };
        let similar = |ranked: Ranked| Similar {
            id: ids.name(ranked.position).into_owned(),
            score: f64::from(ranked.score).clamp(-1.0, 1.0),
            attributes: shows.then(|| self.catalogue.attributes(ranked.position)),
        };
        Some(best.into_iter().map(similar).collect())
    }

    /// A length includes the factors' variance, so that an id with few entries is not close to anything by chance.
    fn by_cosine(&self, axis: Axis, own: u32, n: usize, is_allowed: impl Fn(u32) -> bool) -> Vec<Ranked> {
        let (side, first) = (self.side(axis), self.header.first_factor());
        let inverse_lengths = side.inverse_lengths.get_or_init(|| {
            let square = |at: usize| {
                let (mean, variance) = (&side.mean.row(at)[first..], &side.variance.row(at)[first..]);
                dot(mean, mean) + variance.iter().sum::<f32>()
            };
            (0..side.ids.len()).map(|at| square(at).max(1e-30).sqrt().recip()).collect()
        });
        let mut direction: Vec<f32> =
            side.mean.row(own as usize).iter().map(|value| value * inverse_lengths[own as usize]).collect();
        direction[..first].fill(0.0);
        let scoring = Scoring { x: &direction, gains: Some(inverse_lengths), ..Scoring::default() };
        side.best(&scoring, None, n, is_allowed)
    }
}
