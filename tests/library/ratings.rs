//! The ratings model.

use bigvamp::{Basis, Progress};
use rand::RngExt;
use serde_json::json;

use crate::planted::*;

#[test]
fn stars_are_predicted_with_honest_error_bars() {
    let (train, test) = stars(500, 300, 25_000);
    let (model, summary) = fit(listed(&train), json!({}));
    let (rmse, coverage) = test_scores(&model, &test);
    // The noise and the rounding alone leave 0.48, and biases alone 0.86.
    assert!(rmse < 0.58, "{rmse}");
    assert!((0.87..0.93).contains(&coverage), "{coverage}");
    assert!(
        summary.converged && summary.nrmse_basis == Basis::Holdout && (summary.rmse / rmse - 1.0).abs() < 0.1,
        "{summary:?}"
    );
    assert_eq!(model.clip_range(), Some((1.0, 5.0)));
}

#[test]
fn the_rank_is_found_at_any_scale_with_or_without_biases() {
    for (share, biases, scale) in
        [(0.3, true, 1e-20), (0.3, true, 1e20), (1.0, true, 1.0), (0.3, false, 1e6), (1.0, false, 1.0)]
    {
        let z = low_rank(300, 200, 5) * scale;
        let (model, summary) = fit(matrix(&observe(&z, share, 20.0)), json!({"biases": biases}));
        let ratio = nrmse(&z, &estimate(&model)) / least_squares_nrmse(z.dim(), 5, share, 20.0);
        assert!(summary.rank == 5 && ratio < 1.1, "{share} {biases}: rank {}, {ratio}", summary.rank);
    }
}

#[test]
fn weak_tastes_are_found_beside_a_strong_one_on_every_seed() {
    let (train, test) = one_strong_taste(5, 0.2, 0.0);
    let alone = test_scores(&fit(listed(&train), json!({"rank": 1})).0, &test).0;
    for seed in 0..6 {
        let rmse = test_scores(&fit(listed(&train), json!({"seed": seed})).0, &test).0;
        assert!(rmse < 0.98 * alone, "seed {seed}: {rmse} against {alone}");
    }
}

#[test]
fn the_papers_model_finds_a_rank_above_its_first_guess() {
    let (_, summary) = fit(matrix(&observe(&low_rank(300, 200, 40), 1.0, 20.0)), json!({"biases": false}));
    assert_eq!(summary.rank, 40);
}

#[test]
fn factors_are_found_from_four_entries_for_each_unknown() {
    let z = low_rank(600, 600, 4);
    let (model, summary) = fit(matrix(&observe(&z, 16.0 / 600.0, 20.0)), json!({}));
    let error = nrmse(&z, &estimate(&model));
    assert!(summary.converged && summary.rank == 4 && error < 0.2, "{error} {summary:?}");
}

#[test]
fn too_high_a_rank_costs_the_papers_model_little() {
    let z = low_rank(200, 100, 6);
    let [right, high] =
        [6, 12].map(|rank| fit(matrix(&observe(&z, 0.2, 10.0)), json!({"biases": false, "rank": rank})));
    let ratio = nrmse(&z, &estimate(&high.0)) / nrmse(&z, &estimate(&right.0));
    assert!(high.1.converged && ratio < 1.15, "{ratio} {:?}", high.1);
}

#[test]
fn noiseless_data_is_completed_almost_exactly() {
    for biases in [true, false] {
        let z = low_rank(150, 100, 3);
        let (model, summary) = fit(matrix(&observe(&z, 0.4, 300.0)), json!({"biases": biases}));
        let error = nrmse(&z, &estimate(&model));
        assert!(summary.converged && error < 1e-3, "{biases}: {error} {summary:?}");
    }
}

#[test]
fn light_entries_barely_count() {
    let ((train, test), mut rng) = (stars(300, 200, 15_000), rng(0));
    let (mut weighted, mut plain) = (String::from("user,item,rating,weight\n"), Vec::new());
    for &(user, item, value) in &train {
        let (value, weight) =
            if rng.random::<f64>() < 0.3 { (rng.random_range(1..=5) as f32, 0.01) } else { (value, 1.0) };
        weighted += &format!("{user},{item},{value},{weight}\n");
        plain.push((user, item, value));
    }
    let [weighted, plain] =
        [from_files(&weighted, &[]), listed(&plain)].map(|data| test_scores(&fit(data, json!({})).0, &test).0);
    assert!(weighted < 0.8 * plain, "{weighted} against {plain}");
}

#[test]
fn a_few_very_heavy_entries_do_not_take_over() {
    let ((train, test), mut weighted) = (stars(200, 100, 8000), String::from("user,item,rating,weight\n"));
    for (at, (user, item, value)) in train.iter().enumerate() {
        weighted += &format!("{user},{item},{value},{}\n", if at == 77 { 1e6 } else { 1.0 });
    }
    let ((model, summary), (plain, _)) = (fit(from_files(&weighted, &[]), json!({})), fit(listed(&train), json!({})));
    assert!(
        test_scores(&model, &test).0 < 1.05 * test_scores(&plain, &test).0 && summary.warnings[0].contains("lowered")
    );
}

#[test]
fn an_item_without_ratings_is_predicted_from_its_features() {
    let (mut train, test) = stars(400, 300, 25_000);
    let is_new = |entry: &Entry| entry.1.is_multiple_of(10);
    let wanted: Vec<Entry> = train.iter().chain(&test).copied().filter(is_new).collect();
    train.retain(|entry| !is_new(entry));
    let mut features = String::from("item,a,b,c,d\n");
    for (item, traits) in draw(300, 4, normal, 5).rows().into_iter().enumerate() {
        features +=
            &format!("{item},{:.3},{:.3},{:.3},{:.3}\n", traits[0], 1e3 * traits[1], traits[2] + 50.0, traits[3]);
    }
    let (with, _) = fit(from_files(&csv(&train), &[("column_features", &features)]), json!({}));
    let (with, without) = (test_scores(&with, &wanted), test_scores(&fit(listed(&train), json!({})).0, &wanted));
    assert!(with.0 < 0.7 * without.0, "{with:?} against {without:?}");
    assert!([with.1, without.1].iter().all(|coverage| (0.85..0.96).contains(coverage)), "{with:?} {without:?}");
}

#[test]
fn a_warm_start_is_as_good_in_fewer_sweeps() {
    let (train, test) = stars(500, 300, 25_000);
    let older: Vec<Entry> =
        train.iter().rev().copied().filter(|entry| (entry.0 + entry.1) % 20 != 0 && entry.0 % 50 != 7).collect();
    let (earlier, _) = fit(listed(&older), json!({}));
    let (cold, cold_summary) = fit(listed(&train), json!({}));
    let (warm, warm_summary) =
        bigvamp::fit(listed(&train), &options(json!({})), Some(&earlier), &mut |_: &Progress| {}).unwrap();
    assert!(
        warm_summary.converged && 3 * warm_summary.iterations < 2 * cold_summary.iterations,
        "{warm_summary:?} {cold_summary:?}"
    );
    assert!(test_scores(&warm, &test).0 < 1.01 * test_scores(&cold, &test).0);
}

#[test]
fn a_warm_start_is_scored_only_on_entries_that_its_model_has_not_seen() {
    let (train, test) = stars(500, 300, 25_000);
    let older: Vec<Entry> = train.iter().rev().copied().filter(|entry| (entry.0 + entry.1) % 5 != 0).collect();
    let (earlier, _) = fit(listed(&older), json!({}));
    let refit = |entries: &[Entry]| {
        bigvamp::fit(listed(entries), &options(json!({})), Some(&earlier), &mut |_: &Progress| {}).unwrap()
    };
    let ((model, grown), (_, same)) = (refit(&train), refit(&older));
    assert_eq!((grown.nrmse_basis, same.nrmse_basis), (Basis::Holdout, Basis::Training));
    let honest = test_scores(&model, &test).0;
    assert!((grown.rmse / honest - 1.0).abs() < 0.06 && same.rmse < 0.92 * honest, "{honest} {grown:?} {same:?}");
}

#[test]
fn a_warm_start_of_another_kind_is_refused() {
    let data = || matrix(&observe(&low_rank(20, 10, 2), 0.8, 20.0));
    let (earlier, _) = fit(data(), json!({"biases": false, "rank": 2}));
    for json in [json!({}), json!({"biases": false, "rank": 3}), json!({"biases": false, "channel": {"type": "sign"}})]
    {
        let refusal = bigvamp::fit(data(), &options(json), Some(&earlier), &mut |_: &Progress| {}).unwrap_err();
        assert!(refusal.to_string().contains("warm_start"), "{refusal}");
    }
}

#[test]
fn validation_is_scored_as_predictions_are_and_steers_nothing() {
    let (train, mut test) = stars(200, 100, 6000);
    test.extend([(900, 1, 3.0), (1, 900, 5.0)]);
    let (model, summary) = fit(from_files(&csv(&train), &[("validation", &csv(&test))]), json!({}));
    assert_eq!(summary.nrmse_basis, Basis::Validation);
    assert!((summary.rmse - test_scores(&model, &test).0).abs() < 1e-5);
    assert!(stored(&model) == stored(&fit(from_files(&csv(&train), &[]), json!({})).0));
}
