//! A table whose records are consecutive steps: x(t) = V u(t) + mean + e(t).
//!
//! Each factor u, and each variable's own part e, is a `process` in time. The `smoother` exchanges extrinsic messages
//! between those and the factor model of each step.

mod chain;
mod periods;
mod process;
mod smoother;

pub(super) use periods::strides;
pub(super) use smoother::Smoother;

use ndarray::{Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use super::analyser::{Analyser, Estimate, Learner};
use crate::matrix::{Spectrum, seeded};
use process::Process;

/// The messages of a fixed model have settled after this many exchanges.
const EXCHANGES: usize = 12;

/// How the parts of a series move.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Dynamics {
    factors: Vec<Process>,
    own: Vec<Process>,
    /// Stored, since the answers depend on it.
    exchanges: usize,
}

impl Dynamics {
    /// Also turns the factors so that a step's values measure each of them apart, as the messages assume.
    pub(super) fn first(Learner { analyser, relevance, .. }: &mut Learner, strides: &[usize]) -> Self {
        let weighted = &analyser.weights() / &analyser.noise.view().insert_axis(Axis(1));
        let turned = analyser.weights().dot(&Spectrum::of(&weighted.t().dot(&analyser.weights())).vectors);
        for (relevance, loadings) in relevance.iter_mut().zip(turned.columns()) {
            *relevance = loadings.len() as f64 / loadings.dot(&loadings).max(1e-8);
        }
        analyser.loadings.slice_mut(s![.., ..-1]).assign(&turned);
        Self {
            factors: vec![Process::first(strides, 1.0); analyser.rank()],
            own: analyser.noise.iter().map(|&noise| Process::first(strides, noise)).collect(),
            exchanges: EXCHANGES,
        }
    }

    pub(super) fn estimate(&self, analyser: &Analyser, table: ArrayView2<f32>) -> Estimate {
        let mut smoother = Smoother::new(self.clone(), table.nrows());
        (0..self.exchanges).for_each(|_| smoother.exchange(analyser, table));
        smoother.estimate(analyser, table)
    }

    /// The factors and the variables' own parts of a made-up series.
    pub(super) fn simulate(&self, steps: usize, seed: u64) -> [Array2<f64>; 2] {
        let mut rng = seeded(seed, 0);
        [&self.factors, &self.own].map(|processes| {
            let paths = processes.iter().flat_map(|process| process.simulate(steps, &mut rng)).collect();
            Array2::from_shape_vec((processes.len(), steps), paths).expect("a path for each").reversed_axes()
        })
    }

    pub(super) fn fits(&self, analyser: &Analyser) -> bool {
        (self.factors.len(), self.own.len()) == (analyser.rank(), analyser.noise.len())
            && self.exchanges <= 8 * EXCHANGES
            && self.factors.iter().chain(&self.own).all(Process::is_sound)
    }
}
