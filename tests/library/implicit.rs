//! Clicks and counts.

use std::collections::BTreeSet;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use bigvamp::{Model, Progress, Query, Subject};
use rand::RngExt;
use serde_json::json;

use crate::planted::*;

const GENRES: usize = 8;

/// Each user plays mostly their own genre, and the popular items of every genre now and then.
fn plays(users: usize, scale: f32) -> Vec<Entry> {
    let mut rng = rng(0);
    let mut cells = BTreeSet::new();
    for user in (0..users).flat_map(|user| std::iter::repeat_n(user, 20)) {
        let (genre, skew) =
            if rng.random::<f64>() < 0.7 { (user % GENRES, 1.5) } else { (rng.random_range(0..GENRES), 5.0) };
        cells.insert((user, (40.0 * rng.random::<f64>().powf(skew)) as usize * GENRES + genre));
    }
    cells.into_iter().map(|(user, item)| (user, item, scale * rng.random_range(1..20) as f32)).collect()
}

/// By chance it would be an eighth.
fn own_genre_share(model: &Model, subject: impl Fn(usize) -> Subject) -> f64 {
    let lists = (0..80).map(|user| (user, model.recommend(&Query::new(subject(user))).items));
    let hits = lists.flat_map(|(user, items)| {
        items.into_iter().filter(move |item| item.item.parse::<usize>().unwrap() % GENRES == user % GENRES)
    });
    hits.count() as f64 / 800.0
}

#[test]
fn lists_follow_taste_for_trained_and_folded_in_users_at_any_scale() {
    for scale in [1.0, 1e6] {
        let plays = plays(240, scale);
        let (model, summary) = fit(listed(&plays), json!({"task": "implicit"}));
        let history = |user: usize| {
            plays.iter().filter(|play| play.0 == user).map(|play| (play.1.to_string(), play.2.into())).collect()
        };
        let trained = own_genre_share(&model, |user| Subject::User(user.to_string()));
        let folded = own_genre_share(&model, |user| Subject::Ratings(history(user)));
        assert!(trained > 0.5 && (folded - trained).abs() < 0.03, "{trained} {folded}");
        assert!(summary.converged && summary.ndcg.unwrap() > 0.2 && summary.recall.unwrap() > 0.3, "{summary:?}");
    }
}

#[test]
fn a_warm_start_needs_fewer_sweeps() {
    let json = json!({"task": "implicit"});
    let (earlier, cold) = fit(listed(&plays(170, 1.0)), json.clone());
    let (model, warm) =
        bigvamp::fit(listed(&plays(240, 1.0)), &options(json), Some(&earlier), &mut |_: &Progress| {}).unwrap();
    assert!(warm.converged && warm.iterations < cold.iterations, "{warm:?} {cold:?}");
    assert!(warm.ndcg.unwrap() > 0.15 && warm.recall.unwrap() > 0.25, "{warm:?}");
    assert!(own_genre_share(&model, |user| Subject::User(user.to_string())) > 0.5);
}

#[test]
fn first_fold_ins_that_share_a_pool_do_not_wait_for_each_other() {
    let clicks: Vec<Entry> = (0..20_000).map(|item| (item % 40, item, 1.0)).collect();
    let (model, _) = fit(listed(&clicks), json!({"task": "implicit", "rank": 32, "max_iterations": 1}));
    let mut stored = Vec::new();
    model.write_to(&mut stored).unwrap();
    let mut query = Query::new(Subject::Ratings(vec![("7".into(), 1.0)]));
    query.candidates = Some(vec!["8".into()]);
    let (pool, (done, answers)) = (rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap(), mpsc::channel());
    for _ in 0..10 {
        let model = Arc::new(Model::read_from(&stored[..]).unwrap());
        for _ in 0..24 {
            let (model, done, query) = (model.clone(), done.clone(), query.clone());
            pool.spawn(move || done.send(model.recommend(&query).items.len()).unwrap());
            // Spreads the arrivals over the time that the first one takes.
            std::thread::sleep(Duration::from_micros(200));
        }
        (0..24).for_each(|_| assert_eq!(answers.recv_timeout(Duration::from_secs(60)), Ok(1)));
    }
}

#[test]
fn zeros_are_not_clicks() {
    let (mut plays, json) = (plays(240, 1.0), json!({"task": "implicit", "rank": 10}));
    let (_, without) = fit(listed(&plays), json.clone());
    plays.extend((0..240).flat_map(|user| (0..15).map(move |item| (user, 1000 + (7 * user + item) % 200, 0.0))));
    let (model, with) = fit(listed(&plays), json);
    assert!(with.ndcg.unwrap() > 0.8 * without.ndcg.unwrap(), "{with:?} {without:?}");
    let list = |subject: Subject| model.recommend(&Query::new(subject)).items;
    assert_eq!(list(Subject::Ratings(vec![("1000".into(), 0.0)])), list(Subject::User("stranger".into())));
}

#[test]
fn a_count_is_measured_against_the_same_users_others() {
    let quiet = plays(240, 1.0);
    let loud: Vec<Entry> = quiet
        .iter()
        .map(|&(user, item, count)| (user, item, if user % 2 == 0 { 64.0 * count } else { count }))
        .collect();
    let [quiet, loud] = [quiet, loud].map(|plays| fit(listed(&plays), json!({"task": "implicit", "rank": 10})).0);
    let query = Query::new(Subject::User("4".into()));
    assert_eq!(quiet.recommend(&query).items, loud.recommend(&query).items);
}

/// A genre for each of so many ids.
fn genres(count: usize) -> String {
    (0..count).fold(String::from("id,genre\n"), |text, id| text + &format!("{id},genre-{}\n", id % GENRES))
}

fn with_features(plays: &[Entry], features: &[(&str, &str)]) -> Model {
    fit(from_files(&csv(plays), features), json!({"task": "implicit", "rank": 10})).0
}

#[test]
fn a_fold_in_gives_the_trained_scores_beside_a_catalogue_without_clicks() {
    let plays = plays(240, 1.0);
    let model = with_features(&plays, &[("column_features", &genres(3000))]);
    for user in 0..8 {
        let history = plays.iter().filter(|play| play.0 == user).map(|play| (play.1.to_string(), play.2.into()));
        let best = |subject: Subject| model.recommend(&Query::new(subject)).items[0].score;
        let (trained, folded) = (best(Subject::User(user.to_string())), best(Subject::Ratings(history.collect())));
        assert!((folded / trained - 1.0).abs() < 0.05, "{trained} {folded}");
    }
}

#[test]
fn users_and_items_without_clicks_are_matched_by_their_features() {
    let model = with_features(&plays(240, 1.0), &[("row_features", &genres(400)), ("column_features", &genres(400))]);
    let new_users = own_genre_share(&model, |user| Subject::User((user + 320).to_string()));
    assert!(new_users > 0.5, "{new_users}");
    for user in 0..40 {
        let mut query = Query::new(Subject::User(user.to_string()));
        query.candidates = Some((320..400).map(|item| item.to_string()).collect());
        let first: usize = model.recommend(&query).items[0].item.parse().unwrap();
        assert_eq!(first % GENRES, user % GENRES);
    }
}
