//! The iterations that the paper prints, and those that it compares them with.
//!
//! Each knows one step; the solver's driver owns the loop. All work in units where both priors have unit power.

mod bad_vamp;
mod big_amp;
mod entries;
mod low_rank;
mod method;
mod printed;
mod runner;

use crate::channel::Channel;
use crate::matrix::Observations;
use crate::prior::{Estimator, Prior};
use crate::solver::{Algorithm, Comparison, FitError, Handover, Options, Stepper};
use runner::Runner;

/// Refuses, by name, what the chosen algorithm cannot do.
pub(crate) fn check(options: &Options, observations: &Observations) -> Result<(), FitError> {
    use Algorithm::{Amp, BadVamp, BigAmp, BigVamp, BigVampPaper, BigVampRandom, Lowramp};
    let algorithm = options.algorithm;
    let (rows, columns) = observations.shape();
    let has_weights = matches!(observations, Observations::Sparse(entries) if entries.weights.is_some());
    let has_gaps = rows.checked_mul(columns) != Some(observations.values().len());
    let (is_map, channel) = (options.estimator == Estimator::Map, options.channel.name());
    let is_linear = matches!(options.channel, Channel::Gaussian { .. });
    let has_joint_denoiser = |prior: &&Prior| matches!(prior, Prior::Gaussian { .. } | Prior::Community {});
    let intractable = [&options.u_prior, &options.v_prior].into_iter().find(|prior| !has_joint_denoiser(prior));
    let lack = match (algorithm, intractable) {
        (BigVamp, _) => return Ok(()),
        _ if has_weights => "weights".into(),
        (Amp | Lowramp, Some(prior)) => format!("the prior `{}`, only `gaussian` and `community`", prior.name()),
        (BadVamp, _) if options.u_prior.is_structured() => {
            format!("the prior `{}` on U, only `gaussian` with a mean of 0", options.u_prior.name())
        }
        (Amp | BadVamp, _) if !is_linear => format!("the channel `{channel}`"),
        (Amp | BadVamp, _) if has_gaps => "missing entries".into(),
        (Lowramp, _) if matches!(options.channel, Channel::Magnitude { .. }) => format!("the channel `{channel}`"),
        (BigAmp | BadVamp, _) if is_map => "the estimator `map`".into(),
        (BigVampPaper | BigVampRandom | Lowramp, _) if is_map && !is_linear => {
            format!("the estimator `map` with the channel `{channel}`")
        }
        _ => return Ok(()),
    };
    let name = serde_json::to_value(algorithm).unwrap_or_default();
    let reason = format!("`{}` does not take {lack}; `big-vamp` does", name.as_str().unwrap_or_default());
    Err(FitError::InvalidOption { field: "algorithm", reason })
}

/// The chosen algorithm, ready for the solver's start, or `None` for `big-vamp`. The options must pass [`check`].
pub(crate) fn prepare<'a>(options: &Options, observations: &Observations) -> Option<Comparison<'a>> {
    let start: fn(Observations, &Options, Handover) -> Box<dyn Stepper> = match options.algorithm {
        Algorithm::BigVamp => return None,
        Algorithm::BigVampPaper => Runner::<printed::Printed>::boxed,
        Algorithm::BigVampRandom => Runner::<printed::FromRandom>::boxed,
        Algorithm::Amp | Algorithm::Lowramp => Runner::<low_rank::LowRank>::boxed,
        Algorithm::BigAmp => Runner::<big_amp::BigAmp>::boxed,
        Algorithm::BadVamp => Runner::<bad_vamp::BadVamp>::boxed,
    };
    let (observations, options) = (observations.clone(), options.clone());
    Some(Box::new(move |handover| start(observations, &options, handover)))
}
