//! A question in the units of the recursions, where each prior has unit power.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::Question;
use super::curve::Curve;
use super::question::SNR_DB;
use crate::channel::{Channel, Likelihood};
use crate::prior::{Density, Prior};

/// A number for the direction (1, …, 1), in which the mean of a row lies, and one for each direction across it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Split {
    pub along: f64,
    pub across: f64,
}

/// What the recursions need of one prior.
pub(super) struct Factor {
    rank: f64,
    pub amplitude: f64,
    /// The eigenvalues of a row's covariance.
    pub variance: Split,
    /// The square of the length of a row's mean.
    pub mean_square: f64,
    /// The prior, and its error as a share of the linear estimate's. `None` stands for a Gaussian prior.
    structure: Option<(Box<dyn Density>, Curve)>,
}

impl Factor {
    pub fn new(prior: &Prior, rank: u64) -> Self {
        let density = prior.density(rank as usize);
        let spread = (1.0 - density.mean().powi(2)).max(1e-12);
        // A one-hot row always adds up to the same.
        let is_one_hot = matches!(prior, Prior::Community {});
        let variance =
            if is_one_hot { Split { along: 0.0, across: 1.0 } } else { Split { along: spread, across: spread } };
        let (amplitude, mean_square) = (density.amplitude(), rank as f64 * density.mean().powi(2));
        let structure = (!matches!(prior, Prior::Gaussian { .. })).then(|| (density, Curve::new()));
        Self { rank: rank as f64, amplitude, variance, mean_square, structure }
    }

    /// Changes the rank, and keeps the table where it still holds.
    pub fn set_rank(&mut self, prior: &Prior, rank: u64) {
        if self.rank != rank as f64 {
            let table = self.structure.take().filter(|_| !prior.couples_entries());
            *self = Self::new(prior, rank);
            self.structure = table.or(self.structure.take());
        }
    }

    /// The Gaussian prior with the same mean and covariance.
    pub fn gaussian(&self) -> Self {
        Self { structure: None, ..*self }
    }

    /// The eigenvalues of a row's second moment.
    pub fn power(&self) -> Split {
        Split { along: self.variance.along + self.mean_square, across: self.variance.across }
    }

    /// The mean of a [`Split`] over all directions.
    pub fn average(&self, split: Split) -> f64 {
        (split.along + (self.rank - 1.0) * split.across) / self.rank
    }

    /// The least squared error in one direction, when the data gives it this precision.
    pub fn error(&self, precision: f64) -> f64 {
        let linear = |noise: f64| 1.0 / (1.0 / self.variance.across + 1.0 / noise);
        let noise = 1.0 / precision.max(1e-300);
        let Some((density, curve)) = &self.structure else { return linear(noise) };
        let free_share = (self.average(self.variance) / self.variance.across).max(1e-12);
        linear(noise) * curve.at(noise, |noise| density.mmse(noise) / (free_share * linear(noise)))
    }

    /// The same in every direction. Along the mean, the prior acts as the Gaussian message that it sends across it.
    pub fn errors(&self, precision: Split) -> Split {
        let typical = if self.rank > 1.0 { precision.across } else { precision.along };
        let across = self.error(typical);
        let along = across / (1.0 + across * (precision.along - typical)).max(1e-12);
        Split { along: along.min(self.variance.along), across }
    }
}

/// What the recursions need of the channel.
pub(super) struct Output {
    likelihood: Box<dyn Likelihood>,
    /// Whether the channel has thresholds in the units of Z.
    has_scale: bool,
    /// Its information as a share of the Gaussian channel's, for each step of the power of z + noise.
    curves: RefCell<BTreeMap<i32, Curve>>,
}

impl Output {
    const STEPS_PER_DECADE: f64 = 12.0;

    pub fn new(channel: &Channel) -> Self {
        let has_scale = matches!(channel, Channel::Quantized { .. } | Channel::Ordinal { thresholds: Some(_), .. });
        Self { likelihood: channel.likelihood(&[]), has_scale, curves: RefCell::default() }
    }

    /// The share at `power`, in the units of Z, where `odds` is the explained part over the rest.
    fn share(&self, power: f64, odds: f64) -> f64 {
        if self.likelihood.is_gaussian() {
            return 1.0;
        }
        let at_step = |step: f64| {
            let power = 10.0_f64.powf(step / Self::STEPS_PER_DECADE);
            self.curves.borrow_mut().entry(step as i32).or_insert_with(Curve::new).at(odds, |odds| {
                let variance = power / (1.0 + odds);
                self.likelihood.information(odds * variance, variance) * variance
            })
        };
        if !self.has_scale {
            return at_step(0.0);
        }
        let position = power.log10() * Self::STEPS_PER_DECADE;
        let (below, weight) = (position.floor(), position - position.floor());
        (1.0 - weight) * at_step(below) + weight * at_step(below + 1.0)
    }
}

/// One problem. Copies share the tables of its priors and channel.
#[derive(Clone, Copy)]
pub(super) struct System<'a> {
    pub rows: f64,
    pub columns: f64,
    pub observed: f64,
    pub snr_db: f64,
    pub u: &'a Factor,
    pub v: &'a Factor,
    output: &'a Output,
}

/// Where a recursion ends.
#[derive(Debug, Clone)]
pub(super) struct Outcome {
    pub nrmse: f64,
    /// The variance ν that is left of an entry of Z before its own observation is used.
    pub unexplained: f64,
    pub u_error: f64,
    pub v_error: f64,
    pub trajectory: Vec<f64>,
}

impl<'a> System<'a> {
    pub fn new(question: &Question, u: &'a Factor, v: &'a Factor, output: &'a Output) -> Self {
        let (rows, columns) = (question.rows as f64, question.columns as f64);
        let system = Self { rows, columns, observed: question.observed_fraction, snr_db: 0.0, u, v, output };
        let implied =
            question.channel.noise_variance().map(|noise| 10.0 * (system.power() * system.unit() / noise).log10());
        Self { snr_db: question.snr_db.or(implied).unwrap_or(0.0).clamp(*SNR_DB.start(), *SNR_DB.end()), ..system }
    }

    /// The same problem with other priors.
    pub fn with_factors(self, u: &'a Factor, v: &'a Factor) -> Self {
        Self { u, v, ..self }
    }

    pub fn with_observed(self, observed: f64) -> Self {
        Self { observed, ..self }
    }

    pub fn with_snr_db(self, snr_db: f64) -> Self {
        Self { snr_db, ..self }
    }

    pub fn rank(&self) -> f64 {
        self.u.rank
    }

    /// A variance of 1 here, in the units of Z.
    fn unit(&self) -> f64 {
        (self.u.amplitude * self.v.amplitude).powi(2)
    }

    /// The mean square P of an entry of Z.
    pub fn power(&self) -> f64 {
        let (u, v) = (self.u.power(), self.v.power());
        u.along * v.along + (self.rank() - 1.0) * u.across * v.across
    }

    pub fn noise(&self) -> f64 {
        self.power() * 10.0_f64.powf(-0.1 * self.snr_db)
    }

    /// ν, when the factors have these errors.
    pub fn unexplained(&self, u_error: Split, v_error: Split) -> f64 {
        let (u, v) = (self.u.power(), self.v.power());
        let along = u_error.along * v.along + v_error.along * (u.along - u_error.along);
        along + (self.rank() - 1.0) * (u_error.across * v.across + v_error.across * (u.across - u_error.across))
    }

    /// The information I in one cell, observed or not, and the variance of z that is left after it.
    pub fn observe(&self, unexplained: f64, noise: f64) -> (f64, f64) {
        let (power, variance) = (self.power(), noise + unexplained);
        let share = self.observed * self.output.share((power + noise) * self.unit(), (power - unexplained) / variance);
        (share / variance, unexplained * (noise + (1.0 - share) * unexplained) / variance)
    }
}
