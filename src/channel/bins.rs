//! What the sign, quantized and ordinal channels share: z + noise is known to lie between two thresholds.

use super::{Score, bounded};
use crate::numeric::normal::{self, Interval};

/// The most bins or levels that a channel has.
pub(super) const MAX_BINS: usize = 256;

/// Checks a list that gives `extra_bins` more bins than it has entries.
pub(super) fn check_ascending(name: &str, list: &[f64], extra_bins: usize) -> Result<(), String> {
    let (least, most) = (2 - extra_bins, MAX_BINS - extra_bins);
    if !(least..=most).contains(&list.len()) {
        return Err(format!("`{name}` needs {least} to {most} entries, and has {}", list.len()));
    }
    if let Some(bad) = list.iter().find(|entry| !(-1e38..=1e38).contains(*entry)) {
        return Err(format!("`{name}` holds {bad:e}, which is not between -1e38 and 1e38"));
    }
    match list.windows(2).find(|pair| pair[0] >= pair[1]) {
        Some(pair) => Err(format!("`{name}` must ascend, but {} follows {}", pair[1], pair[0])),
        None => Ok(()),
    }
}

/// Ascending thresholds. Bin 0 lies below the first, and each bin includes its upper end.
#[derive(Clone, Copy)]
pub(super) struct Bins<'a>(pub &'a [f64]);

impl Bins<'_> {
    pub fn containing(self, value: f64) -> usize {
        self.0.partition_point(|&threshold| threshold < value)
    }

    /// A bin's ends, in standard deviations from ω.
    pub fn ends(self, bin: usize, omega: f64, spread: f64) -> (f64, f64) {
        let lower = bin.checked_sub(1).map_or(f64::NEG_INFINITY, |below| self.0[below]);
        let upper = self.0.get(bin).copied().unwrap_or(f64::INFINITY);
        ((lower - omega) / spread, (upper - omega) / spread)
    }

    pub fn score(self, bin: usize, omega: f64, variance: f64) -> Score {
        let (omega, variance) = bounded(omega, variance);
        let spread = variance.sqrt();
        let (lower, upper) = self.ends(bin, omega, spread);
        let interval = Interval::new(lower, upper);
        Score {
            log_p: interval.log_probability,
            slope: interval.mean / spread,
            curvature: interval.shrinkage / variance,
        }
    }

    /// Each bin within reach of ω, with its probability and the difference of the density between its ends.
    fn within_reach(self, omega: f64, spread: f64) -> impl Iterator<Item = (usize, f64, f64)> {
        let (first, last) = (self.containing(omega - 7.0 * spread), self.containing(omega + 7.0 * spread));
        (first..=last).scan((0.0, 0.0), move |lower, bin| {
            let end = self.ends(bin, omega, spread).1;
            let upper = if bin == last { (1.0, 0.0) } else { (normal::cdf(end), normal::pdf(end)) };
            let (below, density) = std::mem::replace(lower, upper);
            Some((bin, upper.0 - below, density - upper.1))
        })
    }

    /// The mean and variance of `label(bin)`.
    pub fn expected(self, mean: f64, variance: f64, label: impl Fn(usize) -> f64) -> (f64, f64) {
        let (mean, variance) = bounded(mean, variance);
        let centre = label(self.containing(mean));
        let (mut first, mut second) = (0.0, 0.0);
        for (bin, probability, _) in self.within_reach(mean, variance.sqrt()) {
            let distance = label(bin) - centre;
            first += probability * distance;
            second += probability * distance * distance;
        }
        (centre + first, (second - first * first).max(0.0))
    }

    /// E[g²] over ω ~ N(0, `explained`), by the trapezoid rule on the nodes that are near a threshold.
    pub fn information(self, explained: f64, variance: f64) -> f64 {
        let spread = variance.sqrt();
        let width = explained.max(0.0).sqrt().clamp(1e-6 * spread, 1e12 * spread);
        let step = 0.8 * spread * width / spread.hypot(width);
        let (mut total, mut next) = (0.0, i64::MIN);
        for threshold in self.0 {
            let first = (((threshold - 6.0 * spread).max(-7.0 * width) / step).ceil() as i64).max(next);
            let last = ((threshold + 6.0 * spread).min(7.0 * width) / step).floor() as i64;
            for node in first..=last {
                let omega = node as f64 * step;
                let bins = self.within_reach(omega, spread).filter(|&(_, probability, _)| probability > 1e-14);
                let fisher: f64 = bins.map(|(_, probability, change)| change * change / probability).sum();
                total += fisher * normal::pdf(omega / width);
                next = node + 1;
            }
        }
        total * step / (width * variance)
    }
}
