//! Every channel against its own draws and against finite differences.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Channel, Likelihood};

fn quantized(thresholds: &[f64]) -> Channel {
    Channel::Quantized { thresholds: thresholds.to_vec(), noise_variance: None }
}

fn stars() -> Channel {
    Channel::Ordinal { levels: Some(vec![1.0, 2.0, 3.5, 5.0]), thresholds: Some(vec![-1.2, -1.0, 0.7]) }
}

fn every_channel() -> [Channel; 5] {
    let noise_variance = None;
    let (sign, magnitude) = (Channel::Sign { noise_variance }, Channel::Magnitude { noise_variance });
    [Channel::default(), sign, quantized(&[-1.0, 0.0, 1.5]), stars(), magnitude]
}

/// Observations, with the ω ~ N(`centre`, `explained`) of each.
fn draw(channel: &dyn Likelihood, centre: f64, explained: f64, variance: f64) -> (Vec<f32>, Vec<f32>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut normal = |variance: f64| variance.sqrt() * rng.sample::<f64, _>(StandardNormal);
    let pair = |_| {
        let omega = centre + normal(explained);
        (channel.observe(omega + normal(variance)) as f32, omega as f32)
    };
    (0..100_000).map(pair).unzip()
}

#[test]
fn slope_and_curvature_are_the_derivatives_far_into_the_tails() {
    for channel in every_channel() {
        let likelihood = channel.likelihood(&[]);
        for y in [-3.0, -1.1, 0.4, 2.0].map(|z| likelihood.observe(z) as f32) {
            for (omega, variance) in [(0.1, 1.0), (-2.0, 0.05), (30.0, 0.1), (-0.3, 1e-4), (1.0, 1e4_f64)] {
                let step = 1e-4 * variance.sqrt();
                let [below, at, above] = [-step, 0.0, step].map(|shift| likelihood.score(y, omega + shift, variance));
                let (slope, curvature) = ((above.log_p - below.log_p) / step, (below.slope - above.slope) / step);
                let case = format!("{} for {y} at {omega}, {variance}", channel.name());
                assert!((0.5 * slope - at.slope).abs() * variance.sqrt() < 1e-4, "{case}");
                assert!((0.5 * curvature - at.curvature).abs() * variance < 1e-3, "{case}");
            }
        }
    }
}

#[test]
fn expectations_and_information_match_draws() {
    for channel in every_channel() {
        let likelihood = channel.likelihood(&[]);
        let (y, _) = draw(&*likelihood, -0.4, 0.0, 0.8);
        let mean = y.iter().map(|&y| f64::from(y)).sum::<f64>() / 1e5;
        let variance = y.iter().map(|&y| (f64::from(y) - mean).powi(2)).sum::<f64>() / 1e5;
        let expected = likelihood.expected(-0.4, 0.8);
        assert!((expected.0 - mean).abs() < 0.015 && (expected.1 / variance - 1.0).abs() < 0.02, "{channel:?}");
        for (explained, variance) in [(0.1, 1.0), (1.0, 0.5), (2.0, 0.02)] {
            let (y, omega) = draw(&*likelihood, 0.0, explained, variance);
            let squares =
                y.iter().zip(omega).map(|(&y, omega)| likelihood.score(y, omega.into(), variance).slope.powi(2));
            let ratio = squares.sum::<f64>() / 1e5 / likelihood.information(explained, variance);
            assert!((ratio - 1.0).abs() < 0.05, "{channel:?} at {variance}: {ratio}");
        }
    }
}

#[test]
fn any_finite_input_gives_finite_output() {
    for likelihood in every_channel().map(|channel| channel.likelihood(&[])) {
        for omega in [f64::MIN, -1e9, 0.0, 1e-300, 1e17, f64::MAX] {
            for variance in [0.0, 1e-20, 1.0, 1e40, f64::MAX] {
                for y in [f32::MIN, 0.0, 1.0, 2.0, f32::MAX] {
                    let score = likelihood.score(y, omega, variance);
                    assert!((score.log_p + score.slope + score.curvature).is_finite(), "{y}, {omega}, {variance}");
                }
                let (mean, spread) = likelihood.expected(omega, variance);
                assert!(mean.is_finite() && spread.is_finite() && spread >= 0.0);
            }
        }
    }
}

#[test]
fn ordinal_thresholds_are_learned_and_restored() {
    let (y, omega) = draw(&*stars().likelihood(&[]), 0.0, 2.0, 0.3);
    let mut likelihood = Channel::Ordinal { levels: None, thresholds: None }.likelihood(&y);
    (0..6).for_each(|_| likelihood.learn(&y, &omega, 0.3));
    let learned = likelihood.learned(0.3);
    let Channel::Ordinal { levels: Some(levels), thresholds: Some(thresholds) } = &learned else { panic!() };
    assert_eq!(levels, &[1.0, 2.0, 3.5, 5.0]);
    assert!(thresholds.iter().zip([-1.2, -1.0, 0.7]).all(|(a, b)| (a - b).abs() < 0.02), "{thresholds:?}");
    assert_eq!(learned.likelihood(&[]).score(2.0, 0.1, 0.3), likelihood.score(2.0, 0.1, 0.3));
}

#[test]
fn the_power_is_read_from_the_counts_of_the_bins() {
    let likelihood = quantized(&[-200.0, 0.0, 300.0]).likelihood(&[]);
    let (y, _) = draw(&*likelihood, 0.0, 0.0, 5e4);
    assert!((likelihood.power(&y) / 5e4 - 1.0).abs() < 0.05);
}

#[test]
fn bad_parameters_and_values_are_refused_by_name() {
    assert!(quantized(&[1.0, 1.0]).check().unwrap_err().contains("ascend"));
    assert!(quantized(&[]).check().unwrap_err().contains("`thresholds`"));
    assert!(Channel::Sign { noise_variance: Some(-1.0) }.check().unwrap_err().contains("`noise_variance`"));
    assert!(quantized(&[0.0]).check_values(&[0.0, 2.0]).unwrap_err().contains("holds 2"));
    assert!(stars().check_values(&[1.0, 3.0]).unwrap_err().contains("holds 3"));
    assert!(Channel::Magnitude { noise_variance: None }.check_values(&[-0.5]).unwrap_err().contains("-0.5"));
    let many: Vec<f32> = (0..300_u16).map(f32::from).collect();
    assert!(Channel::Ordinal { levels: None, thresholds: None }.check_values(&many).unwrap_err().contains("256"));
}
