//! One quantity in time: a chain from step to step, a chain for each period, and white noise.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::chain::{Cavity, Chain, Measurement};

const FIRST_CORRELATION: f64 = 0.88;
/// A search moves the correlation's log odds, the log variance and the log of the white noise, within these bounds.
const BOUNDS: [(f64, f64); 3] = [(-3.0, 12.0), (-16.0, 5.0), (-16.0, 5.0)];
/// It goes along each, and along the line that keeps the innovation, on which the likelihood is nearly flat.
const DIRECTIONS: [[f64; 3]; 4] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 1.0, 0.0]];
/// It takes at most this many paces in a direction, and looks at that many steps.
const SEARCH: (usize, usize) = (2, 20_000);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Process {
    chains: Vec<Chain>,
    white: f64,
}

/// A process with what is believed about its path.
pub(super) struct Path {
    pub process: Process,
    /// For each chain and step.
    cavities: Vec<Vec<Cavity>>,
}

impl Process {
    /// Every part starts with an equal share of the variance.
    pub fn first(strides: &[usize], variance: f64) -> Self {
        let variance = variance / (strides.len() + 1) as f64;
        let chain = |&stride: &usize| Chain { stride, correlation: FIRST_CORRELATION, variance };
        Self { chains: strides.iter().map(chain).collect(), white: variance }
    }

    pub fn simulate(&self, steps: usize, rng: &mut impl Rng) -> Vec<f64> {
        let mut normal = |variance: f64| variance.sqrt() * rng.sample::<f64, _>(StandardNormal);
        let mut sum: Vec<f64> = (0..steps).map(|_| normal(self.white)).collect();
        for chain in &self.chains {
            for first in 0..chain.stride.min(steps) {
                let mut value = normal(chain.variance);
                for sum in sum[first..].iter_mut().step_by(chain.stride) {
                    *sum += value;
                    value = chain.correlation * value + normal(chain.innovation());
                }
            }
        }
        sum
    }

    pub fn is_sound(&self) -> bool {
        let is_sound = |chain: &Chain| {
            (1..=u32::MAX as usize).contains(&chain.stride)
                && (0.0..1.0).contains(&chain.correlation)
                && chain.variance > 0.0
        };
        self.white > 0.0 && self.chains.len() <= 4 && self.chains.iter().all(is_sound)
    }

    /// Raises the likelihood of one chain and the white noise, by a compass search with paces of this length.
    /// Expectation maximisation would take hundreds of sweeps to move variance between the two.
    fn search(&mut self, at: usize, measurements: &[Measurement], pace: f64, scratch: &mut [Cavity]) {
        let Some(last) = measurements.iter().rposition(|measurement| measurement.precision > 0.0) else { return };
        let (recent, Chain { stride, correlation, variance }) =
            (&measurements[last.saturating_sub(SEARCH.1)..=last], self.chains[at]);
        let parts = |[odds, variance, white]: [f64; 3]| {
            (Chain { stride, correlation: (1.0 + (-odds).exp()).recip(), variance: variance.exp() }, white.exp())
        };
        let mut deviance = |point: [f64; 3]| {
            let (chain, white) = parts(point);
            chain.filter(recent, white, &mut scratch[..recent.len()])
        };
        let mut best = [(correlation / (1.0 - correlation)).ln(), variance.ln(), self.white.ln()];
        let mut least = deviance(best);
        for direction in DIRECTIONS {
            let start = least;
            for pace in [pace, -pace] {
                for _ in 0..SEARCH.0 {
                    let point = [0, 1, 2].map(|at| (best[at] + pace * direction[at]).clamp(BOUNDS[at].0, BOUNDS[at].1));
                    match deviance(point) {
                        found if found < least => (best, least) = (point, found),
                        _ => break,
                    }
                }
                if least < start {
                    break;
                }
            }
        }
        (self.chains[at], self.white) = parts(best);
    }
}

impl Path {
    pub fn new(process: Process, steps: usize) -> Self {
        let unknown = |chain: &Chain| vec![Cavity { mean: 0.0, variance: chain.variance }; steps];
        Self { cavities: process.chains.iter().map(unknown).collect(), process }
    }

    /// What the other steps say of the whole process at one.
    pub fn cavity(&self, step: usize) -> Cavity {
        self.cavities.iter().fold(Cavity { mean: 0.0, variance: self.process.white }, |sum, chain| Cavity {
            mean: sum.mean + chain[step].mean,
            variance: sum.variance + chain[step].variance,
        })
    }

    /// Smooths each chain in turn on what the others leave. With a `pace`, it first learns the chain.
    pub fn update(&mut self, measurements: &[Measurement], pace: Option<f64>) {
        for at in 0..self.cavities.len() {
            let mut left = measurements.to_vec();
            for (_, other) in self.cavities.iter().enumerate().filter(|(other, _)| *other != at) {
                for (left, other) in left.iter_mut().zip(other) {
                    *left = Measurement { value: left.value - other.mean, ..left.blurred(other.variance) };
                }
            }
            if let Some(pace) = pace {
                self.process.search(at, &left, pace, &mut self.cavities[at]);
            }
            self.process.chains[at].smooth(&left, self.process.white, &mut self.cavities[at]);
        }
    }
}
