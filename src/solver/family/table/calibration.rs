//! Makes the 90 % interval, value ± 1.645 std, hold on held-back cells: in every variable, and deep inside a gap.

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use super::holdout::Guess;

/// 90 % of a Gaussian lies within this many standard deviations.
pub(super) const INTERVAL: (f64, f64) = (0.9, 1.645);
/// A gain is shrunk towards a wider group's as if by this many cells, among which the quantile is right within 20 %.
const PRIOR_COUNT: f64 = 30.0;
/// A gain stays within this factor of the wider group's. A variable that is mostly one value would ask for none.
const MOST_GAIN: f64 = 4.0;
const GAP_CLASSES: usize = 6;

/// What standard deviations are multiplied by.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Calibration {
    by_gap: [f64; GAP_CLASSES],
    by_variable: Vec<f64>,
}

impl Calibration {
    pub(super) fn none(numbers: usize) -> Self {
        Self { by_gap: [1.0; GAP_CLASSES], by_variable: vec![1.0; numbers] }
    }

    /// Guesses about categories are passed over.
    pub(super) fn learn<'a>(numbers: usize, guesses: impl Iterator<Item = &'a Guess> + Clone) -> Self {
        let (guesses, mut learned) = (guesses.filter(|guess| guess.variable < numbers), Self::none(numbers));
        let mut shorter = 1.0;
        for (class, gain) in learned.by_gap.iter_mut().enumerate() {
            let within = guesses.clone().filter(|guess| usize::from(guess.gap) == class);
            shorter *= shrunk_gain(within.map(|guess| guess.deviations() / shorter).collect());
            *gain = shorter;
        }
        let mut deviations = vec![Vec::new(); numbers];
        for guess in guesses {
            deviations[guess.variable].push(guess.deviations() / learned.by_gap[usize::from(guess.gap)]);
        }
        Self { by_variable: deviations.into_iter().map(shrunk_gain).collect(), ..learned }
    }

    pub(super) fn gain(&self, variable: usize, gap: u8) -> f64 {
        self.by_variable[variable] * self.by_gap[usize::from(gap)]
    }

    pub(super) fn fits(&self, numbers: usize) -> bool {
        self.by_variable.len() == numbers && self.by_gap.iter().chain(&self.by_variable).all(|&gain| gain > 0.0)
    }
}

/// From the sizes of some errors, each in its own standard deviations.
fn shrunk_gain(mut deviations: Vec<f64>) -> f64 {
    let count = deviations.len() as f64;
    let Some(last) = deviations.len().checked_sub(1) else { return 1.0 };
    let (_, quantile, _) = deviations.select_nth_unstable_by(last.min((INTERVAL.0 * count) as usize), f64::total_cmp);
    (*quantile / INTERVAL.1).clamp(MOST_GAIN.recip(), MOST_GAIN).powf(count / (count + PRIOR_COUNT))
}

/// For each cell of a series, the binary logarithm of the steps to the nearest value of its variable.
pub(super) fn gap_classes(records: ArrayView2<f32>) -> Array2<u8> {
    let (steps, mut classes) = (records.nrows(), Array2::from_elem(records.dim(), GAP_CLASSES as u8 - 1));
    for is_backwards in [false, true] {
        let mut distances = vec![u32::MAX; records.ncols()];
        for step in (0..steps).map(|at| if is_backwards { steps - 1 - at } else { at }) {
            for ((distance, value), class) in distances.iter_mut().zip(records.row(step)).zip(classes.row_mut(step)) {
                *distance = if value.is_nan() { distance.saturating_add(1) } else { 0 };
                *class = (*class).min((*distance).max(1).ilog2() as u8);
            }
        }
    }
    classes
}
