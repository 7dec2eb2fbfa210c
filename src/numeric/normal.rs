//! The standard normal distribution in double precision, accurate far into its tails.

use std::f64::consts::FRAC_1_SQRT_2;

/// ln √(2π).
pub(crate) const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_8;

/// The density φ.
pub(crate) fn pdf(x: f64) -> f64 {
    (-0.5 * x * x - LOG_ROOT_TAU).exp()
}

/// The distribution function Φ.
pub(crate) fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// The inverse of Φ, by bisection.
pub(crate) fn quantile(probability: f64) -> f64 {
    let (mut low, mut high) = (-40.0, 40.0);
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        *(if cdf(middle) < probability { &mut low } else { &mut high }) = middle;
    }
    0.5 * (low + high)
}

/// Mills' ratio Φ(−x) / φ(x), for x ≥ 0.
pub(crate) fn mills(x: f64) -> f64 {
    if x < 12.0 {
        return cdf(-x) / pdf(x);
    }
    1.0 / (1..=10).rev().fold(x, |rest, term| x + f64::from(term) / rest)
}

/// Nodes and weights that average a smooth function over N(0, 1): the trapezoid rule out to ±8.
pub(crate) fn nodes(step: f64) -> impl Iterator<Item = (f64, f64)> + Clone {
    let count = (8.0 / step).ceil() as i32;
    (-count..=count).map(move |index| f64::from(index) * step).map(move |x| (x, step * pdf(x)))
}

/// The standard normal distribution, restricted to an interval.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Interval {
    pub log_probability: f64,
    pub mean: f64,
    /// 1 − variance.
    pub shrinkage: f64,
    /// The restricted density at the lower end.
    pub at_lower: f64,
    /// The restricted density at the upper end.
    pub at_upper: f64,
}

impl Interval {
    /// Either end may be infinite.
    pub fn new(lower: f64, upper: f64) -> Self {
        const FAR: f64 = 1e100;
        let (lower, upper) = (lower.clamp(-FAR, FAR), upper.clamp(-FAR, FAR));
        if lower + upper < 0.0 {
            let mirror = Self::new(-upper, -lower);
            return Self { mean: -mirror.mean, at_lower: mirror.at_upper, at_upper: mirror.at_lower, ..mirror };
        }
        let (width, middle) = ((upper - lower).max(1e-100), 0.5 * (lower + upper));
        if width * middle.max(1.0) < 1e-5 {
            let log_probability = width.ln() - 0.5 * middle * middle - LOG_ROOT_TAU;
            return Self {
                log_probability,
                mean: middle,
                shrinkage: 1.0,
                at_lower: 1.0 / width,
                at_upper: 1.0 / width,
            };
        }
        let (log_probability, at_lower, at_upper) = if lower > 0.0 {
            // Both ends lie in the upper tail, so measure in units of the density at the nearer one.
            let decay = (-width * middle).exp();
            let mass = mills(lower) - if decay > 0.0 { decay * mills(upper) } else { 0.0 };
            (mass.ln() - 0.5 * lower * lower - LOG_ROOT_TAU, 1.0 / mass, decay / mass)
        } else {
            let mass = cdf(-lower) - cdf(-upper);
            (mass.ln(), pdf(lower) / mass, pdf(upper) / mass)
        };
        let mean = at_lower - at_upper;
        // Far out the difference cancels, while the variance is under 1e-6.
        let shrinkage = if lower > 1e3 { 1.0 } else { mean * mean - lower * at_lower + upper * at_upper };
        Self { log_probability, mean, shrinkage: shrinkage.clamp(0.0, 1.0), at_lower, at_upper }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_match_numerical_integration_in_both_tails() {
        for (lower, upper) in [(-1.0, 2.0), (0.5, 0.6), (11.0, 13.0), (-50.2, -50.0), (300.0, 300.1), (2.0, 2.000_001)]
        {
            let nearest = 0.0_f64.clamp(lower, upper);
            let step = (upper - lower) / 1e5;
            let points = || (0..100_000).map(|index| lower + (f64::from(index) + 0.5) * step);
            let integral = |f: &dyn Fn(f64) -> f64| {
                points().map(|x| f(x) * step * (-0.5 * (x * x - nearest * nearest)).exp()).sum::<f64>()
            };
            let mass = integral(&|_| 1.0);
            let mean = integral(&|x| x) / mass;
            let variance = integral(&|x| (x - mean).powi(2)) / mass;
            let interval = Interval::new(lower, upper);
            assert!((interval.log_probability - (mass.ln() - 0.5 * nearest * nearest - LOG_ROOT_TAU)).abs() < 1e-6);
            assert!((interval.mean - mean).abs() < 1e-6, "{lower}");
            assert!((interval.shrinkage - (1.0 - variance)).abs() < 1e-6, "{lower}");
        }
    }

    #[test]
    fn the_quantile_inverts_the_distribution() {
        for probability in [1e-12, 0.01, 0.5, 0.8] {
            assert!((cdf(quantile(probability)) / probability - 1.0).abs() < 1e-9);
        }
    }
}
