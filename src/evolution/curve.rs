//! A table that fills itself, so that a costly integral is evaluated a bounded number of times.

use std::cell::OnceCell;
use std::f64::consts::LN_10;

const NODES_PER_DECADE: f64 = 8.0;
/// The table spans this many decades on each side of 1, and is flat beyond.
const DECADES: f64 = 12.0;
/// Smaller shares are as good as zero, and this keeps their logarithms smooth.
const FLOOR: f64 = 1e-14;

/// A share between 0 and 1 that varies smoothly with the logarithm of its argument.
pub(super) struct Curve(Vec<OnceCell<f64>>);

impl Curve {
    pub fn new() -> Self {
        Self(vec![OnceCell::new(); (2.0 * DECADES * NODES_PER_DECADE) as usize + 4])
    }

    /// `share(x)` by cubic interpolation in logarithms. Every call must pass the same function.
    pub fn at(&self, x: f64, share: impl Fn(f64) -> f64) -> f64 {
        let position = (x.max(f64::MIN_POSITIVE).log10().clamp(-DECADES, DECADES) + DECADES) * NODES_PER_DECADE;
        let (first, t) = (position as usize, position.fract());
        let [a, b, c, d] = [0, 1, 2, 3].map(|offset| {
            let node = (((first + offset) as f64 - 1.0) / NODES_PER_DECADE - DECADES) * LN_10;
            *self.0[first + offset].get_or_init(|| (share(node.exp()).max(0.0) + FLOOR).ln())
        });
        let inner = (t + 1.0) * (t - 2.0) * (b * (t - 1.0) - c * t) / 2.0;
        let outer = t * (t - 1.0) * (d * (t + 1.0) - a * (t - 2.0)) / 6.0;
        (inner + outer).exp().min(1.0)
    }
}
