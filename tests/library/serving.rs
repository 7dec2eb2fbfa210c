//! What a fitted model answers.

use bigvamp::{Axis, Model, Query, Subject};
use serde_json::json;

use crate::planted::*;

fn user(id: usize) -> Query {
    Query::new(Subject::User(id.to_string()))
}

fn items(model: &Model, query: &Query) -> Vec<String> {
    model.recommend(query).items.into_iter().map(|item| item.item).collect()
}

#[test]
fn lists_are_the_best_unseen_scores_that_the_export_gives() {
    let (train, _) = stars(100, 1500, 12_000);
    let (model, _) = fit(listed(&train), json!({"rank": 4}));
    let row = model.row_ids().find("3").unwrap() as usize;
    let (row_bias, column_biases) = (model.biases(Axis::Rows).unwrap()[row], model.biases(Axis::Columns).unwrap());
    let tastes = model.factors(Axis::Columns).dot(&model.factors(Axis::Rows).row(row));
    let score = |at: usize| model.offset() + row_bias + column_biases[at] + tastes[at];
    let mut expected: Vec<(String, f64)> =
        model.column_ids().iter().enumerate().map(|(at, id)| (id.into_owned(), score(at))).collect();
    expected.retain(|(id, _)| !train.iter().any(|entry| entry.0 == 3 && entry.1.to_string() == *id));
    let penalties = model.penalties();
    let penalty = |id: &str| penalties[model.column_ids().find(id).unwrap() as usize];
    expected.sort_by(|a, b| (b.1 - penalty(&b.0)).total_cmp(&(a.1 - penalty(&a.0))));

    let mut query = user(3);
    (query.n, query.offset, query.exclude) = (20, 5, vec![expected.remove(7).0]);
    let found = model.recommend(&query).items;
    assert_eq!(found.len(), 20);
    for (found, (id, score)) in found.iter().zip(&expected[5..]) {
        assert!(found.item == *id && (found.score - score).abs() < 1e-4 && found.std == model.predict("3", id).std);
    }
    (query.n, query.offset) = (usize::MAX, 0);
    assert_eq!(items(&model, &query).len(), expected.len());
    query.candidates = Some(vec![expected[9].0.clone(), "none".into(), expected[2].0.clone(), expected[9].0.clone()]);
    assert_eq!(items(&model, &query), [expected[2].0.clone(), expected[9].0.clone()]);
    assert_eq!(model.recommend(&query).unknown_items, ["none"]);
}

#[test]
fn pages_of_equal_scores_join_up() {
    let entries: Vec<Entry> = (0..1200).map(|item| (usize::from(item > 0), item, 3.0)).collect();
    let (model, _) = fit(listed(&entries), json!({}));
    let page = |offset: usize, n: usize| {
        let mut query = user(0);
        (query.offset, query.n) = (offset, n);
        items(&model, &query)
    };
    assert_eq!((0..4).flat_map(|number| page(200 * number, 200)).collect::<Vec<_>>(), page(0, 800));
}

#[test]
fn an_item_with_two_top_ratings_does_not_lead_the_lists() {
    let (mut train, _) = stars(300, 200, 15_000);
    train.extend([(1, 999, 5.0), (2, 999, 5.0)]);
    let (model, _) = fit(listed(&train), json!({}));
    let mut query = user(5);
    query.n = 300;
    let cautious = model.recommend(&query).items;
    query.cautious = false;
    let place = |items: &[bigvamp::Recommended]| items.iter().position(|item| item.item == "999").unwrap();
    assert!(place(&cautious) > place(&model.recommend(&query).items) && cautious[0].penalty == 0.0);
    let leads = (0..300).filter(|&id| items(&model, &user(id))[..3].contains(&"999".into())).count();
    assert!(leads < 15, "it is among the first three for {leads} users");
    assert!(model.predict("5", "999").std > 1.05 * model.predict("5", "0").std);
}

#[test]
fn unseen_ids_are_flagged_and_less_certain() {
    let (model, _) = fit(listed(&stars(200, 100, 6000).0), json!({}));
    let (known, stranger) = (model.predict("0", "0"), model.predict("stranger", "0"));
    assert!(known.known && !stranger.known && stranger.std > known.std);
    for subject in [Subject::User("stranger".into()), Subject::Ratings(vec![("none".into(), 5.0)])] {
        let answer = model.recommend(&Query::new(subject));
        assert!(!answer.known && answer.items.len() == 10);
    }
    assert_eq!(model.similar(Axis::Columns, "none", 3), None);
}

#[test]
fn folding_in_is_nearly_as_good_as_training() {
    let (train, test) = stars(500, 200, 25_000);
    let is_new = |entry: &&Entry| entry.0 % 10 == 3;
    let others: Vec<Entry> = train.iter().filter(|entry| !is_new(entry)).copied().collect();
    let wanted: Vec<Entry> = test.iter().filter(is_new).copied().collect();
    for json in [json!({}), json!({"channel": {"type": "ordinal"}, "rank": 6})] {
        let (model, _) = fit(listed(&others), json.clone());
        let miss = |&(id, item, value): &Entry| {
            let history = train.iter().filter(|entry| entry.0 == id).map(|entry| (entry.1.to_string(), entry.2.into()));
            let mut query = Query::new(Subject::Ratings(history.collect()));
            query.candidates = Some(vec![item.to_string()]);
            (model.recommend(&query).items[0].score.clamp(1.0, 5.0) - f64::from(value)).powi(2)
        };
        let folded = (wanted.iter().map(miss).sum::<f64>() / wanted.len() as f64).sqrt();
        let trained = test_scores(&fit(listed(&train), json.clone()).0, &wanted).0;
        assert!(folded < 1.02 * trained, "{json}: {folded} against {trained}");
    }
}

#[test]
fn folding_in_uses_a_structured_prior() {
    let z = draw(201, 4, binary, 1).dot(&draw(60, 4, normal, 2).t());
    let y = observe(&z, 1.0, 10.0);
    let json = json!({"rank": 4, "u_prior": {"type": "binary"}});
    let (model, _) = fit(matrix(&y.slice(ndarray::s![..200, ..]).to_owned()), json);
    let answer = model
        .recommend(&Query::new(Subject::Ratings((0..15).map(|item| (item.to_string(), y[(200, item)])).collect())));
    assert_eq!(answer.items.len(), 10);
    assert!(
        answer.items.iter().all(|item| (item.score - z[(200, item.item.parse().unwrap())]).abs() < 0.3),
        "{answer:?}"
    );
}

#[test]
fn the_most_similar_item_is_the_one_rated_alike() {
    let (mut train, _) = stars(300, 100, 12_000);
    train.extend(train.clone().into_iter().filter(|entry| entry.1 == 4).map(|(user, _, value)| (user, 999, value)));
    let near = fit(listed(&train), json!({})).0.similar(Axis::Columns, "4", 5).unwrap();
    assert!(near[0].id == "999" && near[0].score > 0.8 && near.iter().all(|other| other.id != "4"), "{near:?}");
}
