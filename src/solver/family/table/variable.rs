//! A variable of numbers: between its own units and the standard ones in which it is modelled.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::summary::{ColumnKind, Scale};
use crate::matrix::Observations;
use crate::solver::data::{mean_and_deviation, rating_range, remove_wild_values};

/// A variable that is never negative, and at least this skewed, is tried on a root and a log scale.
const SKEWED: f64 = 0.4;
/// Fewer values than this can look skewed by chance.
const LEAST_FOR_SKEW: usize = 20;
/// A log scale magnifies any error, so its answers stay below this many times the greatest value.
const LOG_REACH: f64 = 10.0;
/// A new value is cut off this many deviations out, which keeps every product finite.
const MAX_DEVIATIONS: f64 = 1e4;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Variable {
    pub kind: ColumnKind,
    /// In the data's units.
    pub mean: f64,
    pub deviation: f64,
    /// Answers stay within these.
    bounds: (f64, f64),
    /// Values at or beyond these are wild, and say nothing about the rest of their record.
    fences: (f32, f32),
    pub scale: Scale,
    /// On a log scale: what is added first, and the least and greatest that the sum may be.
    shift: f64,
    reach: (f64, f64),
    /// On the variable's scale.
    centre: f64,
    spread: f64,
    #[serde(skip)]
    pub is_skewed: bool,
}

impl Variable {
    /// On a linear scale. `values` has no holes.
    pub fn of(values: Vec<f32>) -> Self {
        let (values, fences) = without_wild(values);
        let (least, most) = values.iter().fold((f64::MAX, f64::MIN), |(a, b), &x| (a.min(x.into()), b.max(x.into())));
        let (kind, (mean, deviation)) = match values.len() {
            0 => (ColumnKind::Empty, (0.0, 1.0)),
            // The more often a value has come again, the surer it is to come once more.
            count if least == most => (ColumnKind::Constant, (least, least.abs().max(1.0) / (count * count) as f64)),
            _ if values.iter().all(|value| value.fract() == 0.0) => {
                (ColumnKind::Whole, mean_and_deviation(&values, None, true))
            }
            _ => (ColumnKind::Number, mean_and_deviation(&values, None, true)),
        };
        let deviation = deviation.max(f32::MIN_POSITIVE.into());
        let lowest = match kind {
            _ if least < 0.0 || values.is_empty() => f32::MIN.into(),
            ColumnKind::Whole => (least / 2.0).ceil(),
            _ => least / 2.0,
        };
        let levels = (kind != ColumnKind::Empty).then(|| rating_range(&values)).flatten();
        let cubes: f64 = values.iter().map(|&value| ((f64::from(value) - mean) / deviation).powi(3)).sum();
        let has_two_levels = || values.iter().all(|&value| [least, most].contains(&value.into()));
        let smallest = values.iter().filter(|&&value| value > 0.0).fold(f64::from(f32::MAX), |a, &x| a.min(x.into()));
        let shift = if least > 0.0 { 0.0 } else { smallest.max(mean / 100.0) };
        Self {
            kind,
            mean,
            deviation,
            bounds: levels.unwrap_or((lowest, f32::MAX.into())),
            fences,
            scale: Scale::Linear,
            shift,
            reach: (shift.max(smallest / LOG_REACH), LOG_REACH * most.max(smallest) + shift),
            centre: mean,
            spread: deviation,
            is_skewed: least >= 0.0
                && values.len() >= LEAST_FOR_SKEW
                && cubes > SKEWED * values.len() as f64
                && !has_two_levels(),
        }
    }

    /// The same variable on another scale. `values` may have holes.
    pub fn on_scale(&self, scale: Scale, values: impl Iterator<Item = f32>) -> Self {
        let raw = Self { scale, centre: 0.0, spread: 1.0, ..self.clone() };
        let scaled: Vec<f32> =
            values.filter(|&value| self.trusts(value)).map(|value| raw.scaled(value) as f32).collect();
        match mean_and_deviation(&scaled, None, true) {
            (centre, spread) if spread > 0.0 => Self { centre, spread, ..raw },
            _ => self.clone(),
        }
    }

    pub fn varies(&self) -> bool {
        !matches!(self.kind, ColumnKind::Constant | ColumnKind::Empty)
    }

    /// False for a hole and for a wild value.
    pub fn trusts(&self, value: f32) -> bool {
        self.fences.0 < value && value < self.fences.1
    }

    fn scaled(&self, value: f32) -> f64 {
        match self.scale {
            Scale::Linear => value.into(),
            Scale::Root => f64::from(value).max(0.0).sqrt(),
            Scale::Log => (f64::from(value) + self.shift).max(self.reach.0).ln(),
        }
    }

    /// NaN for a value that says nothing.
    pub fn standardise(&self, value: f32) -> f32 {
        if !self.varies() || !self.trusts(value) {
            return f32::NAN;
        }
        ((self.scaled(value) - self.centre) / self.spread).clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS) as f32
    }

    /// The mean and standard deviation, in the data's units, of a standard value that is Gaussian.
    pub fn restore(&self, mean: f32, variance: f32) -> (f64, f64) {
        if !self.varies() {
            return (self.mean, self.deviation);
        }
        let mean = self.centre + self.spread * f64::from(mean);
        let variance = f64::from(variance.max(0.0)) * self.spread * self.spread;
        match self.scale {
            Scale::Linear => (mean, variance.sqrt()),
            Scale::Root => {
                let square = mean.max(0.0).powi(2);
                (square + variance, (4.0 * square * variance + 2.0 * variance * variance).sqrt())
            }
            Scale::Log => {
                let sum = (mean + variance / 2.0).exp().min(self.reach.1);
                (sum - self.shift, (sum * variance.exp_m1().sqrt()).min(self.reach.1))
            }
        }
    }

    pub fn clip(&self, value: f64) -> f64 {
        value.max(self.bounds.0).min(self.bounds.1)
    }

    /// What goes into a hole: within the bounds, and whole where the values are.
    pub fn filling(&self, value: f64) -> f64 {
        match self.kind {
            ColumnKind::Whole => self.clip(value).round(),
            ColumnKind::Constant => self.mean,
            _ => self.clip(value),
        }
    }
}

/// The other values, and the wild ones that lie nearest below and above them.
fn without_wild(values: Vec<f32>) -> (Vec<f32>, (f32, f32)) {
    let mut column = Observations::Dense(Array2::from_shape_vec((values.len(), 1), values).expect("one column"));
    let (wild, mut fences) = (remove_wild_values(&mut column), (f32::MIN, f32::MAX));
    for value in wild.iter().map(|wild| wild.value) {
        fences =
            if value < column.values()[0] { (fences.0.max(value), fences.1) } else { (fences.0, fences.1.min(value)) };
    }
    (column.values().to_vec(), fences)
}
