//! No input gives a panic or a number that is not finite.

use bigvamp::{Axis, Dataset, Model, Progress, Query, Subject};
use ndarray::Array2;
use rand::RngExt;
use serde_json::{Value, json};

use crate::planted::*;

fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())].clone()
}

fn odd_matrix(rng: &mut Rng) -> Array2<f32> {
    let shape = (pick(rng, &[1, 2, 3, 9, 40]), pick(rng, &[1, 2, 5, 20]));
    let (share, scale, kind) =
        (pick(rng, &[0.1, 0.6, 1.0]), pick(rng, &[1e-42, 1e-20, 1.0, 1.0, 1.0, 1e37]), rng.random_range(0..6));
    let mut values = Array2::from_shape_fn(shape, |(row, column)| {
        let value = match kind {
            0 => 0.0,
            1 => 3.0,
            2 => ((row % 3) * (column % 2)) as f64,
            3 => normal(rng).abs() * pick(rng, &[1.0, 1e-9, 1e-9, 1e-9]),
            4 => rng.random_range(0..3).into(),
            _ => normal(rng),
        };
        if rng.random::<f64>() < share { (value * scale) as f32 } else { f32::NAN }
    });
    values[(0, 0)] = if values[(0, 0)].is_nan() { 0.0 } else { values[(0, 0)] };
    values
}

fn odd_options(rng: &mut Rng) -> Value {
    let size = pick(rng, &[1e-25, 1.0, 1e25]);
    let priors = [
        json!({"type": "gaussian", "variance": size}),
        json!({"type": "gaussian", "mean": size}),
        json!({"type": "binary"}),
        json!({"type": "bernoulli_gaussian"}),
        json!({"type": "alphabet", "values": [0, size]}),
        json!({"type": "nonnegative"}),
        json!({"type": "laplace"}),
        json!({"type": "constant_modulus"}),
        json!({"type": "community"}),
    ];
    let channels = [
        json!({"type": "gaussian", "noise_variance": size}),
        json!({"type": "sign"}),
        json!({"type": "quantized", "thresholds": [-size, 0, size]}),
        json!({"type": "ordinal"}),
        json!({"type": "magnitude"}),
    ];
    let mut json = json!({"max_iterations": 30});
    for (field, chance, value) in [
        ("task", 0.5, json!(pick(rng, &["factorization", "clustering", "implicit"]))),
        ("rank", 0.7, json!(pick(rng, &[1, 2, 7, 50]))),
        ("biases", 0.2, json!(false)),
        ("u_prior", 0.4, pick(rng, &priors)),
        ("v_prior", 0.3, pick(rng, &priors)),
        ("channel", 0.35, pick(rng, &channels)),
        ("estimator", 0.2, json!("map")),
    ] {
        if rng.random::<f64>() < chance {
            json[field] = value;
        }
    }
    json
}

fn every_answer(model: &Model) -> Vec<f64> {
    let mut numbers: Vec<f64> =
        estimate(model).into_iter().chain(model.factors(Axis::Rows)).chain(model.factors(Axis::Columns)).collect();
    for prediction in [model.predict("0", "0"), model.predict("new", "0"), model.predict("new", "newer")] {
        numbers.extend([prediction.value, prediction.std]);
    }
    let ratings = [1.0, -1e300].map(|value| Subject::Ratings(vec![("0".into(), value)]));
    for subject in ratings.into_iter().chain([Subject::User("0".into())]) {
        let mut query = Query::new(subject);
        query.include_seen = true;
        let items = model.recommend(&query).items;
        assert_eq!(items.len(), model.column_ids().len().min(10), "{query:?}");
        numbers.extend(items.iter().flat_map(|item| [item.score, item.std]));
    }
    numbers.extend(model.similar(Axis::Columns, "0", 3).unwrap().iter().map(|similar| similar.score));
    numbers
}

#[test]
fn odd_data_and_options_give_finite_answers_or_a_refusal() {
    let cases = std::env::var("BIGVAMP_TEST_CASES").map_or(400, |cases| cases.parse().unwrap());
    let (mut fitted, mut failures) = (0, Vec::new());
    for case in 0..cases {
        let rng = &mut rng(case);
        let (values, json) = (odd_matrix(rng), odd_options(rng));
        let context = format!("case {case}: {:?} {json}", values.dim());
        let outcome = std::panic::catch_unwind(|| {
            let run = |earlier: Option<&Model>| {
                let mut check = |progress: &Progress| assert!(progress.nrmse.is_finite(), "{progress:?}");
                bigvamp::fit(Dataset::from_matrix(values.clone()).unwrap(), &options(json.clone()), earlier, &mut check)
            };
            let Ok((model, summary)) = run(None) else { return false };
            let model = Model::read_from(&stored(&model)[..]).unwrap();
            let figures = [summary.nrmse, summary.rmse, summary.noise_variance]
                .into_iter()
                .chain(summary.factor_strengths.clone());
            assert!(figures.chain(every_answer(&model)).all(f64::is_finite), "{summary:?}");
            assert!(
                run(Some(&model)).is_ok_and(|(again, _)| every_answer(&again).iter().all(|number| number.is_finite()))
            );
            true
        });
        match outcome {
            Ok(is_fitted) => fitted += u64::from(is_fitted),
            Err(panic) => failures.push(format!("{context}: {}", panic.downcast_ref().unwrap_or(&String::new()))),
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(fitted > cases / 2, "only {fitted} cases were fitted");
}

#[test]
fn a_huge_sparse_shape_costs_only_its_entries() {
    let diagonal: Vec<Entry> = (0..60_000).map(|at| (at, at, (at % 5) as f32 + 1.0)).collect();
    for json in [json!({"biases": false}), json!({"task": "implicit"})] {
        let mut json = json;
        (json["rank"], json["max_iterations"]) = (json!(2), json!(2));
        assert_eq!(fit(listed(&diagonal), json).0.column_ids().len(), 60_000);
    }
}
