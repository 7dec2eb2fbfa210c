//! Lists in the order of a ranker's scores, for `recommendation`.

use super::recommend::{Recommended, Resolved};
use crate::model::posterior::Model;
use crate::ranking::{POOL, Ranker, best_of};

impl Model {
    pub(super) fn list_by_blend(&self, ranker: &Ranker, resolved: &Resolved) -> Vec<Recommended> {
        let Resolved { query, user: row, fresh, candidates, .. } = resolved;
        let profile = ranker.profile(*row, fresh);
        let has_fresh_ratings = ranker.has_ratings() && fresh.iter().any(|fresh| fresh.value.is_some());
        let folded = has_fresh_ratings.then(|| self.fold_in(profile.ratings.clone()));
        let user = self.user(*row, folded.as_ref());
        let mut scores = ranker.scores(&profile, (user.0.0, &self.columns.mean));
        if let Some(candidates) = candidates {
            let all = std::mem::replace(&mut scores, vec![f32::NEG_INFINITY; self.columns.ids.len()]);
            candidates.iter().for_each(|&item| scores[item as usize] = all[item as usize]);
        }

        let best = |count| {
            best_of(&scores, count, |item| resolved.allows(item) && (query.include_seen || !profile.has_seen(item)))
        };
        let list = if query.diversity > 0.0 {
            ranker.diversified(best(resolved.depth().max(POOL)), query.diversity as f32, resolved.depth())
        } else {
            best(resolved.depth()).into_iter().map(|ranked| (ranked, 0.0)).collect()
        };
        let name = |item: u32| self.columns.ids.name(item).into_owned();
        let items = list.into_iter().skip(query.offset).map(|(ranked, penalty)| {
            let (rating, std) = ranker.has_ratings().then(|| self.expected(user, Some(ranked.position))).unzip();
            let because =
                query.explain.then(|| ranker.reasons(&profile, ranked.position).into_iter().map(name).collect());
            let item = self.recommended(ranked.position, ranked.score.into(), query);
            Recommended { std: std.unwrap_or(0.0), penalty: penalty.into(), rating, because, ..item }
        });
        items.collect()
    }
}
