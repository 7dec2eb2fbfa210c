//! Which factors to keep.

use ndarray::s;

use super::driver::Driver;
use super::factors::Factors;

/// A factor that adds less than this share of the noise variance has faded.
const FADED: f64 = 3e-5;
/// If even the weakest factor adds this share, the data may hold more.
const STRONG: f64 = 0.01;
/// Factors that fit noise are this many times weaker than the last real one.
const GAP: f64 = 6.0;
/// And their means hold less than this share of their power, the rest being variance.
const UNCERTAIN: f64 = 0.5;
/// From one prior, the strongest factor is seldom this many times the median.
const UNEVEN: f64 = 8.0;
/// Real ratings keep more factors than this.
const FEW: usize = 10;

impl Factors {
    /// The factors' positions and strengths, strongest first.
    fn by_strength(&self) -> (Vec<usize>, Vec<f64>) {
        let mut pairs: Vec<(usize, f64)> = self.strengths().into_iter().enumerate().collect();
        pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
        pairs.into_iter().unzip()
    }

    /// Drops the factors whose means have faded, to save time. One always stays.
    pub(super) fn drop_faded(&mut self) {
        let (order, strengths) = self.by_strength();
        let count = strengths.partition_point(|&strength| strength > FADED * self.noise).max(1);
        if count < order.len() {
            self.select(&order[..count]);
        }
    }

    /// Whether there is no sign of the factors running out.
    pub(super) fn is_saturated(&self) -> bool {
        self.strengths().iter().all(|&strength| strength > STRONG * self.noise)
    }

    /// With few entries for each unknown, a quick start can miss factors. The signs are that almost nothing was
    /// found, or only a few factors, or only strong ones with no tail of weaker ones.
    pub(super) fn may_have_missed_some(&self, entries: usize) -> bool {
        let unknowns = (self.u.degrees.occupied + self.v.degrees.occupied) * (self.rank() + 2);
        let has_found_little = self.strengths().sum() < 2.0 * STRONG * self.noise;
        has_found_little || ((self.rank() <= FEW || self.is_saturated()) && entries < 5 * unknowns)
    }

    /// Whether the factors differ too much in strength to have come from one prior.
    pub(super) fn is_uneven(&self) -> bool {
        let (_, strengths) = self.by_strength();
        strengths[0] > UNEVEN * strengths[strengths.len() / 2]
    }

    /// Drops a tail of factors that fit the noise, which would take many sweeps to fade, and sorts the rest.
    /// Real ratings have no gap, only ever weaker tastes, and keep them all.
    pub(super) fn drop_spurious(&mut self, driver: &Driver) {
        let (order, strengths) = self.by_strength();
        let (u, v) = (self.u.profile(), self.v.profile());
        let certainty = &u.square * &v.square / ((&u.square + &u.variance) * (&v.square + &v.variance));
        let certainty = certainty.slice(s![self.u.factor_columns()]);
        let is_tail = |&first: &usize| {
            strengths[first - 1] > GAP * strengths[first] && order[first..].iter().all(|&at| certainty[at] < UNCERTAIN)
        };
        self.select(&order);
        if let Some(count) = (1..order.len()).find(is_tail) {
            let mut fewer = self.clone();
            fewer.select(&(0..count).collect::<Vec<_>>());
            let errors = driver.holdout_error(&fewer).zip(driver.holdout_error(self));
            // Among few held-back entries, noise fitted on the others can seem to help.
            let slack = 1.002 + driver.holdout().map_or(0.0, |held| 10.0 / held.targets.values.len() as f64);
            if errors.is_none_or(|(without, with)| without.miss < slack * with.miss) {
                *self = fewer;
            }
        }
    }
}
