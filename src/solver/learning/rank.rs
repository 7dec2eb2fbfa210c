//! Which factors to keep.

use ndarray::s;

use crate::solver::state::State;

/// A factor that adds less than this share of the noise variance has faded.
const FADED: f64 = 3e-5;
/// If even the weakest factor adds this share, the data may hold more.
const STRONG: f64 = 0.01;
/// Factors that fit noise are this many times weaker than the last real one.
const GAP: f64 = 6.0;
/// And their means hold less than this share of their power, the rest being variance.
const UNCERTAIN: f64 = 0.5;
/// A tail that adds less than this share of the noise variance cannot be missed.
const SLIGHT: f64 = 3e-3;
/// From one prior, the strongest factor is seldom this many times the median.
const UNEVEN: f64 = 8.0;
/// Real ratings keep more factors than this.
const FEW: usize = 10;
/// Entries that are plenty for one strong factor can hide several weak ones, so they are weighed against at least this
/// many. With 35 entries for each user, that lowers the error of such data by 4 %.
const LEAST_EXPECTED: usize = 6;

impl State {
    /// The factors' positions and strengths, strongest first.
    fn by_strength(&self) -> (Vec<usize>, Vec<f64>) {
        let mut pairs: Vec<(usize, f64)> = self.strengths().into_iter().enumerate().collect();
        pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
        pairs.into_iter().unzip()
    }

    /// Drops the factors whose means have faded, to save time. One always stays.
    pub(crate) fn drop_faded(&mut self) {
        let (order, strengths) = self.by_strength();
        let count = strengths.partition_point(|&strength| strength > FADED * self.noise).max(1);
        if count < order.len() {
            self.select(&order[..count]);
        }
    }

    /// Whether there is no sign of the factors running out.
    pub(crate) fn is_saturated(&self) -> bool {
        self.strengths().iter().all(|&strength| strength > STRONG * self.noise)
    }

    /// With few entries for each unknown, a quick start can miss factors. The signs are that only a few were found,
    /// or only strong ones with no tail of weaker ones.
    pub(crate) fn may_have_missed_some(&self, entries: usize) -> bool {
        let unknowns = (self.u.degrees.occupied + self.v.degrees.occupied) * (self.rank().max(LEAST_EXPECTED) + 2);
        (self.rank() <= FEW || self.is_saturated()) && entries < 5 * unknowns
    }

    /// Whether the factors differ too much in strength to have come from one prior.
    pub(crate) fn is_uneven(&self) -> bool {
        let (_, strengths) = self.by_strength();
        strengths[0] > UNEVEN * strengths[strengths.len() / 2]
    }

    /// Drops a tail of factors that fit the noise, which would take many sweeps to fade, and sorts the rest.
    /// Real ratings have no gap, only ever weaker tastes, and keep them all. `is_no_worse(fewer, all)` has the last word.
    /// Of the strongest `trusted`, only a slight tail may go.
    pub(crate) fn drop_spurious(&mut self, trusted: usize, is_no_worse: impl Fn(&Self, &Self) -> bool) {
        let (order, strengths) = self.by_strength();
        let (u, v) = (self.u.profile(), self.v.profile());
        let certainty = &u.square * &v.square / ((&u.square + &u.variance) * (&v.square + &v.variance));
        let certainty = certainty.slice(s![self.u.factor_columns()]);
        let is_tail = |&first: &usize| {
            strengths[first - 1] > GAP * strengths[first] && order[first..].iter().all(|&at| certainty[at] < UNCERTAIN)
        };
        let slight = SLIGHT * self.noise;
        let may_go = |&first: &usize| first >= trusted || strengths[first..].iter().sum::<f64>() < slight;
        self.select(&order);
        if let Some(count) = (1..order.len()).filter(may_go).find(is_tail) {
            let mut fewer = self.clone();
            fewer.select(&(0..count).collect::<Vec<_>>());
            if is_no_worse(&fewer, self) {
                *self = fewer;
            }
        }
    }
}
