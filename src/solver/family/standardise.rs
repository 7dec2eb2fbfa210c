//! Bringing observations to the solver's units, so that no constant in it depends on the data's scale.

use rayon::prelude::*;

use crate::channel::Channel;
use crate::matrix::{Observations, Sparse};
use crate::prior::{Estimator, Prior};
use crate::solver::data::{Data, Encoding, MIN_NOISE, Problem, Units, mean_and_deviation, rating_range};
use crate::solver::options::Options;

/// How values that are observations of Z are read.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    /// Whether their mean is taken out, for biases to stand in for.
    pub is_centred: bool,
    /// Whether a list of equal values is a graph, with zeros between its edges.
    pub may_be_graph: bool,
}

/// `earlier` are the units of a model to start from, which are kept if they suit the data.
pub(super) fn standardise(
    mut observations: Observations,
    options: &Options,
    reading: Reading,
    earlier: Option<Units>,
    warnings: &mut Vec<String>,
) -> Problem {
    let likelihood = options.channel.likelihood(observations.values());
    let is_linear = likelihood.is_gaussian();
    if !is_linear {
        observations = Observations::Sparse(observations.into_sparse());
    }
    warnings.extend(normalise_weights(&mut observations));
    let mut units = if is_linear {
        measure_units(&observations, reading.is_centred)
    } else {
        Units { offset: 0.0, scale: likelihood.power(observations.values()).sqrt(), range: None }
    };
    let graph_density = (reading.may_be_graph && is_linear).then(|| graph_density(&observations)).flatten();
    if let Some(density) = graph_density {
        units.scale *= density.sqrt();
        warnings.push(
            "Every value is the same, so the entries were read as the edges of a graph, with zeros between them."
                .into(),
        );
    } else if let [first, rest @ ..] = observations.values()
        && !rest.is_empty()
        && rest.iter().all(|value| value == first)
    {
        warnings.push(format!(
            "Every value is {first}, so every prediction is the same. If the entries are clicks or purchases, give \
             `task: implicit`."
        ));
    }

    let stated = (!reading.is_centred).then(|| stated_scale(options, units.scale, warnings)).flatten();
    units.scale = stated.unwrap_or(units.scale);
    let suits = |earlier: &Units| {
        (0.5..2.0).contains(&(earlier.scale / units.scale)) && (earlier.offset - units.offset).abs() < units.scale
    };
    if let Some(earlier) = earlier.filter(suits) {
        units = Units { range: units.range, ..earlier };
    }
    if is_linear {
        map_values(&mut observations, |value| units.standardise(value.into()));
    }
    let data = Data::new(observations, graph_density.is_some());
    let known_noise = options.channel.noise_variance().map(|noise| noise / units.scale.powi(2));
    Problem {
        power: data.mean_square(),
        data,
        encoding: if is_linear { Encoding::Standardised } else { Encoding::Observed },
        units,
        channel: likelihood.learned(units.scale.powi(2)),
        known_noise: known_noise.map(|noise| noise.clamp(MIN_NOISE, MIN_NOISE.recip())),
        is_power_known: stated.is_some(),
    }
}

/// Calls `change` on every value, in parallel.
fn map_values(observations: &mut Observations, change: impl Fn(f32) -> f32 + Sync) {
    let values = match observations {
        Observations::Dense(values) => values.as_slice_mut().expect("row-major"),
        Observations::Sparse(entries) => &mut entries.values,
    };
    values.par_chunks_mut(1 << 16).for_each(|part| part.iter_mut().for_each(|value| *value = change(*value)));
}

/// Weights are relative, so the noise variance is that of an entry of average weight. Returns a warning if it caps any.
fn normalise_weights(observations: &mut Observations) -> Option<String> {
    /// A few entries that outweigh the rest by more would take the start, and the rows' gradient steps, for themselves.
    const HEAVIEST: f32 = 50.0;
    let Observations::Sparse(Sparse { weights: Some(weights), .. }) = observations else { return None };
    let mut sample: Vec<f32> = weights.iter().step_by((weights.len() / 4096) | 1).copied().collect();
    let place = sample.len() * 9 / 10;
    let cap = HEAVIEST * *sample.select_nth_unstable_by(place, f32::total_cmp).1;
    let capped = weights.iter().filter(|&&weight| weight > cap).count();
    let mean = weights.iter().map(|&weight| f64::from(weight.min(cap))).sum::<f64>() / weights.len() as f64;
    weights.iter_mut().for_each(|weight| *weight = (f64::from(weight.min(cap)) / mean).max(1e-12) as f32);
    (capped > 0)
        .then(|| format!("{capped} weights were lowered to {cap}, which is {HEAVIEST} times the 90th percentile."))
}

fn measure_units(observations: &Observations, is_centred: bool) -> Units {
    let (values, weights) = match observations {
        Observations::Sparse(entries) => (&entries.values[..], entries.weights.as_deref()),
        Observations::Dense(_) => (observations.values(), None),
    };
    let (offset, deviation) = mean_and_deviation(values, weights, is_centred);
    let scale = [deviation, offset.abs()].into_iter().find(|&scale| scale > 0.0).unwrap_or(1.0);
    Units { offset, scale, range: is_centred.then(|| rating_range(values)).flatten() }
}

/// The share of the cells that are listed, if the list says nothing but which they are.
fn graph_density(observations: &Observations) -> Option<f64> {
    let Observations::Sparse(entries) = observations else { return None };
    (entries.weights.is_none() && entries.values.iter().all(|&value| value == entries.values[0]))
        .then(|| entries.density())
}

/// The root mean square of Z, where the priors fix it and the data agrees or cannot tell.
fn stated_scale(options: &Options, measured: f64, warnings: &mut Vec<String>) -> Option<f64> {
    let rank = options.rank?;
    let priors = [&options.u_prior, &options.v_prior];
    let scale = (rank as f64).sqrt() * priors.iter().map(|prior| prior.density(rank).amplitude()).product::<f64>();
    let has_variance = |prior: &Prior| {
        matches!(prior, Prior::Gaussian { variance: Some(_), .. } | Prior::BernoulliGaussian { variance: Some(_), .. })
    };
    let is_stated =
        priors.into_iter().any(has_variance) && priors.iter().all(|prior| has_variance(prior) || prior.has_levels());
    match options.channel {
        Channel::Sign { noise_variance } => return (is_stated || noise_variance.is_none()).then_some(scale),
        Channel::Ordinal { .. } => return None,
        _ if !is_stated => return None,
        _ => {}
    }
    // For the MAP estimate a variance is the strength of a penalty, which may be far from the truth on purpose.
    let widest: f64 = if options.estimator == Estimator::Map { 100.0 } else { 1.5 };
    // The data also holds noise, so it may be further above the priors' scale than below.
    let agrees = (widest.recip()..2.0 * widest).contains(&(measured / scale));
    if !agrees {
        warnings.push(format!(
            "The priors give entries a size of {scale:.3e} and the data {measured:.3e}, so the scale was learned."
        ));
    }
    agrees.then_some(scale)
}
