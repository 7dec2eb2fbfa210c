//! Observations that are not the noisy value itself.

use bigvamp::Channel;
use serde_json::json;

use crate::planted::*;

fn bin(thresholds: &[f64], y: f64) -> f64 {
    if y.is_nan() { y } else { thresholds.partition_point(|&threshold| threshold < y) as f64 }
}

#[test]
fn signs_give_the_signs_of_unseen_entries() {
    let z = low_rank(150, 120, 2);
    for biases in [false, true] {
        let y = observe(&z, 0.5, 20.0).mapv(f64::signum);
        let (model, summary) = fit(matrix(&y), json!({"rank": 2, "biases": biases, "channel": {"type": "sign"}}));
        let agreement = (estimate(&model) * &z).mapv(|product| f64::from(u8::from(product > 0.0))).mean().unwrap();
        assert!(summary.converged && agreement > 0.96, "{biases}: {agreement} {summary:?}");
        assert!(model.predict("0", "0").value.abs() <= 1.0);
    }
}

#[test]
fn signs_given_as_zero_and_one_score_the_same() {
    let y = observe(&low_rank(60, 40, 2), 0.5, 10.0).mapv(f64::signum);
    let [signed, binary] =
        [&y, &((&y + 1.0) / 2.0)].map(|y| fit(matrix(y), json!({"biases": false, "channel": {"type": "sign"}})).1);
    assert!(signed.converged && signed.nrmse == binary.nrmse, "{signed:?} {binary:?}");
}

#[test]
fn two_bits_give_the_values() {
    let (z, thresholds) = (low_rank(150, 120, 2) * 100.0, [-130.0, 0.0, 130.0]);
    let y = observe(&z, 0.6, 15.0).mapv(|y| bin(&thresholds, y));
    let (model, summary) = fit(
        matrix(&y),
        json!({"rank": 2, "biases": false, "channel": {"type": "quantized", "thresholds": thresholds}}),
    );
    let error = nrmse(&z, &estimate(&model));
    assert!(summary.converged && error < 0.14, "{error} {summary:?}");
}

#[test]
fn uneven_ordinal_levels_are_learned_and_beat_the_gaussian_channel() {
    let (z, cuts) = (low_rank(150, 120, 2), [-1.5, 0.8, 1.0, 1.2]);
    let (y, all) = (observe(&z, 0.5, 15.0).mapv(|y| bin(&cuts, y)), z.mapv(|z| bin(&cuts, z)));
    let unseen = y.indexed_iter().filter(|cell| cell.1.is_nan());
    let test: Vec<Entry> = unseen.map(|((row, column), _)| (row, column, all[(row, column)] as f32)).collect();
    let (ordinal, summary) = fit(matrix(&y), json!({"channel": {"type": "ordinal"}}));
    let Channel::Ordinal { thresholds: Some(learned), .. } = &summary.channel else { panic!("{summary:?}") };
    let gaps = (learned[1] - learned[0]) / (learned[3] - learned[1]);
    assert!((4.0..8.0).contains(&gaps), "{learned:?}");
    assert!(test_scores(&ordinal, &test).0 < 0.8 * test_scores(&fit(matrix(&y), json!({})).0, &test).0);
}

#[test]
fn magnitudes_give_the_matrix_up_to_signs() {
    let z = low_rank(150, 120, 2);
    for share in [1.0, 0.6] {
        let y = observe(&z, share, 20.0).abs();
        let (model, _) = fit(matrix(&y), json!({"rank": 2, "channel": {"type": "magnitude"}}));
        let ratio = nrmse(&z.abs(), &estimate(&model).abs()) / least_squares_nrmse(z.dim(), 2, share, 20.0);
        assert!(ratio < 1.2, "{share}: {ratio}");
    }
}
