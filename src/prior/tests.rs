//! Every prior against numerical integration of its definition.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use super::{Density, Estimator, Prior};

const RANK: usize = 4;

fn prior(spec: serde_json::Value) -> Prior {
    serde_json::from_value(spec).unwrap()
}

/// A prior of unit power on one entry, as point masses and a log-density.
struct Definition {
    prior: Prior,
    atoms: Vec<(f64, f64)>,
    log_density: fn(f64) -> f64,
}

fn definitions() -> Vec<Definition> {
    fn log_normal(x: f64, variance: f64) -> f64 {
        -0.5 * (x * x / variance + (std::f64::consts::TAU * variance).ln())
    }
    let define =
        |spec, atoms: &[(f64, f64)], log_density| Definition { prior: prior(spec), atoms: atoms.to_vec(), log_density };
    let none: fn(f64) -> f64 = |_| f64::NEG_INFINITY;
    vec![
        define(json!({"type": "gaussian", "mean": 3, "variance": 16}), &[], |x| log_normal(x - 0.6, 0.64)),
        define(json!({"type": "binary"}), &[(-1.0, 0.5), (1.0, 0.5)], none),
        define(json!({"type": "bernoulli_gaussian", "density": 0.05}), &[(0.0, 0.95)], |x| {
            0.05_f64.ln() + log_normal(x, 20.0)
        }),
        define(
            json!({"type": "alphabet", "values": [0, 2, -4], "probabilities": [0.375, 0.5, 0.125]}),
            &[(0.0, 0.375), (1.0, 0.5), (-2.0, 0.125)],
            none,
        ),
        define(json!({"type": "nonnegative"}), &[], |x| if x < 0.0 { f64::NEG_INFINITY } else { log_normal(x, 1.0) }),
        define(json!({"type": "laplace"}), &[], |x| -std::f64::consts::SQRT_2 * x.abs()),
    ]
}

fn every_prior() -> Vec<Prior> {
    definitions().into_iter().map(|it| it.prior).chain([Prior::ConstantModulus {}, Prior::Community {}]).collect()
}

/// The mean and variance of `(value, log weight)` nodes.
fn moments(nodes: &[(f64, f64)]) -> (f64, f64) {
    let top = nodes.iter().map(|node| node.1).fold(f64::NEG_INFINITY, f64::max);
    let sum = |term: &dyn Fn(f64) -> f64| nodes.iter().map(|&(x, log)| term(x) * (log - top).exp()).sum::<f64>();
    let mean = sum(&|x| x) / sum(&|_| 1.0);
    (mean, sum(&|x| (x - mean).powi(2)) / sum(&|_| 1.0))
}

fn integrate(definition: &Definition, seen: f64, noise: f64) -> (f64, f64) {
    let reach = 12.0 * noise.sqrt();
    let mut cuts = vec![-60.0, 60.0, (seen - reach).max(-60.0), (seen + reach).min(60.0), 0.0];
    cuts.extend([-1.0, 1.0].map(|side| side * (40.0 * noise / seen.abs()).min(50.0)));
    cuts.sort_by(f64::total_cmp);
    let mut nodes: Vec<_> = definition.atoms.iter().map(|&(x, mass)| (x, mass.ln())).collect();
    for pair in cuts.windows(2) {
        let step = (pair[1] - pair[0]) / 6000.0;
        let points = (0..6000).map(|index| pair[0] + (f64::from(index) + 0.5) * step);
        nodes.extend(points.map(|x| (x, (definition.log_density)(x) + step.ln())));
    }
    nodes.iter_mut().for_each(|(x, log)| *log -= (seen - *x).powi(2) / (2.0 * noise));
    moments(&nodes)
}

fn estimate(density: &dyn Density, estimator: Estimator, seen: &[f32], noise: f32) -> (Vec<f32>, Vec<f32>) {
    let (mut point, mut variance) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
    density.estimate(estimator, seen, &vec![noise; seen.len()], &mut point, &mut variance);
    (point, variance)
}

/// Draws from the prior, and the same with noise added.
fn draw(density: &dyn Density, count: usize, noise: f32) -> (Vec<f32>, Vec<f32>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut truth = vec![0.0; count];
    density.sample(&mut rng, &mut truth);
    let seen = truth.iter().map(|x| x + noise.sqrt() * rng.sample::<f32, _>(StandardNormal)).collect();
    (truth, seen)
}

fn average(terms: impl ExactSizeIterator<Item = f32>) -> f64 {
    let count = terms.len() as f64;
    terms.map(f64::from).sum::<f64>() / count
}

fn assert_close(found: (f32, f32), exact: (f64, f64), case: &str) {
    let mean_room = 1e-4 * exact.1.sqrt() + 1e-6 * exact.0.abs() + 1e-30;
    assert!((f64::from(found.0) - exact.0).abs() <= mean_room, "{case}: {found:?}, not {exact:?}");
    assert!((f64::from(found.1) - exact.1).abs() <= 1e-3 * exact.1 + 1e-30, "{case}: {found:?}, not {exact:?}");
}

#[test]
fn denoisers_match_numerical_integration_at_every_precision() {
    for definition in definitions() {
        let density = definition.prior.density(1);
        for noise in [1e-10, 1e-6, 1e-3, 0.1, 1.0, 30.0, 1e5, 1e10_f32] {
            let near_zero = [-5.0, 0.3, 4.5].map(|z| (z * noise.sqrt()).clamp(-20.0, 20.0));
            for seen in [-7.0, -0.9, 0.0, 0.49, 2.5].into_iter().chain(near_zero) {
                let (mean, variance) = estimate(&*density, Estimator::Mmse, &[seen], noise);
                let case = format!("{} at {seen} with noise {noise}", definition.prior.name());
                assert_close((mean[0], variance[0]), integrate(&definition, seen.into(), noise.into()), &case);
            }
        }
    }
}

#[test]
fn row_denoisers_match_sums_over_their_support() {
    let circle = (0..200_000).map(|step| f64::from(step) * std::f64::consts::TAU / 2e5);
    let circle: Vec<_> = circle.map(|angle| vec![2.0_f64.sqrt() * angle.cos(), 2.0_f64.sqrt() * angle.sin()]).collect();
    let corners = (0..3).map(|hot| (0..3).map(|at| if at == hot { 3.0_f64.sqrt() } else { 0.0 }).collect()).collect();
    for (prior, support) in [(Prior::ConstantModulus {}, circle), (Prior::Community {}, corners)] {
        let seen = &[0.7, -1.1, 0.65][..support[0].len()];
        for noise in [1e-8, 1e-2, 0.2, 3.0, 1e8] {
            let (mean, variance) = estimate(&*prior.density(seen.len()), Estimator::Mmse, seen, noise);
            let log_weight =
                |row: &[f64]| row.iter().zip(seen).map(|(x, &y)| x * f64::from(y) / f64::from(noise)).sum();
            for at in 0..seen.len() {
                let nodes: Vec<_> = support.iter().map(|row| (row[at], log_weight(row))).collect();
                assert_close((mean[at], variance[at]), moments(&nodes), &format!("{} at {noise}", prior.name()));
            }
        }
    }
}

/// The mean relative entropy is the mutual information, which is half the integral of the error over the precision.
#[test]
fn relative_entropies_add_up_to_the_mutual_information() {
    for prior in every_prior() {
        let density = prior.density(RANK);
        for noise in [0.05, 2.0] {
            let (_, seen) = draw(&*density, 40_000, noise);
            let found = density.relative_entropy(&seen, &vec![noise; seen.len()]) / seen.len() as f64;
            let step = f64::from(noise).recip().ln_1p() / 20.0;
            let precisions = (0..20).map(|at| ((f64::from(at) + 0.5) * step).exp_m1());
            let exact: f64 =
                precisions.map(|precision| 0.5 * step * (1.0 + precision) * density.mmse(precision.recip())).sum();
            assert!((found / exact - 1.0).abs() < 0.06, "{prior:?} at {noise}: {found}, not {exact}");
        }
    }
}

#[test]
fn draws_have_unit_power_and_the_predicted_error() {
    for prior in every_prior() {
        let density = prior.density(RANK);
        for noise in [0.2, 1.0, 20.0] {
            let (truth, seen) = draw(&*density, 400_000, noise);
            assert!((average(truth.iter().map(|x| x * x)) - 1.0).abs() < 0.03, "{prior:?}");
            assert!((average(truth.iter().copied()) - density.mean()).abs() < 0.01, "{prior:?}");
            let (mean, _) = estimate(&*density, Estimator::Mmse, &seen, noise);
            let error = average(mean.iter().zip(&truth).map(|(a, b)| (a - b).powi(2)));
            let predicted = density.mmse(noise.into());
            assert!((error - predicted).abs() < 0.03 * predicted + 4e-4, "{prior:?} at {noise}: {error}, {predicted}");
        }
    }
}

#[test]
fn the_error_rises_from_zero_to_the_variance_and_never_passes_the_linear_one() {
    for (prior, rank) in every_prior().into_iter().flat_map(|prior| [1, 2, 50].map(|rank| (prior.clone(), rank))) {
        let density = prior.density(rank);
        let mut last = 0.0;
        for noise in (-12..=9).map(|power| 10.0_f64.powi(power)) {
            let error = density.mmse(noise);
            assert!(error >= last * (1.0 - 1e-5) && error <= 1.0001 * noise / (1.0 + noise), "{prior:?} at {noise}");
            last = error;
        }
        assert!((last - (1.0 - density.mean().powi(2))).abs() < 1e-5, "{prior:?} at rank {rank} ends at {last}");
    }
}

#[test]
fn no_draw_beats_the_proximal_point() {
    for prior in every_prior() {
        let density = prior.density(RANK);
        let (rivals, seen) = draw(&*density, 200 * RANK, 0.3);
        let (peaks, _) = estimate(&*density, Estimator::Map, &seen, 0.3);
        for (seen, peak) in seen.chunks(RANK).zip(peaks.chunks(RANK)) {
            let objective = |row: &[f32]| {
                density.penalty(row) + row.iter().zip(seen).map(|(x, y)| f64::from((x - y).powi(2)) / 0.6).sum::<f64>()
            };
            for rival in rivals.chunks(RANK).chain(peaks.chunks(RANK)) {
                assert!(objective(peak) <= objective(rival) + 1e-4, "{prior:?}");
            }
        }
    }
}

#[test]
fn any_finite_input_gives_finite_output() {
    for prior in every_prior() {
        for noise in [0.0, f32::MIN_POSITIVE, 1.0, f32::MAX, f32::INFINITY] {
            for estimator in [Estimator::Mmse, Estimator::Map] {
                let seen = [f32::MAX, f32::MIN, 0.0, 1e-40, 0.0, 0.0, 0.0, 0.0];
                let (point, variance) = estimate(&*prior.density(RANK), estimator, &seen, noise);
                assert!(point.iter().all(|x| x.is_finite()), "{prior:?} at {noise}: {point:?}");
                assert!(variance.iter().all(|x| x.is_finite() && *x >= 0.0), "{prior:?} at {noise}: {variance:?}");
            }
        }
    }
}

#[test]
fn parameters_left_out_are_learned() {
    let learn = |truth: serde_json::Value, start: serde_json::Value| {
        let (_, seen) = draw(&*prior(truth).density(1), 50_000, 0.05);
        let mut density = prior(start).density(1);
        (0..30).for_each(|_| density.learn(&seen, &vec![0.05; seen.len()]));
        serde_json::to_value(density.learned()).unwrap()
    };
    let near = |found: &serde_json::Value, truth: f64| {
        assert!((found.as_f64().unwrap() / truth - 1.0).abs() < 0.06, "{found}")
    };
    let sparse = learn(json!({"type": "bernoulli_gaussian", "density": 0.04}), json!({"type": "bernoulli_gaussian"}));
    near(&sparse["density"], 0.04);
    let letters = json!({"type": "alphabet", "values": [0, 1], "probabilities": [0.8, 0.2]});
    near(&learn(letters, json!({"type": "alphabet", "values": [0, 1]}))["probabilities"][1], 0.2);
    let shifted = json!({"type": "gaussian", "mean": -2, "variance": 9});
    near(&learn(shifted.clone(), json!({"type": "gaussian", "mean": -2}))["variance"], 9.0);
    near(&learn(shifted, json!({"type": "gaussian", "variance": 9}))["mean"], -2.0);
}

#[test]
fn bad_parameters_are_refused_by_name() {
    for (spec, name) in [
        (json!({"type": "gaussian", "variance": 0}), "`variance`"),
        (json!({"type": "bernoulli_gaussian", "density": 1.5}), "`density`"),
        (json!({"type": "alphabet", "values": [1]}), "`values`"),
        (json!({"type": "alphabet", "values": [1, 1]}), "twice"),
        (json!({"type": "alphabet", "values": [1, 2], "probabilities": [0.5, 0.1]}), "add up"),
    ] {
        assert!(prior(spec).check().unwrap_err().contains(name));
    }
    assert!(every_prior().iter().all(|prior| prior.check().is_ok()));
}
