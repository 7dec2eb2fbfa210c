//! The paper's experiments, on planted problems.

mod drawing;
mod planted;
#[cfg(test)]
mod tests;
mod trials;

use planted::Case;

use crate::prior::Prior;
use crate::solver::Algorithm::{self, BadVamp, BigAmp, BigVamp, BigVampRandom, Lowramp};

const GAUSSIAN: Prior = Prior::Gaussian { mean: Some(0.0), variance: Some(1.0) };
const BINARY: Prior = Prior::Binary {};
const SPARSE: Prior = Prior::BernoulliGaussian { density: Some(0.05), variance: Some(1.0) };

/// What a figure plots the NRMSE against.
#[derive(Clone, Copy)]
enum Plot {
    Snr(&'static [Algorithm]),
    Iteration {
        snr_db: f64,
    },
    /// Rank and SNR, by state evolution.
    Phases,
}

pub(crate) struct Figure {
    /// For its files.
    pub name: &'static str,
    title: &'static str,
    case: Case,
    plot: Plot,
}

const AGAINST_BIG_AMP: Plot = Plot::Snr(&[BigVamp, BigVampRandom, BigAmp]);

/// In the order of the paper's results.
pub(crate) static FIGURES: [Figure; 8] = [
    Figure {
        name: "dictionary",
        title: "Dictionary learning",
        case: Case::new((1000, 1000), 20, [GAUSSIAN, SPARSE], 1.0),
        plot: Plot::Snr(&[BigVamp, BigVampRandom, BigAmp, BadVamp]),
    },
    Figure {
        name: "binary-dictionary-rank-5",
        title: "A binary dictionary of low rank",
        case: Case::new((100, 100), 5, [BINARY, SPARSE], 1.0),
        plot: AGAINST_BIG_AMP,
    },
    Figure {
        name: "binary-dictionary-rank-25",
        title: "A binary dictionary of higher rank",
        case: Case::new((500, 500), 25, [BINARY, SPARSE], 1.0),
        plot: AGAINST_BIG_AMP,
    },
    Figure {
        name: "factorization",
        title: "Binary factorization",
        case: Case::new((1000, 200), 30, [BINARY, GAUSSIAN], 1.0),
        plot: AGAINST_BIG_AMP,
    },
    Figure {
        name: "iterations",
        title: "Binary factorization at 10 dB, iteration by iteration",
        case: Case::new((1000, 500), 10, [BINARY, GAUSSIAN], 1.0),
        plot: Plot::Iteration { snr_db: 10.0 },
    },
    Figure {
        name: "binary-completion",
        title: "Completion with a binary factor",
        case: Case::new((1000, 500), 30, [BINARY, GAUSSIAN], 0.2),
        plot: AGAINST_BIG_AMP,
    },
    Figure {
        name: "low-rank-completion",
        title: "Low-rank completion",
        case: Case::new((1000, 500), 3, [GAUSSIAN, GAUSSIAN], 0.1),
        plot: Plot::Snr(&[BigVamp, BigVampRandom, BigAmp, Lowramp]),
    },
    Figure {
        name: "phase-diagram",
        title: "Phases of completion, by state evolution",
        case: Case::new((1000, 500), 1, [BINARY, GAUSSIAN], 0.2),
        plot: Plot::Phases,
    },
];
