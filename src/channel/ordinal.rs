//! Ordered levels, such as stars, with learned thresholds between them.

use super::bins::{Bins, MAX_BINS, check_ascending};
use super::{Channel, Likelihood, Score};
use crate::numeric::normal::{self, Interval};

/// The number of levels where neither the options nor any data give it.
const USUAL_LEVELS: usize = 5;

/// Learning reads about this many entries at most, spread evenly, which is plenty for a few thresholds.
const LEARNING_ENTRIES: usize = 200_000;

pub(super) fn check(levels: Option<&[f64]>, thresholds: Option<&[f64]>) -> Result<(), String> {
    levels.map_or(Ok(()), |levels| check_ascending("levels", levels, 0))?;
    thresholds.map_or(Ok(()), |thresholds| check_ascending("thresholds", thresholds, 1))?;
    levels.map_or(Ok(()), |levels| check_count(levels.len(), thresholds))
}

fn check_count(levels: usize, thresholds: Option<&[f64]>) -> Result<(), String> {
    match thresholds.map(<[f64]>::len) {
        Some(count) if count + 1 != levels => {
            Err(format!("{levels} levels need {} `thresholds`, not {count}; leave them out to learn them", levels - 1))
        }
        _ => Ok(()),
    }
}

pub(super) fn check_values(levels: Option<&[f64]>, thresholds: Option<&[f64]>, values: &[f32]) -> Result<(), String> {
    let found = distinct(values);
    if found.len() > MAX_BINS {
        return Err(format!(
            "the ordinal channel takes at most {MAX_BINS} different values, and the data has more; use the gaussian channel"
        ));
    }
    match levels {
        Some(levels) => match found.iter().find(|&&value| levels.iter().all(|&level| level as f32 != value)) {
            Some(stranger) => Err(format!("the data holds {stranger}, which is not one of the channel's `levels`")),
            None => Ok(()),
        },
        None if found.len() < 2 => Err("the ordinal channel needs at least two different values in the data".into()),
        None => check_count(found.len(), thresholds),
    }
}

/// The different values, ascending. It stops at one more than a channel can have.
fn distinct(values: &[f32]) -> Vec<f32> {
    let mut found: Vec<f32> = Vec::new();
    for &value in values {
        let at = found.partition_point(|&known| known < value);
        if found.get(at) != Some(&value) {
            found.insert(at, value);
            if found.len() > MAX_BINS {
                break;
            }
        }
    }
    found
}

pub(super) struct Ordinal {
    levels: Vec<f64>,
    thresholds: Vec<f64>,
    learns: bool,
}

impl Ordinal {
    /// Thresholds that are not given start where N(0, 1) yields each level as often as `values` has it.
    pub fn new(levels: Option<&[f64]>, thresholds: Option<&[f64]>, values: &[f32]) -> Self {
        let mut levels = levels.map_or_else(|| distinct(values).into_iter().map(f64::from).collect(), <[f64]>::to_vec);
        let count =
            thresholds.map_or(if levels.len() < 2 { USUAL_LEVELS } else { levels.len() }, |given| given.len() + 1);
        if levels.len() != count {
            levels = (1..=count).map(|level| level as f64).collect();
        }
        let mut ordinal = Self { levels, thresholds: Vec::new(), learns: thresholds.is_none() };
        ordinal.thresholds = thresholds.map_or_else(|| ordinal.quantiles(values), <[f64]>::to_vec);
        ordinal
    }

    fn quantiles(&self, values: &[f32]) -> Vec<f64> {
        let mut counts = vec![0.5; self.levels.len()];
        values.iter().for_each(|&y| counts[self.bin(y)] += 1.0);
        let total: f64 = counts.iter().sum();
        let quantile = |below: &mut f64, count: &f64| {
            *below += count;
            Some(normal::quantile(*below / total))
        };
        counts[..counts.len() - 1].iter().scan(0.0, quantile).collect()
    }

    fn bins(&self) -> Bins<'_> {
        Bins(&self.thresholds)
    }

    /// The nearest level.
    fn bin(&self, y: f32) -> usize {
        let y = f64::from(y);
        let above = self.levels.partition_point(|&level| level < y).clamp(1, self.levels.len() - 1);
        above - usize::from(y - self.levels[above - 1] < self.levels[above] - y)
    }

    /// Newton's step for the thresholds, in standard deviations. Only neighbours interact, so its system is tridiagonal.
    fn newton_step(&self, y: &[f32], omega: &[f32], spread: f64) -> Vec<f64> {
        // Index `bin` is the bin's lower end, so the first and last are the infinite ends, which stay put.
        let ends = self.levels.len() + 1;
        let (mut gradient, mut diagonal, mut coupling) = (vec![0.0; ends], vec![1.0; ends], vec![0.0; ends]);
        for (&y, &omega) in y.iter().zip(omega).step_by(y.len() / LEARNING_ENTRIES + 1) {
            let bin = self.bin(y);
            let (lower, upper) = self.bins().ends(bin, omega.into(), spread);
            let Interval { at_lower, at_upper, .. } = Interval::new(lower, upper);
            gradient[bin] -= at_lower;
            gradient[bin + 1] += at_upper;
            diagonal[bin] += at_lower * (at_lower - lower.max(-1e3));
            diagonal[bin + 1] += at_upper * (at_upper + upper.min(1e3));
            coupling[bin] -= at_lower * at_upper;
        }
        for at in 2..ends - 1 {
            let factor = coupling[at - 1] / diagonal[at - 1];
            diagonal[at] -= factor * coupling[at - 1];
            gradient[at] -= factor * gradient[at - 1];
        }
        let mut step = vec![0.0; ends];
        for at in (1..ends - 1).rev() {
            step[at] = (gradient[at] - coupling[at] * step[at + 1]) / diagonal[at];
        }
        step[1..ends - 1].to_vec()
    }
}

impl Likelihood for Ordinal {
    fn power(&self, _values: &[f32]) -> f64 {
        1.0
    }

    fn score(&self, y: f32, omega: f64, variance: f64) -> Score {
        self.bins().score(self.bin(y), omega, variance)
    }

    fn learn(&mut self, y: &[f32], omega: &[f32], variance: f64) {
        if !self.learns {
            return;
        }
        let spread = variance.sqrt();
        let step = self.newton_step(y, omega, spread);
        let mut moved: Vec<f64> = self
            .thresholds
            .iter()
            .zip(step)
            .map(|(threshold, step)| threshold + spread * step.clamp(-1.0, 1.0))
            .collect();
        if moved.iter().all(|threshold| threshold.is_finite()) {
            // No gap more than halves, which keeps the thresholds in order.
            for at in 1..moved.len() {
                let gap = self.thresholds[at] - self.thresholds[at - 1];
                moved[at] = moved[at].max(moved[at - 1] + (0.5 * gap).max(1e-6));
            }
            self.thresholds = moved;
        }
    }

    fn expected(&self, mean: f64, variance: f64) -> (f64, f64) {
        self.bins().expected(mean, variance, |bin| self.levels[bin])
    }

    fn observe(&self, noisy_z: f64) -> f64 {
        self.levels[self.bins().containing(noisy_z)]
    }

    fn information(&self, explained: f64, variance: f64) -> f64 {
        self.bins().information(explained, variance)
    }

    fn learned(&self, _noise_variance: f64) -> Channel {
        Channel::Ordinal { levels: Some(self.levels.clone()), thresholds: Some(self.thresholds.clone()) }
    }
}
