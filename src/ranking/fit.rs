//! From a log to a ranker: a trial without the holdout, which teaches and scores the blend, and then the whole log.

use std::time::Instant;

use super::Ranker;
use super::blend::Blend;
use super::earlier::Earlier;
use super::factorize::{Factorization, Factorizer, RatingsStart};
use super::holdout::{Holdout, Judge};
use super::log::{Log, Meaning};
use super::neighbours::Graph;
use super::popularity::Popularity;
use super::quality::Quality;
use super::scorers::Scorers;
use super::trial::{LEAST_JUDGES, MOST_JUDGES, Trial};
use crate::ingest::{DataReport, Feedback, Times};
use crate::matrix::{Sparse, Table, Targets};
use crate::solver::{Baseline, Basis, FitError, GivenFeatures, Observer, Plan, Stage};

/// The judges of a small extension teach nothing, and this many give its NDCG to within about a twentieth.
const JUDGES_OF_EXTENSION: usize = 1000;

pub(crate) struct Input<'a> {
    pub entries: Sparse,
    pub times: Option<Times>,
    pub feedback: Feedback,
    pub report: &'a DataReport,
    /// The rows' and the columns'.
    pub features: [Option<GivenFeatures>; 2],
    /// Entries to report on, in place of the holdout.
    pub targets: Option<(Basis, &'a Targets)>,
    pub earlier: Option<Earlier<'a>>,
    pub started: Instant,
}

/// Also returns the factorization that predicts entries, with the whole fit's summary: that of the ratings, if any.
pub(crate) fn fit(input: Input, plan: &Plan, observer: &mut dyn Observer) -> Result<(Ranker, Factorization), FitError> {
    let Input { entries, times, feedback, report, features, targets, earlier, started } = input;
    let (factorizer, seed) = (Factorizer::new(plan, features, started, observer)?, plan.options().seed);
    let event_weights = report.event_weights.clone().unwrap_or_default();
    let meaning = Meaning::new(feedback, event_weights, factorizer.confidence(), &entries.values);
    let (ticks, earliest) = times.map(|times| (times.ticks, times.earliest)).unzip();
    let mut log = Log { entries, ticks, meaning };
    let start = earlier.as_ref().and_then(|earlier| earlier.factors(log.entries.shape(), plan.options().rank));
    let ratings_start = earlier.as_ref().map(|earlier| earlier.ratings);
    let mut rounds = Rounds { factorizer, start, ratings_start, extended: None };
    let before = earlier.as_ref().map_or_else(Blend::usual, |earlier| earlier.ranker.blend.clone());

    let extension = earlier.as_ref().and_then(|earlier| Some((earlier, earlier.judges_of_extension(&log, seed)?)));
    let (blend, mut quality) = if let Some((Earlier { ranker, raters, .. }, mut judges)) = extension {
        rounds.extended = Some(&ranker.scorers);
        judges.truncate(if judges.len() < LEAST_JUDGES { 0 } else { JUDGES_OF_EXTENSION });
        let trial = Trial::new(&ranker.log, None, &ranker.scorers, *raters);
        let quality = trial.score(&judges, &before, &|| rounds.factorizer.is_canceled())?;
        (before, quality)
    } else {
        let unseen = earlier.as_ref().map(|earlier| (earlier.unseen)(&log.entries));
        let holdout = Holdout::of(&log, earliest.filter(|earliest| !earliest.is_empty()), unseen.as_deref(), seed);
        rounds.try_without(holdout, &mut log, before, seed)?
    };

    let Round { scorers, mut predictor } = rounds.run(&log, None, targets)?;
    if let Some((_, targets)) = targets {
        let (judges, trial) =
            (Judge::all_of(targets, &log, MOST_JUDGES, seed), Trial::new(&log, None, &scorers, predictor.means()));
        quality = trial.score(&judges, &blend, &|| rounds.factorizer.is_canceled())?.or(quality);
    }
    sum_up(&mut predictor, quality, rounds.factorizer.iterations(), earlier.is_some());
    Ok((Ranker { log, scorers, blend }, predictor))
}

/// What one round leaves to the next.
struct Rounds<'a> {
    factorizer: Factorizer<'a>,
    start: Option<[Table; 2]>,
    ratings_start: Option<RatingsStart<'a>>,
    /// Those of a model whose log has gained only a few entries.
    extended: Option<&'a Scorers>,
}

struct Round {
    scorers: Scorers,
    predictor: Factorization,
}

impl Rounds<'_> {
    /// The trial: learns the blend on the holdout and scores its lists, if there are judges enough.
    fn try_without(
        &mut self,
        mut holdout: Holdout,
        log: &mut Log,
        before: Blend,
        seed: u64,
    ) -> Result<(Blend, Option<Quality>), FitError> {
        let judges = holdout.judges(log, MOST_JUDGES, seed);
        if judges.len() < LEAST_JUDGES {
            return Ok((before, None));
        }
        holdout.swap_ticks(log);
        let Round { scorers, predictor } = self.run(log, Some((&holdout.is_held, &judges)), None)?;
        let trial = Trial::new(log, Some(&holdout.is_held), &scorers, predictor.means());
        let found = trial.run(&judges, before, &|| self.factorizer.is_canceled())?;
        self.start = Some(scorers.taste.into_factors());
        holdout.swap_ticks(log);
        Ok(found)
    }

    /// Fits the scorers to the entries that a `trial` does not hold back from its judges.
    fn run(
        &mut self,
        log: &Log,
        trial: Option<(&[bool], &[Judge])>,
        targets: Option<(Basis, &Targets)>,
    ) -> Result<Round, FitError> {
        let (is_held, wanted) = trial.map(|(is_held, judges)| (is_held, Judge::targets(judges))).unzip();
        let is_used = |at: usize| is_held.is_none_or(|is_held| !is_held[at]);
        let stage = |of_trial: Stage| if is_held.is_some() { of_trial } else { Stage::Final };
        let choices = log.choices(is_used);
        let popularity = Popularity::of(&choices);
        let (counts, is_canceled) = (&popularity.counts, &|| self.factorizer.is_canceled());
        let graph = match self.extended {
            Some(earlier) => earlier.graph.refreshed(&earlier.popularity.counts, &choices, counts, is_canceled)?,
            None => Graph::new(&choices, counts, is_canceled)?,
        };
        drop(choices.ticks);
        let mut predictor =
            self.factorizer.choices(choices.entries, self.start.take(), wanted.as_ref(), stage(Stage::Choices))?;
        let (taste, mut liking) = (predictor.taste(&popularity.counts), None);
        if let Some(liked_from) = log.meaning.liked_from {
            let mut warnings = std::mem::take(&mut predictor.solution.summary.warnings);
            drop(predictor);
            predictor =
                self.factorizer.ratings(log.select(is_used), self.ratings_start, targets, stage(Stage::Gaussian))?;
            warnings.retain(|warning| !predictor.solution.summary.warnings.contains(warning));
            predictor.solution.summary.warnings.extend(warnings);
            liking = Some(predictor.liking(liked_from));
        }
        let scorers = Scorers::new(taste, graph, popularity, liking, self.factorizer.has_item_features());
        Ok(Round { scorers, predictor })
    }
}

fn sum_up(predictor: &mut Factorization, quality: Option<Quality>, iterations: u32, is_warm: bool) {
    let (has_ratings, summary) = (predictor.family.has_biases(), &mut predictor.solution.summary);
    summary.iterations = iterations;
    let Some(Quality { ndcg, recall, coverage, popular_ndcg }) = quality else {
        let (entries, blend) = if is_warm { ("new entries", "earlier model's") } else { ("entries", "usual one") };
        return summary.warnings.push(format!(
            "Fewer than {LEAST_JUDGES} users have {entries} to hold back, so the lists were not scored and the blend is \
             the {blend}."
        ));
    };
    (summary.ndcg, summary.recall, summary.coverage) = (Some(ndcg), Some(recall), Some(coverage));
    summary.rmse_baseline = summary.baseline.take().filter(|_| has_ratings);
    if !summary.baseline.insert(Baseline::popularity(popular_ndcg)).is_beaten(summary.rmse.powi(2), Some(ndcg)) {
        summary.warnings.push(format!(
            "The lists are no better than their baseline, beyond chance: NDCG@10 is {ndcg:.3}, and `popularity` has \
             {popular_ndcg:.3}. Check in `data.fields` that the right columns were read. Otherwise the entries show no \
             tastes yet."
        ));
    }
}
