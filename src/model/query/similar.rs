//! Neighbours of an item or a user.

use serde::Serialize;
use utoipa::ToSchema;

use super::search::Scoring;
use crate::matrix::kernels::dot;
use crate::model::posterior::Model;
use crate::solver::{Axis, Ranked};

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Similar {
    pub id: String,
    /// The expected cosine between the two rows of factors, from −1 to 1.
    pub score: f64,
}

impl Model {
    /// The `n` rows or columns whose factors point most nearly the same way as this one's, or `None` for an unseen id.
    ///
    /// A length includes the factors' variance, so that an id with few entries is not close to anything by chance.
    pub fn similar(&self, axis: Axis, id: &str, n: usize) -> Option<Vec<Similar>> {
        let (side, first) = (self.side(axis), self.header.first_factor());
        let own = side.ids.find(id)?;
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
        let best = side.best(&scoring, None, n, |position| position != own);
        let similar = |ranked: Ranked| Similar {
            id: side.ids.name(ranked.position).into_owned(),
            score: f64::from(ranked.score).clamp(-1.0, 1.0),
        };
        Some(best.into_iter().map(similar).collect())
    }
}
