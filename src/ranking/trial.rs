//! Scorers before judges whose wanted items they have not seen: the blend is learned there, and its lists are scored.

use rayon::prelude::*;

use super::blend::{Blend, activity};
use super::evidence::{Evidence, FEATURES};
use super::holdout::Judge;
use super::log::Log;
use super::profile::Profile;
use super::quality::{Lister, Lists, Quality};
use super::regression::{Example, learn};
use super::scorers::Scorers;
use super::{BATCH, Scores};
use crate::ingest::Feedback;
use crate::matrix::{Table, mix};
use crate::solver::{FitError, LIST, Ranked};

/// The users whom the blend is learned from. More gain next to nothing.
pub(super) const MOST_JUDGES: usize = 3000;
/// With fewer judges than this, a score would be chance.
pub(super) const LEAST_JUDGES: usize = 40;
/// A user's candidates are the best under the blend so far, and some at random, which keep the rest of the order sound.
const BEST_CANDIDATES: usize = 200;
const RANDOM_CANDIDATES: u64 = 56;
/// Judges between two looks for a cancel.
const WAVE: usize = 512;

/// The most memory that the examples of this many users take.
pub(crate) fn example_bytes(users: usize) -> usize {
    users.min(MOST_JUDGES) * (BEST_CANDIDATES + RANDOM_CANDIDATES as usize) * (FEATURES + 1) * size_of::<f32>()
}

pub(super) struct Trial<'a> {
    log: &'a Log,
    is_held: Option<&'a [bool]>,
    scorers: &'a Scorers,
    /// The users' and the items' factors in the model that predicts entries.
    raters: [&'a Table; 2],
    lister: Lister,
}

impl<'a> Trial<'a> {
    pub fn new(log: &'a Log, is_held: Option<&'a [bool]>, scorers: &'a Scorers, raters: [&'a Table; 2]) -> Self {
        Self { log, is_held, scorers, raters, lister: Lister::new(&scorers.popularity.counts) }
    }

    /// The first half of the judges teach a blend, under which the lists of the second half are scored. The blend that
    /// is returned has learned from both. One that was learned from over twice as many judges is kept, and only scored.
    pub fn run(
        &self,
        judges: &[Judge],
        before: Blend,
        is_canceled: &dyn Fn() -> bool,
    ) -> Result<(Blend, Option<Quality>), FitError> {
        if 2 * judges.len() < before.judges {
            return self.score(judges, &before, is_canceled).map(|quality| (before, quality));
        }
        let (teachers, examiners) = judges.split_at(judges.len() / 2);
        let has_dislikes = self.log.meaning.feedback != Feedback::Ratings;
        let (_, mut examples) = self.visit(teachers, &before, true, is_canceled)?;
        let centre = before.centred(&examples.iter().map(|example| example.activity).collect::<Vec<_>>());
        let first = learn(&examples, &centre, &centre, has_dislikes);
        let (lists, more) = self.visit(examiners, &first, true, is_canceled)?;
        examples.extend(more);
        let blend = Blend { judges: judges.len(), ..learn(&examples, &first, &centre, has_dislikes) };
        Ok((blend, self.lister.quality(examiners, &lists)))
    }

    pub fn score(
        &self,
        judges: &[Judge],
        blend: &Blend,
        is_canceled: &dyn Fn() -> bool,
    ) -> Result<Option<Quality>, FitError> {
        Ok(self.lister.quality(judges, &self.visit(judges, blend, false, is_canceled)?.0))
    }

    fn visit(
        &self,
        judges: &[Judge],
        blend: &Blend,
        wants_examples: bool,
        is_canceled: &dyn Fn() -> bool,
    ) -> Result<(Vec<Lists>, Vec<Example>), FitError> {
        let is_used = |at: usize| self.is_held.is_none_or(|is_held| !is_held[at]);
        let visit = |judges: &[Judge]| -> Vec<_> {
            let profiles: Vec<_> =
                judges.iter().map(|judge| Profile::new(self.log, Some(judge.user), is_used, &[])).collect();
            let raters: Vec<_> = judges.iter().map(|judge| self.raters[0].row(judge.user as usize)).collect();
            let each = |((judge, profile), evidence): ((&Judge, &Profile), Evidence)| {
                let scores = Scores { evidence, weights: blend.weights_for(profile) };
                let best = scores.best(if wants_examples { BEST_CANDIDATES } else { LIST }, profile.seen(), |_| true);
                let example = wants_examples.then(|| example(judge, profile, &scores.evidence, &best));
                (self.lister.lists(profile, &best), example.flatten())
            };
            judges
                .iter()
                .zip(&profiles)
                .zip(self.scorers.evidence(&profiles, &raters, self.raters[1]))
                .map(each)
                .collect()
        };
        let mut found: (Vec<Lists>, Vec<Option<Example>>) = Default::default();
        for wave in judges.chunks(WAVE) {
            if is_canceled() {
                return Err(FitError::Canceled);
            }
            found.par_extend(wave.par_chunks(BATCH).flat_map_iter(visit));
        }
        Ok((found.0, found.1.into_iter().flatten().collect()))
    }
}

/// `None` where no candidate was wanted, since nothing can be learned then.
fn example(judge: &Judge, profile: &Profile, evidence: &Evidence, best: &[Ranked]) -> Option<Example> {
    let items = evidence.taste.values.len() as u64;
    let drawn = (0..RANDOM_CANDIDATES).map(|draw| (mix(judge.user.into(), draw) % items) as u32);
    let candidates = best.iter().map(|ranked| ranked.position).chain(drawn.filter(|&item| !profile.has_seen(item)));
    let mut candidates: Vec<u32> = candidates.filter(|item| evidence.blanks.binary_search(item).is_err()).collect();
    candidates.sort_unstable();
    candidates.dedup();
    let share = |item: &u32| f32::from(judge.wanted.binary_search(item).is_ok()) / judge.wanted.len() as f32;
    let targets: Vec<f32> = candidates.iter().map(share).collect();
    let has_wanted = targets.iter().any(|&target| target > 0.0);
    has_wanted.then(|| Example { activity: activity(profile), features: evidence.features(&candidates), targets })
}
