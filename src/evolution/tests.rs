use serde_json::{Value, json};

use super::curve::Curve;
use super::{Answer, DiagramQuestion, Method, Phase, Question, answer};

/// The paper's completion problem, with some fields replaced.
fn fields(changes: Value) -> Value {
    let mut fields = json!({
        "rows": 1000, "columns": 500, "rank": 30, "observed_fraction": 0.2, "snr_db": 10, "u_prior": {"type": "binary"},
    });
    fields.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    fields
}

fn question(changes: Value) -> Question {
    serde_json::from_value(fields(changes)).unwrap()
}

fn ask(changes: Value) -> Answer {
    answer(&question(changes)).unwrap()
}

fn diagram(changes: Value) -> DiagramQuestion {
    serde_json::from_value(fields(changes)).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() < share, "{found} is not {expected}");
}

#[test]
fn a_curve_follows_its_function_between_the_nodes() {
    let (curve, share) = (Curve::new(), |x: f64| (-0.5 / x).exp());
    for x in [0.07, 0.31, 1.0, 4.4, 1e7, 1e300] {
        assert_near(curve.at(x, share), share(x), 2e-3);
    }
}

#[test]
fn at_high_snr_the_error_is_the_noise_in_the_free_parameters() {
    let gaussian = ask(json!({"u_prior": {"type": "gaussian"}, "rank": 3, "observed_fraction": 1, "snr_db": 60}));
    assert_near(gaussian.nrmse, 1e-3 * (3.0 * 1500.0 / 5e5_f64).sqrt(), 0.01);
    // A binary U is found exactly, which leaves only V's parameters.
    let binary = ask(json!({"rank": 3, "observed_fraction": 1, "snr_db": 60}));
    assert_near(binary.nrmse, 1e-3 * (3.0 / 1000.0_f64).sqrt(), 0.01);
    assert_near(binary.nrmse_gaussian, gaussian.nrmse, 1e-6);
    let groups = ask(json!({"u_prior": {"type": "community"}, "rank": 3, "observed_fraction": 1, "snr_db": 60}));
    assert_near(groups.nrmse, binary.nrmse, 0.01);
    let positive = json!({"type": "nonnegative"});
    let both = ask(json!({"u_prior": positive, "v_prior": positive, "rank": 3, "observed_fraction": 1, "snr_db": 60}));
    assert_near(both.nrmse, gaussian.nrmse, 0.01);
}

#[test]
fn nothing_is_learned_below_the_spectral_threshold() {
    // Rank one is detectable when rows × columns × SNR² passes 1.
    let at = |snr_db: f64| {
        ask(json!({"u_prior": {"type": "gaussian"}, "rows": 10_000, "columns": 10_000, "rank": 1,
                   "observed_fraction": 1, "snr_db": snr_db}))
    };
    assert_eq!((at(-40.5).phase, at(-40.5).feasible), (Phase::Impossible, false));
    assert_near(at(-37.0).u_mse, 10.0_f64.powf(-0.3), 0.01);
}

#[test]
fn the_phase_tells_the_two_fixed_points_apart() {
    assert_eq!(ask(json!({})).phase, Phase::Easy);
    let hard = ask(json!({"rank": 100, "snr_db": 30}));
    assert_eq!(hard.phase, Phase::Hard);
    assert!(hard.nrmse_optimal < 0.1 * hard.nrmse);
    assert_eq!(ask(json!({"target_nrmse": 0.01})).phase, Phase::Impossible);
}

#[test]
fn what_is_required_just_meets_the_target() {
    let required = ask(json!({"target_nrmse": 0.1})).required.unwrap();
    for change in [json!({"observed_fraction": required.observed_fraction}), json!({"snr_db": required.snr_db})] {
        assert!((0.0995..=0.1).contains(&ask(change).nrmse));
    }
    let hopeless = ask(json!({"observed_fraction": 0.01, "target_nrmse": 0.001})).required.unwrap();
    assert_eq!((hopeless.observed_fraction, hopeless.snr_db), (None, None));
}

#[test]
fn coarser_channels_lose_more() {
    let through = |channel: Value| ask(json!({"rank": 5, "channel": channel})).nrmse;
    let cuts = |count: i32| (-count..=count).map(|cut| 8.0 * f64::from(cut) / f64::from(count + 1)).collect::<Vec<_>>();
    let [fine, coarse, halves] =
        [100, 2, 0].map(|count| through(json!({"type": "quantized", "thresholds": cuts(count)})));
    assert_near(fine, through(json!({"type": "gaussian"})), 0.003);
    assert_near(halves, through(json!({"type": "sign"})), 0.001);
    assert!(fine < coarse && coarse < halves);
}

#[test]
fn the_papers_recursion_agrees_or_says_that_it_broke_down() {
    for observed in [0.2, 1.0] {
        let paper = ask(json!({"observed_fraction": observed, "method": "paper"}));
        assert_eq!(paper.method, Method::Paper);
        assert_near(paper.nrmse, ask(json!({"observed_fraction": observed})).nrmse, 0.03);
    }
    let broken = ask(json!({"rank": 200, "snr_db": 0, "method": "paper"}));
    assert_eq!(broken.method, Method::Bayes);
    assert!(broken.caveats[0].contains("negative precision"));
}

#[test]
fn caveats_name_the_known_weak_spots() {
    let says = |changes: Value, words: &str| ask(changes).caveats.iter().any(|caveat| caveat.contains(words));
    assert!(ask(json!({"observed_fraction": 1})).caveats.is_empty());
    assert!(says(json!({}), "few entries"));
    assert!(says(json!({"snr_db": 0}), "basis") && !says(json!({"rank": 50}), "basis"));
    assert!(says(json!({"v_prior": {"type": "bernoulli_gaussian", "density": 0.01}}), "non-zero"));
    assert!(says(json!({"rank": 2, "channel": {"type": "sign"}}), "length"));
}

#[test]
fn every_prior_and_channel_has_a_finite_answer_at_the_extremes() {
    let names = ["gaussian", "binary", "nonnegative", "laplace", "constant_modulus", "community"];
    let priors = names.map(|name| json!({"type": name})).into_iter().chain([
        json!({"type": "gaussian", "mean": 1e30, "variance": 1e-30}),
        json!({"type": "bernoulli_gaussian", "density": 1e-6, "variance": 1e30}),
        json!({"type": "alphabet", "values": [0, 1e-30]}),
    ]);
    let channels = ["gaussian", "sign", "ordinal", "magnitude"].map(|name| json!({"type": name}));
    let channels = [channels.as_slice(), &[json!({"type": "quantized", "thresholds": [-1e38, 1e-9, 1]})]].concat();
    let sizes = [(1, 1, 1, 1.0, -100), (1_000_000_000_000_u64, 3, 100_000, 1e-12, 150), (900, 700, 2, 1.0, 150)];
    for prior in priors {
        for (channel, (rows, columns, rank, observed, snr_db)) in channels.iter().cycle().zip(sizes.repeat(5)) {
            let changes = json!({"rows": rows, "columns": columns, "rank": rank, "observed_fraction": observed,
                                 "snr_db": snr_db, "u_prior": prior, "v_prior": prior, "channel": channel});
            let found = ask(changes.clone());
            let errors = [found.nrmse, found.nrmse_gaussian, found.nrmse_optimal];
            assert!(errors.iter().all(|error| (0.0..=1.0).contains(error)), "{changes}: {found:?}");
            assert!((found.u_mse + found.v_mse).is_finite() && found.u_mse >= 0.0, "{changes}: {found:?}");
        }
    }
}

#[test]
fn bad_questions_are_refused_by_name() {
    for (changes, field) in [
        (json!({"rank": 0}), "rank"),
        (json!({"observed_fraction": 20}), "observed_fraction"),
        (json!({"snr_db": null}), "snr_db"),
        (json!({"v_prior": {"type": "nonnegative"}, "method": "paper"}), "method"),
    ] {
        assert_eq!(answer(&question(changes)).unwrap_err().field, field);
    }
    let sweep = |from: i32, steps: i32| json!({"x": {"field": "rank", "from": from, "to": 9, "steps": steps}});
    assert_eq!(diagram(sweep(1, 1000)).answer().unwrap_err().field, "x");
    assert_eq!(diagram(sweep(-4, 8)).answer().unwrap_err().field, "rank");
}

#[test]
fn a_diagram_holds_the_single_answers() {
    let groups = json!({"type": "community"});
    let sweeps = json!({"v_prior": groups, "x": {"field": "snr_db", "from": -20, "to": 0, "steps": 3},
                        "y": {"field": "rank", "from": 2, "to": 3, "steps": 9}});
    let found = diagram(sweeps).answer().unwrap();
    assert_eq!(found.y.values, [2.0, 3.0]);
    let single = ask(json!({"v_prior": groups, "snr_db": -10, "rank": 3}));
    assert_eq!((found.nrmse[1][1], found.phase[1][1]), (Some(single.nrmse), single.phase));
    let svg = found.heat_map().to_svg();
    assert!(["SNR (dB)", "Rank", "NRMSE", "1000 rows"].iter().all(|label| svg.contains(label)));
}
