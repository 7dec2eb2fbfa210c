//! What every family of models must do. A new family adds a line to `families`.

use bigvamp::{Axis, Dataset, Model, Progress, Query, Subject};
use ndarray::Array2;
use serde_json::{Value, json};

use crate::planted::*;

/// Options for each family, and for each way of sweeping within one.
pub fn families() -> [Value; 8] {
    [
        json!({"rank": 6}),
        json!({"rank": 3, "biases": false}),
        json!({"rank": 3, "u_prior": {"type": "binary"}}),
        json!({"rank": 3, "biases": false, "channel": {"type": "sign"}}),
        json!({"rank": 6, "channel": {"type": "sign"}}),
        json!({"rank": 6, "task": "implicit"}),
        json!({"rank": 6, "table": true}),
        json!({"rank": 3, "ordered": "rows"}),
    ]
}

fn truth(rows: usize) -> Array2<f64> {
    draw(rows, 3, binary, 1).dot(&draw(rows / 8, 3, normal, 2).t())
}

pub fn data(rows: usize, share: f64) -> Dataset {
    matrix(&observe(&truth(rows), share, 10.0))
}

pub fn with(mut json: Value, more: Value) -> Value {
    json.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    json
}

const ROWS: usize = 480;
const SHARE: f64 = 0.6;

fn correlation(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let pairs = Array2::from(pairs.map(<[f64; 2]>::from).collect::<Vec<_>>());
    let centred = &pairs - &pairs.mean_axis(ndarray::Axis(0)).unwrap();
    let gram = centred.t().dot(&centred);
    gram[(0, 1)] / (gram[(0, 0)] * gram[(1, 1)]).sqrt()
}

fn everything(subject: Subject) -> Query {
    let mut query = Query::new(subject);
    (query.n, query.include_seen) = (usize::MAX, true);
    query
}

fn check_predictions(model: &Model, z: &Array2<f64>, y: &Array2<f64>) -> bool {
    let unseen = z.indexed_iter().filter(|(cell, _)| y[*cell].is_nan());
    let pairs = unseen.map(|((row, column), &z)| (z, model.predict(&row.to_string(), &column.to_string()).value));
    let (known, stranger) = (model.predict("0", "0"), model.predict("?", "0"));
    correlation(pairs) > 0.6 && known.known && !stranger.known && known.std > 0.0 && stranger.std.is_finite()
}

fn check_lists(model: &Model, y: &Array2<f64>) -> bool {
    let mut query = Query::new(Subject::User("5".into()));
    query.cautious = false;
    let (scores, mut unseen): (_, Vec<usize>) =
        (model.estimate_rows(5..6), (0..y.ncols()).filter(|&at| y[(5, at)].is_nan()).collect());
    unseen.sort_by(|&a, &b| scores[(0, b)].total_cmp(&scores[(0, a)]));
    model.recommend(&query).items.into_iter().map(|item| item.item).eq(unseen[..10].iter().map(usize::to_string))
}

/// With binary rows of rank 3, one row in eight is the same as any given one.
fn check_similar(model: &Model, z: &Array2<f64>) -> bool {
    let similar = model.similar(Axis::Rows, "5", 5).unwrap();
    let twins = similar.iter().filter(|other| other.id != "5" && z.row(other.id.parse().unwrap()) == z.row(5));
    twins.count() >= 4 && model.similar(Axis::Columns, "?", 5).is_none()
}

fn entries_of(y: &Array2<f64>, row: usize) -> Subject {
    let entries = y.row(row).into_iter().enumerate().filter(|(_, y)| !y.is_nan());
    Subject::Ratings(entries.map(|(column, &y)| (column.to_string(), y)).collect())
}

fn check_fold_in(model: &Model, y: &Array2<f64>) -> bool {
    let scores = |subject: Subject| {
        let mut items = model.recommend(&everything(subject)).items;
        items.sort_by(|a, b| a.item.cmp(&b.item));
        items.into_iter().map(|item| item.score)
    };
    (0..5).all(|row| correlation(scores(entries_of(y, row)).zip(scores(Subject::User(row.to_string())))) > 0.95)
}

fn check_storage(model: &Model, y: &Array2<f64>) -> bool {
    let loaded = Model::read_from(&stored(model)[..]).unwrap();
    let queries = [Subject::User("5".into()), Subject::User("?".into()), entries_of(y, 5)].map(everything);
    queries.iter().all(|query| loaded.recommend(query) == model.recommend(query)) && stored(&loaded) == stored(model)
}

#[test]
fn every_family_predicts_recommends_folds_in_and_is_stored() {
    let z = truth(ROWS);
    let y = observe(&z, SHARE, 10.0);
    for json in families() {
        let (model, summary) = fit(matrix(&y), json.clone());
        assert!(summary.converged && summary.baseline.is_some(), "{json}: {summary:?}");
        let checks = [
            ("predict", check_predictions(&model, &z, &y)),
            ("recommend", check_lists(&model, &y)),
            ("similar", check_similar(&model, &z)),
            ("fold in", check_fold_in(&model, &y)),
            ("save and load", check_storage(&model, &y)),
        ];
        assert!(checks.iter().all(|check| check.1), "{json}: {checks:?}");

        let (warm, _) = bigvamp::fit(matrix(&y), &options(json.clone()), Some(&model), &mut |_: &Progress| {}).unwrap();
        assert!(check_predictions(&warm, &z, &y), "{json}");
    }
}

#[test]
fn the_model_is_the_same_on_any_number_of_threads() {
    let on = |threads: usize, json: &Value, share: f64| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| stored(&fit(data(600, share), with(json.clone(), json!({"max_iterations": 10}))).0))
    };
    let families = families();
    for (json, share) in families.iter().map(|json| (json, 0.4)).chain(families[..3].iter().map(|json| (json, 1.0))) {
        assert!(on(1, json, share) == on(3, json, share), "{json} {share}");
    }
    assert!(on(1, &json!({"seed": 1}), 0.4) != on(1, &json!({"seed": 2}), 0.4));
}
