//! A finished model of a table, which completes any records that have its variables.

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip, s};
use rand::RngExt;
use rayon::prelude::*;

use super::analyser::{Analyser, Estimate};
use super::calibration::{Calibration, gap_classes};
use super::schema::Schema;
use super::series::Dynamics;
use crate::matrix::{mix, normal_table, seeded};

pub(crate) struct Imputer {
    pub schema: Schema,
    pub analyser: Analyser,
    /// For a series, whose records are consecutive steps.
    pub dynamics: Option<Dynamics>,
    pub calibration: Calibration,
}

/// What is expected of each cell. A number is not clipped or rounded yet. A category's hole has its likeliest level,
/// and in place of a standard deviation the probability that this is wrong.
pub(crate) struct Completion {
    pub value: Array2<f32>,
    pub std: Array2<f32>,
}

impl Imputer {
    pub fn complete(&self, records: ArrayView2<f32>) -> Completion {
        let table = self.schema.standardise(records);
        self.restore(records, table.view(), &self.estimate(table.view()))
    }

    fn estimate(&self, table: ArrayView2<f32>) -> Estimate {
        match &self.dynamics {
            Some(dynamics) => dynamics.estimate(&self.analyser, table),
            None => self.analyser.estimate(table),
        }
    }

    /// Brings the estimate of a standardised `table` to the units of its `records`.
    pub(super) fn restore(&self, records: ArrayView2<f32>, table: ArrayView2<f32>, estimate: &Estimate) -> Completion {
        let (mut value, mut std) = (records.to_owned(), Array2::zeros(records.dim()));
        let gaps = self.dynamics.as_ref().map(|_| gap_classes(records));
        Zip::indexed(value.rows_mut()).and(std.rows_mut()).par_for_each(|record, mut value, mut std| {
            for (at, variable) in self.schema.numbers.iter().enumerate() {
                let cell = (record, at);
                let (mean, deviation) = variable.restore(estimate.mean[cell], estimate.variance[cell]);
                let gain = self.calibration.gain(at, gaps.as_ref().map_or(0, |gaps| gaps[cell]));
                (value[at], std[at]) = (finite(mean), finite(gain * deviation));
            }
        });
        for (cell, probabilities) in self.category_holes(records, table, estimate) {
            let levels = probabilities.iter().enumerate().rev();
            let (level, probability) = levels.max_by(|a, b| a.1.total_cmp(b.1)).expect("a category has levels");
            (value[cell], std[cell]) = (level as f32, finite(1.0 - probability));
        }
        Completion { value, std }
    }

    /// Each hole in a category, with the probability of each level.
    fn category_holes(
        &self,
        records: ArrayView2<f32>,
        table: ArrayView2<f32>,
        estimate: &Estimate,
    ) -> Vec<((usize, usize), Array1<f64>)> {
        let placed = self.schema.placed_categories();
        let categories: Vec<_> = placed
            .map(|(category, at, span)| (category.discriminant(&self.analyser, span.clone()), category, at, span))
            .collect();
        let of_record = |record: usize| {
            let (holes, mut factors) = (categories.iter().filter(move |one| records[(record, one.2)].is_nan()), None);
            holes.map(move |(discriminant, category, at, span)| {
                let probabilities = match self.dynamics {
                    Some(_) => category.probabilities(estimate.mean.slice(s![record, span.clone()])),
                    None => discriminant
                        .probabilities(factors.get_or_insert_with(|| self.analyser.factors_of(table.row(record)))),
                };
                ((record, *at), probabilities)
            })
        };
        (0..records.nrows()).into_par_iter().flat_map_iter(of_record).collect()
    }

    /// One plausible value for each hole, drawn jointly. Categories come first, and the numbers go with them.
    ///
    /// The model makes up a table with the same holes. Its errors in those are errors that the real estimate could have.
    pub fn draw(&self, records: ArrayView2<f32>, seed: u64) -> Array2<f32> {
        let mut drawn = records.to_owned();
        if !self.schema.categories.is_empty() {
            let (table, mut rng) = (self.schema.standardise(records), seeded(seed, 0));
            for (cell, probabilities) in self.category_holes(records, table.view(), &self.estimate(table.view())) {
                let mut left: f64 = rng.random();
                let is_drawn = |probability: &f64| {
                    left -= probability;
                    left < 0.0
                };
                drawn[cell] = probabilities.iter().position(is_drawn).unwrap_or(0) as f32;
            }
        }
        let (table, made_up) = (self.schema.standardise(drawn.view()), self.simulate(records.nrows(), mix(seed, 1)));
        let with_holes =
            Zip::from(&made_up).and(&table).map_collect(|&made, real| if real.is_nan() { *real } else { made });
        let (mean, errors) = (self.estimate(table.view()).mean, made_up - self.estimate(with_holes.view()).mean);
        for (cell, value) in drawn.slice_mut(s![.., ..self.schema.numbers.len()]).indexed_iter_mut() {
            // Heavy tails narrow an interval, but leave the variance as it is.
            let gain = self.calibration.gain(cell.1, 0).max(1.0) as f32;
            *value = finite(self.schema.numbers[cell.1].restore(mean[cell] + gain * errors[cell], 0.0).0);
        }
        drawn
    }

    /// A standardised table from the model, without holes.
    fn simulate(&self, records: usize, seed: u64) -> Array2<f32> {
        let (analyser, normal) =
            (&self.analyser, |columns, key| normal_table(records, columns, mix(seed, key)).widened());
        let [factors, own] = match &self.dynamics {
            Some(dynamics) => dynamics.simulate(records, seed),
            None => [normal(analyser.rank(), 0), normal(analyser.noise.len(), 1) * analyser.noise.mapv(f64::sqrt)],
        };
        (factors.dot(&analyser.weights().t()) + own + analyser.means().insert_axis(Axis(0))).mapv(finite)
    }

    /// Whether the parts agree, as those of a file that anybody may have written must.
    pub fn is_sound(&self) -> bool {
        let (Self { schema, analyser, dynamics, calibration }, numbers) = (self, self.schema.numbers.len());
        let has_levels = schema.categories.iter().all(|category| {
            let is_share = |share: &f64| 0.0 < *share && *share < 1.0;
            (2..=super::MOST_INDICATORS + 1).contains(&category.levels.len())
                && category.shares.len() == category.levels.len()
                && category.shares.iter().all(is_share)
        });
        has_levels
            && numbers > 0
            && [analyser.loadings.nrows(), analyser.noise.len()] == [schema.standard_width(); 2]
            && (2..=super::most_factors(usize::MAX, analyser.noise.len()) + 1).contains(&analyser.loadings.ncols())
            && analyser.loadings.iter().all(|loading| loading.is_finite())
            && analyser.noise.iter().all(|noise| noise.is_normal() && *noise > 0.0)
            && calibration.fits(numbers)
            && dynamics.as_ref().is_none_or(|dynamics| dynamics.fits(analyser))
    }
}

/// Single precision, without infinity or NaN.
pub(crate) fn finite(value: f64) -> f32 {
    if value.is_nan() { 0.0 } else { (value as f32).clamp(f32::MIN, f32::MAX) }
}
