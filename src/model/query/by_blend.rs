//! Lists in the order of a ranker's scores, for `recommendation`.

use super::predict::User;
use super::recommend::{Recommended, Resolved};
use crate::model::posterior::Model;
use crate::ranking::{POOL, Profile, Ranker, Scores};

/// A score is given to four decimals. The factors are read at a byte a number, which moves it by more, and further digits
/// only make lists longer and slower to parse.
const SCORE_STEPS: f64 = 1e4;

impl Model {
    /// A list for each of these rows.
    pub(super) fn lists_by_blend(
        &self,
        ranker: &Ranker,
        resolved: &Resolved,
        rows: &[Option<u32>],
    ) -> Vec<Vec<Recommended>> {
        let profiles: Vec<Profile> = rows.iter().map(|&row| ranker.profile(row, &resolved.fresh)).collect();
        let has_fresh_ratings = ranker.has_ratings() && resolved.fresh.iter().any(|fresh| fresh.value.is_some());
        let fold_in = |profile: &Profile| has_fresh_ratings.then(|| self.fold_in(profile.ratings.clone()));
        let folded: Vec<_> = profiles.iter().map(fold_in).collect();
        let users: Vec<_> = rows.iter().zip(&folded).map(|(&row, folded)| self.user(row, folded.as_ref())).collect();
        let raters: Vec<&[f32]> = users.iter().map(|user| user.0.0).collect();
        let scores = ranker.scores(&profiles, &raters, &self.columns.mean).enumerate();
        scores.map(|(at, scores)| self.list_of(ranker, resolved, &profiles[at], users[at], scores)).collect()
    }

    fn list_of(
        &self,
        ranker: &Ranker,
        resolved: &Resolved,
        profile: &Profile,
        user: User,
        scores: Scores,
    ) -> Vec<Recommended> {
        let Resolved { query, is_candidate, .. } = resolved;
        let hidden = if query.include_seen { &[] } else { profile.seen() };
        let is_candidate = |item: u32| is_candidate.get(item as usize).is_none_or(|&is_marked| is_marked);
        let best = |count| scores.best(count, hidden, |item| is_candidate(item) && resolved.allows(item));
        let list = if query.diversity > 0.0 {
            ranker.diversified(best(resolved.depth().max(POOL)), query.diversity as f32, resolved.depth())
        } else {
            best(resolved.depth()).into_iter().map(|ranked| (ranked, 0.0)).collect()
        };
        let name = |item: u32| self.columns.ids.name(item).into_owned();
        let items = list.into_iter().skip(query.offset).map(|(ranked, penalty)| {
            let (rating, std) = ranker.has_ratings().then(|| self.expected(user, Some(ranked.position))).unzip();
            let because =
                query.explain.then(|| ranker.reasons(profile, ranked.position).into_iter().map(name).collect());
            let item =
                self.recommended(ranked.position, (f64::from(ranked.score) * SCORE_STEPS).round() / SCORE_STEPS, query);
            Recommended { std: std.unwrap_or(0.0), penalty: penalty.into(), rating, because, ..item }
        });
        items.collect()
    }
}
