//! An autoregression of order one between steps that lie a stride apart, and its Kalman filter.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Chain {
    pub stride: usize,
    pub correlation: f64,
    pub variance: f64,
}

/// What the data says of one step. A precision of 0 says nothing.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Measurement {
    pub value: f64,
    pub precision: f64,
}

/// What the other steps say of one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cavity {
    pub mean: f64,
    pub variance: f64,
}

impl Measurement {
    /// The same with more noise.
    pub fn blurred(self, variance: f64) -> Self {
        Self { precision: self.precision / (1.0 + self.precision * variance), ..self }
    }
}

impl Chain {
    /// The variance that is new at each step.
    pub fn innovation(&self) -> f64 {
        self.variance * (1.0 - self.correlation * self.correlation)
    }

    /// Predicts each step from those before it, where the measurements have `white` noise besides their own.
    /// Gives minus twice their log likelihood, but for a constant.
    pub fn filter(&self, measurements: &[Measurement], white: f64, cavities: &mut [Cavity]) -> f64 {
        let (correlation, innovation) = (self.correlation, self.innovation());
        let (mut deviance, mut determinant) = (0.0, 1.0);
        let first = self.stride.min(measurements.len());
        cavities[..first].fill(Cavity { mean: 0.0, variance: self.variance });
        for (step, &Measurement { value, precision }) in measurements.iter().enumerate() {
            let Cavity { mean, variance } = cavities[step];
            let (spread, error) = (1.0 + precision * (variance + white), value - mean);
            let weight = precision / spread;
            deviance += weight * error * error;
            // One logarithm serves many steps.
            determinant *= spread;
            if determinant > 1e100 {
                deviance += std::mem::replace(&mut determinant, 1.0).ln();
            }
            if let Some(next) = cavities.get_mut(step + self.stride) {
                let left = variance * (1.0 - variance * weight).max(0.0);
                next.mean = correlation * (mean + variance * weight * error);
                next.variance = correlation * correlation * left + innovation;
            }
        }
        deviance + determinant.ln()
    }

    /// Predicts each step from those before and after it.
    pub fn smooth(&self, measurements: &[Measurement], white: f64, cavities: &mut [Cavity]) {
        self.filter(measurements, white, cavities);
        let (correlation, innovation) = (self.correlation, self.innovation());
        for first in 0..self.stride.min(measurements.len()) {
            // What the later steps say: a precision, and that times a mean.
            let (mut precision, mut pull) = (0.0, 0.0);
            for step in (first..measurements.len()).step_by(self.stride).rev() {
                let (Cavity { mean, variance }, own) = (cavities[step], measurements[step].blurred(white));
                let kept = (1.0 + variance * precision).recip();
                cavities[step] = Cavity { mean: kept * (mean + variance * pull), variance: kept * variance };
                (precision, pull) = (precision + own.precision, pull + own.precision * own.value);
                let passed = correlation / (1.0 + innovation * precision);
                (precision, pull) = (passed * correlation * precision, passed * pull);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::matrix::inverse;

    #[test]
    fn a_cavity_is_the_dense_conditional_without_its_own_step() {
        let (chain, white, steps) = (Chain { stride: 2, correlation: 0.8, variance: 1.5 }, 0.3, 9_usize);
        let measure = |step: usize| Measurement { value: (step as f64).sin(), precision: (step % 3) as f64 };
        let measurements: Vec<_> = (0..steps).map(measure).collect();
        let mut cavities = vec![Cavity { mean: 0.0, variance: 0.0 }; steps];
        chain.smooth(&measurements, white, &mut cavities);
        let covariance =
            |(a, b): (usize, usize)| f64::from(a % 2 == b % 2) * 1.5 * 0.8_f64.powi(a.abs_diff(b) as i32 / 2);
        for (step, cavity) in cavities.iter().enumerate() {
            let precision =
                Array1::from_shape_fn(steps, |at| f64::from(at != step) * measure(at).blurred(white).precision);
            let prior = inverse(&Array2::from_shape_fn((steps, steps), covariance));
            let posterior = inverse(&(prior + Array2::from_diag(&precision)));
            let mean = posterior.row(step).dot(&(precision * Array1::from_shape_fn(steps, |at| measure(at).value)));
            assert!((cavity.mean - mean).abs() < 1e-9 && (cavity.variance - posterior[(step, step)]).abs() < 1e-9);
        }
    }
}
