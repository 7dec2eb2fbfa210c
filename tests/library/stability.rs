//! Data with the oddities of real exports, on several seeds, against biases or popularity alone.

use std::collections::BTreeMap;

use bigvamp::{Model, Summary};
use rand::RngExt;
use serde_json::{Value, json};

use crate::planted::*;

const USERS: usize = 300;
const ITEMS: usize = 200;
/// Ids from here on are not in the ordinary data.
const NEW: usize = 1000;

fn star(rng: &mut Rng) -> f32 {
    rng.random_range(1..=5) as f32
}

/// Entries to add to ordinary ones.
fn oddity(kind: &str, ordinary: &[Entry], rng: &mut Rng) -> Vec<Entry> {
    let size: usize = rng.random_range(1..=8);
    match kind {
        "passers-by" => (0..3 * size).map(|at| (NEW + at, NEW + at / 2, star(rng))).collect(),
        "islands" => {
            (0..240).map(|at| (NEW + at / size, NEW + at / (3 * size) * size + at % size, star(rng))).collect()
        }
        "hermits" => (0..100 * size).map(|at| (NEW + at % 2, NEW + at, star(rng))).collect(),
        "one entry each" => (0..200 * size).map(|at| (NEW + at, size, 5.0)).collect(),
        "duplicates" => {
            let own = ordinary.iter().filter(|entry| entry.0 == USERS - size);
            own.flat_map(|&(_, item, value)| (0..20 * size).map(move |copy| (NEW + copy, item, value))).collect()
        }
        "one item for all" => (0..USERS + 50 * size).map(|user| (user, NEW, star(rng))).collect(),
        "long tail" => (0..500 * size).map(|at| (rng.random_range(0..USERS), NEW + at, star(rng))).collect(),
        "two populations" => {
            ordinary.iter().map(|&(user, item, value)| (NEW + user, NEW + item, 6.0 - value)).collect()
        }
        _ => unreachable!(),
    }
}

const ODDITIES: [&str; 8] = [
    "passers-by",
    "islands",
    "hermits",
    "one entry each",
    "duplicates",
    "one item for all",
    "long tail",
    "two populations",
];

/// A category and a number that only the odd ids have, beside a category that means nothing.
fn features(ids: impl Iterator<Item = usize>) -> String {
    let ids: std::collections::BTreeSet<usize> = ids.collect();
    let line = |id: usize| {
        format!(
            "{id},{},{},{}\n",
            ["red", "blue"][id % 2],
            if id < NEW { "usual" } else { "odd" },
            1e4 * f64::from(id >= NEW)
        )
    };
    ids.into_iter().fold("id,colour,kind,size\n".into(), |text, id| text + &line(id))
}

/// Odd seeds come with side features.
fn fit_odd(entries: &[Entry], test: &[Entry], seed: u64, mut options: Value) -> (Model, Summary) {
    let (rows, columns) =
        (features(entries.iter().map(|entry| entry.0)), features(entries.iter().map(|entry| entry.1)));
    let parts = [("validation", &csv(test)[..]), ("row_features", &rows), ("column_features", &columns)];
    options["seed"] = seed.into();
    fit(from_files(&csv(entries), &parts[..if seed.is_multiple_of(2) { 1 } else { 3 }]), options)
}

/// The test error of the usual regularised biases.
fn biases_alone(train: &[Entry], test: &[Entry]) -> f64 {
    let mean = train.iter().map(|entry| f64::from(entry.2)).sum::<f64>() / train.len() as f64;
    let mut sums = [BTreeMap::<usize, (f64, f64)>::new(), BTreeMap::new()];
    let bias = |sums: &BTreeMap<usize, (f64, f64)>, id| sums.get(&id).map_or(0.0, |(sum, count)| sum / (count + 5.0));
    for side in [1, 0, 1, 0] {
        sums[side].clear();
        for &(user, item, value) in train {
            let rest = f64::from(value) - mean - bias(&sums[1 - side], [item, user][side]);
            let (sum, count) = sums[side].entry([user, item][side]).or_default();
            (*sum, *count) = (*sum + rest, *count + 1.0);
        }
    }
    let error = |&(user, item, value): &Entry| f64::from(value) - mean - bias(&sums[0], user) - bias(&sums[1], item);
    (test.iter().map(|entry| error(entry).powi(2)).sum::<f64>() / test.len() as f64).sqrt()
}

#[test]
fn odd_ratings_are_fitted_far_better_than_by_biases_on_every_seed() {
    let (ordinary, test) = stars(USERS, ITEMS, 10_000);
    for (kind, seed) in ODDITIES.into_iter().flat_map(|kind| (0..4).map(move |seed| (kind, seed))) {
        let train = [&ordinary[..], &oddity(kind, &ordinary, &mut rng(seed))].concat();
        let long = json!({"tolerance": 0, "max_iterations": 80});
        let (model, summary) = fit_odd(&train, &test, seed, if seed == 3 { long } else { json!({}) });
        let (error, biases) = (test_scores(&model, &test).0, biases_alone(&train, &test));
        assert!(
            error < 0.85 * biases && (summary.converged || seed == 3),
            "{kind} {seed}: {error} {biases} {summary:?}"
        );
        let reported = summary.baseline.unwrap().rmse.unwrap();
        assert!((reported / biases - 1.0).abs() < 0.03, "{kind} {seed}: {reported} {biases}");
        let wildest = model.estimate_rows(0..model.row_ids().len()).fold(0.0, |most: f64, z| most.max((z - 3.0).abs()));
        assert!(wildest < 10.0, "{kind} {seed}: {wildest}");
    }
}

#[test]
fn odd_clicks_give_better_lists_than_popularity_on_every_seed() {
    let liked = |entries: Vec<Entry>| entries.into_iter().filter(|entry| entry.2 > 3.0).collect::<Vec<Entry>>();
    let (ordinary, test) = stars(USERS, ITEMS, 30_000);
    let (ordinary, test) = (liked(ordinary), liked(test));
    for (kind, seed) in ODDITIES.into_iter().flat_map(|kind| (0..2).map(move |seed| (kind, seed))) {
        let train = [&ordinary[..], &oddity(kind, &ordinary, &mut rng(seed))].concat();
        let (_, summary) = fit_odd(&train, &test, seed, json!({"task": "implicit", "rank": 16}));
        let popularity = summary.baseline.as_ref().unwrap().ndcg.unwrap();
        assert!(summary.converged && summary.ndcg.unwrap() > 1.1 * popularity, "{kind} {seed}: {summary:?}");
    }
}
