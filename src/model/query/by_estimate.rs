//! Lists in the order of the estimated entries, for every task but `recommendation`.

use super::recommend::{Recommended, Resolved, ascending};
use super::search::Scoring;
use crate::channel::Channel;
use crate::matrix::kernels::dot;
use crate::model::posterior::Model;
use crate::solver::{Axis, product_variance};

impl Model {
    pub(super) fn list_by_estimate(&self, resolved: &Resolved, row: Option<u32>) -> Vec<Recommended> {
        let Resolved { query, fresh, candidates, .. } = resolved;
        let ratings = fresh.iter().map(|fresh| (fresh.item, fresh.value.unwrap_or(1.0)));
        let folded = (!fresh.is_empty()).then(|| self.fold_in(ratings.collect()));
        let (user, noise_scale) = self.user(row, folded.as_ref());
        let hidden = match row.map(|row| self.seen_by(row as usize)) {
            _ if query.include_seen => Vec::new(),
            None => ascending(fresh.iter().map(|fresh| fresh.item).collect()),
            Some(Some(seen)) => ascending(seen.to_vec()),
            Some(None) => return Vec::new(),
        };

        // A large magnitude may have either sign.
        let is_unsigned = matches!(self.header.link.channel, Channel::Magnitude { .. });
        let penalties = query.cautious.then(|| self.standard_penalties());
        let scoring = Scoring { x: user.0, is_unsigned, gains: None, penalties };
        let is_allowed = |column| resolved.allows(column) && hidden.binary_search(&column).is_err();
        let best = self.columns.best(&scoring, candidates.as_deref(), resolved.depth(), is_allowed);
        let items = best.into_iter().skip(query.offset).map(|ranked| {
            let item = self.columns.at(Some(ranked.position));
            let variance = product_variance(user, item);
            let noise_scale = noise_scale * self.noise_scale(Axis::Columns, Some(ranked.position));
            let observation = |score: f32| self.header.link.observation(score, variance, noise_scale);
            let (score, std) = observation(dot(user.0, item.0));
            let is_penalised = penalties.is_some_and(|penalties| penalties[ranked.position as usize] > 0.0);
            let penalty = if is_penalised { (score - observation(ranked.score).0).max(0.0) } else { 0.0 };
            Recommended { std, penalty, ..self.recommended(ranked.position, score, query) }
        });
        items.collect()
    }
}
