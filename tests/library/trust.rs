//! What a fit says of itself: its baseline, its warnings and its error bars.

use bigvamp::{Query, Subject, Summary};
use rand::RngExt;
use serde_json::json;

use crate::planted::*;

fn warns(summary: &Summary, words: &str) -> bool {
    summary.warnings.iter().any(|warning| warning.contains(words))
}

fn with_values(entries: &[Entry], mut value: impl FnMut(Entry) -> f32) -> Vec<Entry> {
    entries.iter().map(|&entry| (entry.0, entry.1, value(entry))).collect()
}

#[test]
fn only_a_model_that_is_no_better_than_its_baseline_says_so() {
    let ((train, _), mut rng) = (stars(200, 100, 8000), rng(0));
    let random = with_values(&train, |_| rng.random_range(1..=5) as f32);
    for json in [json!({}), json!({"biases": false, "rank": 4})] {
        let [good, bad] = [&train, &random].map(|entries| fit(listed(entries), json.clone()).1);
        assert!(!warns(&good, "no better") && warns(&bad, "no better"), "{good:?} {bad:?}");
        // Uniform stars have a deviation of √2.
        assert!((bad.baseline.unwrap().rmse.unwrap() - 2_f64.sqrt()).abs() < 0.1);
    }
    let unrelated: Vec<Entry> = train.iter().copied().filter(|_| rng.random::<f64>() < 0.6).collect();
    let (_, clicks) = fit(listed(&with_values(&unrelated, |_| 1.0)), json!({"task": "implicit", "rank": 8}));
    assert!(warns(&clicks, "baseline, `popularity`"), "{clicks:?}");
}

#[test]
fn the_baseline_of_complete_data_is_its_row_and_column_means() {
    let y = low_rank(40, 30, 3) + draw(40, 1, normal, 7) + 5.0;
    let means = |axis: usize| y.mean_axis(ndarray::Axis(axis)).unwrap().insert_axis(ndarray::Axis(axis));
    let expected = (&y - means(0) - means(1) + y.mean().unwrap()).pow2().mean().unwrap().sqrt();
    for biases in [true, false] {
        let baseline = fit(matrix(&y), json!({"biases": biases})).1.baseline.unwrap();
        assert!(baseline.name == "biases" && (baseline.rmse.unwrap() / expected - 1.0).abs() < 1e-3, "{baseline:?}");
    }
}

#[test]
fn data_with_nothing_to_learn_from_is_named() {
    let (train, _) = stars(50, 40, 600);
    assert!(warns(&fit(listed(&with_values(&train, |_| 1.0)), json!({})).1, "`task: implicit`"));
    let clicks = |ids: fn(usize) -> (usize, usize)| {
        let entries: Vec<Entry> = (0..600).map(ids).map(|(user, item)| (user, item, 1.0)).collect();
        fit(listed(&entries), json!({"task": "implicit", "rank": 4})).1
    };
    assert!(
        warns(&clicks(|at| (at % 50, at)), "item has two users") && warns(&clicks(|at| (at, at % 50)), "two items")
    );
    assert!(!warns(&clicks(|at| (at % 49, at % 50)), "Hardly"));
}

#[test]
fn wild_values_are_named_and_change_nothing() {
    let (train, _) = stars(200, 100, 6000);
    for wild in [&[999.0][..], &[-1.5e9], &[55.0, 1.5e9, 999.0]] {
        let mut spoiled = train.clone();
        wild.iter().enumerate().for_each(|(at, &value)| spoiled[100 + 500 * at].2 = value);
        let clean: Vec<Entry> = spoiled.iter().copied().filter(|entry| !wild.contains(&entry.2)).collect();
        let ((model, summary), (expected, _)) = (fit(listed(&spoiled), json!({})), fit(listed(&clean), json!({})));
        let (row, column, value) = spoiled[100];
        assert!(warns(&summary, &format!("{value} in row \"{row}\", column \"{column}\"")), "{summary:?}");
        assert!((test_scores(&model, &train).0 / test_scores(&expected, &train).0 - 1.0).abs() < 0.02);
        assert_eq!(model.clip_range(), Some((1.0, 5.0)));
    }
    let (z, mut y) = (low_rank(60, 50, 2), observe(&low_rank(60, 50, 2), 1.0, 20.0));
    y[(7, 9)] = 1e6;
    let (model, summary) = fit(matrix(&y), json!({}));
    assert!(nrmse(&z, &estimate(&model)) < 0.05 && warns(&summary, "row \"7\", column \"9\""), "{summary:?}");
}

#[test]
fn heavy_tails_that_are_real_stay() {
    let (train, _) = stars(200, 400, 4000);
    let tails: [fn(Entry, &mut Rng) -> f64; 4] = [
        |_, rng| (1.0 - rng.random::<f64>()).powf(-1.0).floor(),
        |_, rng| (3.0 + 1.5 * normal(rng)).exp(),
        |_, rng| normal(rng) / normal(rng),
        |entry, rng| (0.2 * normal(rng)).exp() * if entry.1 == 50 { 5000.0 } else { 10.0 },
    ];
    for (kind, tail) in tails.into_iter().enumerate() {
        for seed in 0..8 {
            let mut rng = rng(seed);
            let entries = with_values(&train, |entry| tail(entry, &mut rng) as f32);
            let (_, summary) = fit(listed(&entries), json!({"rank": 1, "max_iterations": 1}));
            assert!(!warns(&summary, "left out"), "{kind} {seed}: {:?}", summary.warnings);
        }
    }
}

#[test]
fn error_bars_hold_for_steady_and_erratic_users_trained_or_folded_in() {
    let (z, mut rng) = (low_rank(300, 200, 2), rng(0));
    let deviation = |user: usize| [0.4, 0.7, 1.2][user % 3];
    let cells = z.indexed_iter().map(|((user, item), z)| (user, item, (z + deviation(user) * normal(&mut rng)) as f32));
    let (train, test): (Vec<Entry>, Vec<Entry>) =
        cells.collect::<Vec<_>>().into_iter().partition(|_| rng.random_bool(0.6));
    let trained: Vec<Entry> = train.iter().copied().filter(|entry| entry.0 >= 30).collect();
    let (model, _) = fit(listed(&trained), json!({}));
    for group in 0..3 {
        let own: Vec<Entry> = test.iter().copied().filter(|entry| entry.0 % 3 == group).collect();
        let (strangers, known): (Vec<Entry>, Vec<Entry>) = own.into_iter().partition(|entry| entry.0 < 30);
        let covered = strangers.iter().filter(|&&(user, item, value)| {
            let ratings =
                train.iter().filter(|entry| entry.0 == user).map(|entry| (entry.1.to_string(), entry.2.into()));
            let mut query = Query::new(Subject::Ratings(ratings.collect()));
            query.candidates = Some(vec![item.to_string()]);
            let found = &model.recommend(&query).items[0];
            (found.score - f64::from(value)).abs() < 1.645 * found.std
        });
        let coverage = [test_scores(&model, &known).1, covered.count() as f64 / strangers.len() as f64];
        assert!(coverage.iter().all(|share| (0.86..0.96).contains(share)), "{group}: {coverage:?}");
    }
}
