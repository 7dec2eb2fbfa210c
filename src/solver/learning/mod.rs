//! What is learned between the steps of inference: the priors, the basis, the noise and the rank.

mod gauge;
mod newcomers;
mod noise;
mod noise_scales;
mod priors;
mod rank;
mod regression;
mod residual;

pub(crate) use noise::{min_detectable_noise, unfitted_share, update_noise};
pub(crate) use noise_scales::{KnownScales, NoiseScales};
pub(crate) use residual::{along_pattern, residual_singular};
