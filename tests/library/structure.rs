//! The paper's model, with each prior and both estimators.

use bigvamp::Axis;
use ndarray::Array2;
use rand::RngExt;
use serde_json::{Value, json};

use crate::planted::*;

fn sparse(rng: &mut Rng) -> f64 {
    normal(rng) * f64::from(u8::from(rng.random::<f64>() < 0.1))
}

/// The least, over the true columns, of the best correlation with a found one.
fn worst_match(truth: &Array2<f64>, found: &Array2<f64>) -> f64 {
    let unit = |matrix: &Array2<f64>| matrix / &matrix.pow2().sum_axis(ndarray::Axis(0)).sqrt();
    let cosines = unit(truth).t().dot(&unit(found)).abs();
    cosines.rows().into_iter().map(|row| row.fold(0.0, |best: f64, &cosine| best.max(cosine))).fold(1.0, f64::min)
}

#[test]
fn gaussian_priors_reach_the_limit_and_learn_the_noise() {
    for (rank, share, snr_db) in [(4, 1.0, 10.0), (4, 0.2, 30.0), (20, 0.35, 30.0), (4, 1.0, 90.0)] {
        let z = low_rank(300, 200, rank);
        let (model, summary) = fit(matrix(&observe(&z, share, snr_db)), json!({"rank": rank, "biases": false}));
        let ratio = nrmse(&z, &estimate(&model)) / least_squares_nrmse(z.dim(), rank, share, snr_db);
        let noise = summary.noise_variance * 10_f64.powf(snr_db / 10.0) / z.pow2().mean().unwrap();
        assert!(
            summary.converged && ratio < 1.12 && (0.85..1.15).contains(&noise),
            "{rank} {share}: {ratio}, noise × {noise}"
        );
    }
}

#[test]
fn each_prior_finds_its_factors_on_either_side() {
    type Draw = fn(&mut Rng) -> f64;
    let priors: [(Value, Draw); 5] = [
        (json!({"type": "binary"}), binary),
        (json!({"type": "bernoulli_gaussian"}), sparse),
        (json!({"type": "alphabet", "values": [0, 1, 3]}), |rng| [0.0, 0.0, 1.0, 3.0][rng.random_range(0..4)]),
        (json!({"type": "nonnegative"}), |rng| normal(rng).abs()),
        (json!({"type": "laplace"}), |rng| binary(rng) * rng.random::<f64>().ln()),
    ];
    for (prior, entry) in priors {
        for (axis, share) in [(Axis::Rows, 1.0), (Axis::Columns, 0.5)] {
            let structured = draw(600, 4, entry, 7);
            let z = structured.dot(&draw(80, 4, normal, 8).t()) * 1e3;
            let (z, field) =
                if axis == Axis::Rows { (z, "u_prior") } else { (z.t().as_standard_layout().into_owned(), "v_prior") };
            let y = matrix(&observe(&z, share, 15.0));
            let (model, summary) = fit(y, json!({"task": "factorization", "rank": 4, field: prior}));
            let (agreement, error) = (worst_match(&structured, &model.factors(axis)), nrmse(&z, &estimate(&model)));
            let bound = 1.05 * least_squares_nrmse(z.dim(), 4, share, 15.0);
            assert!(
                summary.converged && agreement > 0.96 && error < bound,
                "{prior} {axis:?}: {agreement} {error} {summary:?}"
            );
        }
    }
}

#[test]
fn binary_factors_come_back_as_signs_and_beat_gaussian_priors() {
    let z = draw(400, 8, binary, 1).dot(&draw(100, 8, normal, 2).t());
    let y = observe(&z, 0.5, 10.0);
    let (model, summary) = fit(matrix(&y), json!({"rank": 8, "u_prior": {"type": "binary"}}));
    let (gaussian, _) = fit(matrix(&y), json!({"rank": 8, "biases": false}));
    assert_eq!(summary.structure_found, Some(true));
    assert!(nrmse(&z, &estimate(&model)) < 0.55 * nrmse(&z, &estimate(&gaussian)));
    let (u, v) = (model.factors(Axis::Rows), model.factors(Axis::Columns));
    assert!((u.abs().mean().unwrap() - 1.0).abs() < 0.01 && nrmse(&estimate(&model), &u.dot(&v.t())) < 1e-5);
}

#[test]
fn rows_of_constant_modulus_come_back_with_one_length() {
    let u = draw(300, 3, normal, 1);
    let u = &u / &u.pow2().sum_axis(ndarray::Axis(1)).sqrt().insert_axis(ndarray::Axis(1));
    let z = u.dot(&draw(60, 3, normal, 2).t());
    let json = json!({"task": "factorization", "rank": 3, "u_prior": {"type": "constant_modulus"}});
    let (model, _) = fit(matrix(&observe(&z, 1.0, 15.0)), json);
    let lengths = model.factors(Axis::Rows).pow2().sum_axis(ndarray::Axis(1));
    assert!(lengths.std(0.0) < 0.01 * lengths.mean().unwrap());
    assert!(nrmse(&z, &estimate(&model)) < least_squares_nrmse(z.dim(), 3, 1.0, 15.0));
}

#[test]
fn structure_that_is_not_there_is_reported_and_costs_nothing() {
    let z = low_rank(300, 200, 5);
    let y = observe(&z, 0.4, 20.0);
    let (model, summary) = fit(matrix(&y), json!({"rank": 5, "u_prior": {"type": "binary"}}));
    let (gaussian, _) = fit(matrix(&y), json!({"rank": 5, "biases": false}));
    assert!(summary.structure_found == Some(false) && summary.warnings[0].contains("not found"), "{summary:?}");
    assert!(nrmse(&z, &estimate(&model)) <= 1.001 * nrmse(&z, &estimate(&gaussian)));
}

#[test]
fn communities_are_found_in_a_matrix_and_in_a_list_of_edges() {
    let (nodes, groups, mut rng) = (200, 4, rng(0));
    let mut graph = Array2::zeros((nodes, nodes));
    for (a, b) in (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let is_edge = rng.random::<f64>() < if a % groups == b % groups { 0.45 } else { 0.04 };
        (graph[(a, b)], graph[(b, a)]) = (f64::from(u8::from(is_edge)), f64::from(u8::from(is_edge)));
    }
    let edges: Vec<Entry> = graph.indexed_iter().filter(|cell| *cell.1 > 0.0).map(|((a, b), _)| (a, b, 1.0)).collect();
    for data in [matrix(&graph), listed(&edges)] {
        let (model, _) = fit(data, json!({"task": "clustering", "rank": groups}));
        let labels = model.labels().unwrap();
        let of = |node: usize| labels[model.row_ids().find(&node.to_string()).unwrap() as usize];
        assert!((0..nodes).all(|node| (0..groups).all(|first| (of(node) == of(first)) == (node % groups == first))));
    }
}

/// Three groups by node number. Within each, the busiest node has twenty times the edges of the quietest.
fn uneven_network(seed: u64) -> Array2<f64> {
    let (nodes, mut rng) = (300, rng(seed));
    let activity = |node: usize| 20_f64.powf((node as f64 / nodes as f64).powi(3));
    let mut graph = Array2::zeros((nodes, nodes));
    for (a, b) in (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let chance = activity(a) * activity(b) * if a % 3 == b % 3 { 0.02 } else { 0.002 };
        let value = f64::from(u8::from(rng.random::<f64>() < chance));
        (graph[(a, b)], graph[(b, a)]) = (value, value);
    }
    graph
}

#[test]
fn nodes_are_grouped_by_their_neighbours_whatever_their_degrees() {
    for (seed, estimator) in [(0, "mmse"), (1, "map")] {
        let graph = uneven_network(seed);
        let edges: Vec<Entry> =
            graph.indexed_iter().filter(|cell| *cell.1 > 0.0).map(|((a, b), _)| (a, b, 1.0)).collect();
        for data in [matrix(&(&graph * 1e3)), listed(&edges)] {
            let (model, summary) = fit(data, json!({"task": "clustering", "rank": 3, "estimator": estimator}));
            let mut counts = [[0; 3]; 3];
            for (row, label) in (0..).zip(model.labels().unwrap()) {
                counts[label as usize][model.row_ids().name(row).parse::<usize>().unwrap() % 3] += 1;
            }
            assert!(counts.iter().all(|group| group.iter().any(|&count| count >= 90)), "{counts:?}");
            assert!(summary.converged && summary.warnings.last().unwrap().contains("network"), "{summary:?}");
            let totals = model.factors(Axis::Rows).sum_axis(ndarray::Axis(1));
            assert!(totals.iter().all(|total| (total - 1.0).abs() < 1e-4));
        }
    }
}

/// The objective is ‖Y − U Vᵀ‖² / 2σ² over the observed entries, plus −log p of both factors.
#[test]
fn the_map_estimate_is_a_stationary_point() {
    let noise = 0.5;
    let gaussian = json!({"type": "gaussian", "variance": 1.0});
    for share in [1.0, 0.5] {
        let y = observe(&low_rank(60, 40, 3), share, 8.0);
        let gradients = |u_prior: Value| {
            let channel = json!({"type": "gaussian", "noise_variance": noise});
            let json = json!({"task": "factorization", "rank": 3, "estimator": "map", "u_prior": u_prior, "v_prior": gaussian, "channel": channel, "tolerance": 1e-6});
            let (model, _) = fit(matrix(&y), json);
            let (u, v) = (model.factors(Axis::Rows), model.factors(Axis::Columns));
            let residual = (&y - u.dot(&v.t())).mapv(|miss| if miss.is_nan() { 0.0 } else { miss / noise });
            (residual.dot(&v), residual.t().dot(&u), u, v)
        };
        let (u_pull, v_pull, u, v) = gradients(gaussian.clone());
        assert!(nrmse(&u, &u_pull) < 0.01 && nrmse(&v, &v_pull) < 0.01, "{share}: {}", nrmse(&u, &u_pull));

        // The Laplace prior's scale is learned: in each column the pull has one size, and less at zeros.
        let (u_pull, _, u, _) = gradients(json!({"type": "laplace"}));
        for (u, pull) in u.columns().into_iter().zip(u_pull.columns()) {
            let sizes: Vec<f64> =
                u.iter().zip(pull).filter(|(u, _)| **u != 0.0).map(|(u, pull)| pull * u.signum()).collect();
            let size = sizes.iter().sum::<f64>() / sizes.len() as f64;
            assert!(sizes.iter().all(|each| (each / size - 1.0).abs() < 0.05), "{share}: {sizes:?}");
            assert!(pull.iter().all(|pull| pull.abs() < 1.05 * size));
        }
    }
}

#[test]
fn the_noise_of_complete_data_is_read_at_a_rank_of_half_a_side() {
    for (rows, columns, rank) in [(100, 100, 50), (200, 40, 20)] {
        let z = low_rank(rows, columns, rank);
        for (snr_db, biases) in [(20.0, false), (20.0, true), (40.0, false), (40.0, true)] {
            let (model, summary) = fit(matrix(&observe(&z, 1.0, snr_db)), json!({"rank": rank, "biases": biases}));
            let share = 10_f64.powf(-snr_db / 10.0);
            let (noise, error) = (summary.noise_variance / z.pow2().mean().unwrap(), nrmse(&z, &estimate(&model)));
            assert!(
                summary.converged && (0.85..1.15).contains(&(noise / share)) && error < share.sqrt(),
                "{rows} rows at {snr_db} dB: {error}, noise × {}; {summary:?}",
                noise / share
            );
        }
    }
}
