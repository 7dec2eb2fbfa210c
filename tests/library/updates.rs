//! Ratings that arrive a few at a time, and models that start from their predecessors for a long while.

use bigvamp::{Basis, Dataset, Model, Progress, Sources, Summary};
use serde_json::{Value, json};

use crate::planted::*;

fn extended(data: Dataset, entries: &[Entry]) -> Dataset {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, csv(entries)).unwrap();
    data.extended(&Sources::new(file.path()), &Default::default(), Default::default()).unwrap()
}

/// The earlier model goes through its file, as it does between jobs.
fn fit_from(earlier: &Model, data: &Dataset, json: Value) -> (Model, Summary) {
    let earlier = Model::read_from(&stored(earlier)[..]).unwrap();
    bigvamp::fit(data.clone(), &options(json), Some(&earlier), &mut |_: &Progress| {}).unwrap()
}

#[test]
fn a_sweep_or_two_take_in_new_users_new_items_and_new_ratings() {
    let (train, test) = stars(500, 300, 40_000);
    let whole = fit(listed(&train), json!({})).0;
    let kinds: [fn(&Entry) -> bool; 3] =
        [|entry| entry.0 % 20 == 13, |entry| entry.1 % 20 == 13, |entry| (entry.0 + entry.1) % 20 == 0];
    for is_new in kinds {
        let (new, old): (Vec<Entry>, Vec<Entry>) = train.iter().partition(|entry| is_new(entry));
        let (model, summary) = fit_from(&fit(listed(&old), json!({})).0, &extended(listed(&old), &new), json!({}));
        assert!(summary.converged && summary.iterations <= 2 && summary.warnings.is_empty(), "{summary:?}");
        let own: Vec<Entry> = test.iter().copied().filter(is_new).collect();
        let ((rmse, coverage), best) = (test_scores(&model, &own), test_scores(&whole, &own).0);
        assert!(rmse < 1.02 * best && (0.84..0.96).contains(&coverage), "{rmse} against {best}, {coverage}");
        assert!(summary.nrmse_basis == Basis::Holdout && (summary.rmse / rmse - 1.0).abs() < 0.2, "{summary:?}");
    }
}

#[test]
fn ratings_that_are_given_again_change_the_predictions() {
    let (train, test) = stars(500, 300, 40_000);
    let earlier = fit(listed(&train), json!({})).0;
    // Some users take on the taste of the next.
    let anew = |entries: &[Entry]| -> Vec<Entry> {
        let of_next = |user: usize, item: usize| earlier.predict(&(user + 1).to_string(), &item.to_string()).value;
        let changed = entries.iter().filter(|entry| entry.0 % 50 == 3);
        changed.map(|&(user, item, _)| (user, item, of_next(user, item) as f32)).collect()
    };
    let (model, summary) = fit_from(&earlier, &extended(listed(&train), &anew(&train)), json!({}));
    let [before, after] = [&earlier, &model].map(|model| test_scores(model, &anew(&test)).0);
    assert!(summary.iterations <= 2 && after < 0.15 * before, "{after} after {before}, {summary:?}");
}

#[test]
fn a_model_settles_again_once_it_has_grown_by_a_tenth_or_its_terms_change() {
    let (train, _) = stars(500, 300, 25_000);
    let part = |number: usize| -> Vec<Entry> { train.iter().copied().skip(number).step_by(30).collect() };
    let mut data = listed(&(4..30).flat_map(part).collect::<Vec<_>>());
    let (mut model, mut are_updates) = (fit(data.clone(), json!({"rank": 2})).0, Vec::new());
    for number in 0..4 {
        data = extended(data, &part(number));
        assert_eq!(fit_from(&model, &data, json!({"rank": 3})).1.rank, 3);
        let (next, summary) = fit_from(&model, &data, json!({"rank": 2}));
        model = next;
        are_updates.push(summary.iterations <= 2);
    }
    assert_eq!(are_updates, [true, true, false, true]);
}

#[test]
fn thirty_warm_starts_in_a_row_lose_no_accuracy() {
    // Without selection the weak tastes look like noise. With it, the priors' means can run away.
    for (train, test) in [one_strong_taste(5, 0.2, 0.0), one_strong_taste(9, 0.15, 2.0)] {
        let (data, mut least) = (listed(&train), f64::INFINITY);
        let mut model = fit(data.clone(), json!({})).0;
        for start in 0..30 {
            let rmse = test_scores(&model, &test).0;
            least = least.min(rmse);
            assert!(rmse < 1.005 * least, "start {start}: {rmse} after {least}");
            model = fit_from(&model, &data, json!({})).0;
        }
    }
}
