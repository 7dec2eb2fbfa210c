//! Fits without some cells, which choose the design, calibrate the intervals and give the errors that are reported.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::analyser::most_factors;
use super::holdout::{Fold, Guess};
use super::pace::{Pace, Score};
use super::summary::{Scale, standard_error};
use super::training::{Design, Parameters, Training};
use crate::matrix::mix;
use crate::solver::report::{Basis, FitError, Stage};

/// A trial has about this many cells, or else that many records. More would change no choice.
const SIZE: (usize, usize) = (500_000, 2000);
/// A small table gets more folds, until they have this many cells in all. Designs are compared on that many.
const FOLD_CELLS: (usize, usize) = (60_000, 20_000);
/// A cell counts as one more for each time that the square of the rank holds this, since it costs that much more.
const CELL_COST: usize = 256;
/// Progress is measured on this many records, which costs little beside a sweep.
const WATCHED_RECORDS: usize = 1000;
/// A trial's sweeps stop at this many times the change at which a fit has settled, or after that many.
const PATIENCE: (f64, usize) = (3.0, 50);
/// A later design must cut the error by this share, since the earlier is the simpler.
const LEAST_GAIN: f64 = 0.005;
/// Fewer held-back cells cannot tell designs apart.
pub(super) const LEAST_GUESSES: usize = 50;

pub(super) struct Trial {
    pub design: Design,
    pub guesses: Vec<Guess>,
    /// Of the first fold.
    pub parameters: Option<Parameters>,
}

/// The best of the designs that are worth trying beside the `plain` one.
pub(super) fn best(records: ArrayView2<f32>, plain: Design, pace: &mut Pace) -> Result<Trial, FitError> {
    let (is_series, seed) = (plain.strides.is_some(), pace.options.seed);
    let sample = sample(records, is_series, seed);
    let cost = sample.len() * (1 + most_factors(sample.nrows(), plain.schema.standard_width()).pow(2) / CELL_COST);
    let [count, compared] = [FOLD_CELLS.0, FOLD_CELLS.1].map(|cells| (cells / cost).clamp(1, Fold::MOST));
    let folds: Vec<Fold> = (0..count).map(|at| Fold::new(sample.view(), &plain.schema, is_series, at, seed)).collect();
    let (folds, rest) = folds.split_at(compared);
    let mut best = Trial::new(plain.clone()).run(folds, pace)?;
    for scale in [Scale::Root, Scale::Log] {
        if let Some(schema) = plain.schema.on_scale(scale, records) {
            best = best.or_better(folds, Design { schema, ..plain.clone() }, pace)?;
        }
    }
    if is_series && best.design.has_factors {
        let design = Design { has_factors: false, ..best.design.clone() };
        best = best.or_better(folds, design, pace)?;
    }
    best.run(rest, pace)
}

/// Records at random, or the latest steps of a series.
fn sample(records: ArrayView2<f32>, is_series: bool, seed: u64) -> Array2<f32> {
    let (total, count) = (records.nrows(), (SIZE.0 / records.ncols()).max(SIZE.1).min(records.nrows()));
    if is_series {
        return records.slice(s![total - count.., ..]).to_owned();
    }
    let stratum = |at: usize| at * total / count;
    let choose = |at: usize| stratum(at) + mix(!seed, at as u64) as usize % (stratum(at + 1) - stratum(at));
    records.select(Axis(0), &(0..count).map(choose).collect::<Vec<_>>())
}

impl Trial {
    fn new(design: Design) -> Self {
        Self { design, guesses: Vec::new(), parameters: None }
    }

    /// Adds the guesses of more folds, until a limit is reached. The sweeps of a fit's very first fold are its iterations.
    fn run(mut self, folds: &[Fold], pace: &mut Pace) -> Result<Self, FitError> {
        let design = &self.design;
        for fold in folds {
            if pace.limit()?.is_some() {
                break;
            }
            let (is_watched, records) = (pace.iterations == 0, fold.records.nrows());
            let mut training = Training::new(fold.records.view(), design, None, pace.options);
            let guess =
                |training: &Training, records: usize| fold.guesses(&design.schema, &training.completion(records));
            for _ in 0..PATIENCE.1 {
                let (change, settled) = training.sweep();
                if is_watched
                    && pace.can_spare_iteration()
                    && let Some(score) = score(&guess(&training, WATCHED_RECORDS), design, |guess| guess.value)
                {
                    pace.report(Stage::Gaussian, score);
                }
                if pace.limit()?.is_some() || change < PATIENCE.0 * settled {
                    break;
                }
            }
            self.guesses.extend(guess(&training, records));
            self.parameters.get_or_insert_with(|| training.parameters());
        }
        Ok(self)
    }

    fn or_better(self, folds: &[Fold], design: Design, pace: &mut Pace) -> Result<Self, FitError> {
        if self.guesses.len() < LEAST_GUESSES {
            return Ok(self);
        }
        let other = Self::new(design).run(folds, pace)?;
        let errors =
            [&self, &other].map(|trial| standard_error(&trial.guesses, &trial.design.schema, |guess| guess.value));
        let is_better = matches!(errors, [Some(own), Some(other)] if other < (1.0 - LEAST_GAIN) * own);
        Ok(if is_better && other.guesses.len() == self.guesses.len() { other } else { self })
    }
}

/// Of some answer to the guesses about numbers.
pub(super) fn score(guesses: &[Guess], design: &Design, answer: fn(&Guess) -> f64) -> Option<Score> {
    let numbers = guesses.iter().filter(|guess| guess.variable < design.schema.numbers.len());
    Score::of(Basis::Holdout, numbers.map(|guess| (answer(guess), guess.truth)))
}
