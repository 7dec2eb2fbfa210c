//! The paper's experiments in small: each algorithm where it is known to work, and the solver near the limit.

use std::sync::atomic::{AtomicU64, Ordering};

use super::planted::{Case, Planted};
use super::{BINARY, FIGURES, GAUSSIAN};
use crate::channel::Channel;
use crate::evolution;
use crate::matrix::{Observations, Sparse};
use crate::prior::{Estimator, Prior};
use crate::solver::Algorithm::{self, Amp, BadVamp, BigAmp, BigVamp, BigVampPaper, BigVampRandom, Lowramp};

const SPARSE: Prior = Prior::BernoulliGaussian { density: Some(0.15), variance: Some(1.0) };

fn small(priors: [Prior; 2], observed: f64) -> Case {
    Case::new((200, 150), 4, priors, observed)
}

/// With the noise left to be learned, the algorithm converges to within `slack` of state evolution.
#[track_caller]
fn assert_reaches_the_limit(algorithm: Algorithm, case: Case, snr_db: f64, slack: f64) {
    let mut planted = case.draw(snr_db, 0);
    planted.options.channel = Channel::default();
    let (nrmse, summary) = planted.solve(algorithm).unwrap();
    let limit = evolution::answer(&case.question(snr_db)).unwrap().nrmse;
    assert!(summary.converged && nrmse < slack * limit, "{algorithm:?}: {nrmse} against {limit}; {summary:?}");
}

#[track_caller]
fn assert_algorithm_2_stays(planted: &Planted) {
    let (ours, (printed, summary)) = (planted.solve(BigVamp).unwrap(), planted.solve(BigVampPaper).unwrap());
    assert!(summary.converged && summary.iterations >= ours.1.iterations + 3, "{summary:?}");
    assert!((printed / ours.0 - 1.0).abs() < 0.03, "{printed} against {}", ours.0);
}

fn two_bits() -> Planted {
    let channel = Channel::Quantized { thresholds: vec![-2.0, 0.0, 2.0], noise_variance: None };
    small([GAUSSIAN, GAUSSIAN], 0.6).draw_through(&channel, 10.0, 0)
}

#[test]
fn algorithm_2_stays_at_the_solvers_fixed_point() {
    for case in [small([BINARY, GAUSSIAN], 1.0), small([GAUSSIAN, SPARSE], 1.0), small([BINARY, GAUSSIAN], 0.3)] {
        for snr_db in [0.0, 30.0] {
            assert_algorithm_2_stays(&case.draw(snr_db, 0));
        }
    }
    assert_algorithm_2_stays(&two_bits());
    let mut map = small([GAUSSIAN, GAUSSIAN], 0.5).draw(10.0, 0);
    map.options.estimator = Estimator::Map;
    assert_algorithm_2_stays(&map);
}

#[test]
fn algorithm_2_completes_a_matrix_from_a_random_start() {
    let case = small([GAUSSIAN, GAUSSIAN], 0.3);
    for seed in 0..3 {
        let planted = case.draw(20.0, seed);
        let (ours, errors) = (planted.solve(BigVamp).unwrap().0, planted.follow(BigVampRandom, 200).unwrap());
        assert!(errors[0] > 0.9 && errors.len() < 200 && errors[errors.len() - 1] < 1.05 * ours, "{errors:?}");
    }
    assert_reaches_the_limit(BigVampRandom, case, 20.0, 1.15);
}

#[test]
fn algorithm_2_finds_binary_factors_from_some_random_starts() {
    let mut planted = small([BINARY, GAUSSIAN], 1.0).draw(20.0, 0);
    let ours = planted.solve(BigVamp).unwrap().0;
    let is_found = |&seed: &u64| {
        (planted.options.seed, planted.options.max_iterations) = (seed, 150);
        planted.solve(BigVampRandom).unwrap().0 < 1.02 * ours
    };
    assert!((0..8).filter(is_found).count() >= 3);
}

#[test]
fn algorithm_1_solves_gaussian_and_community_problems() {
    assert_reaches_the_limit(Amp, small([GAUSSIAN, GAUSSIAN], 1.0), 0.0, 1.08);
    assert_reaches_the_limit(Amp, small([Prior::Community {}, GAUSSIAN], 1.0), 0.0, 1.08);
}

#[test]
fn big_amp_completes_a_low_rank_matrix_and_learns_a_dictionary() {
    assert_reaches_the_limit(BigAmp, small([GAUSSIAN, GAUSSIAN], 0.3), 20.0, 1.15);
    assert_reaches_the_limit(BigAmp, small([GAUSSIAN, SPARSE], 1.0), 10.0, 1.15);
    let planted = two_bits();
    assert!(planted.solve(BigAmp).unwrap().0 < 1.1 * planted.solve(BigVamp).unwrap().0);
}

#[test]
fn big_amp_completes_rows_of_very_different_lengths() {
    let mut planted = small([GAUSSIAN, GAUSSIAN], 1.0).draw(20.0, 0);
    let mut entries = Sparse { columns: 150, offsets: vec![0], indices: vec![], values: vec![], weights: None };
    for (row, values) in planted.observations.values().chunks(150).enumerate() {
        let kept = (0..150).filter(|column| row % 4 == 0 || (row + column) % 13 == 0);
        kept.for_each(|column| {
            entries.indices.push(column as u32);
            entries.values.push(values[column]);
        });
        entries.offsets.push(entries.values.len());
    }
    planted.observations = Observations::Sparse(entries);
    let (ours, (theirs, summary)) = (planted.solve(BigVamp).unwrap().0, planted.solve(BigAmp).unwrap());
    assert!(summary.converged && theirs < 1.05 * ours, "{theirs} against {ours}; {summary:?}");
}

#[test]
fn lowramp_completes_at_low_snr() {
    assert_reaches_the_limit(Lowramp, Case::new((400, 300), 2, [GAUSSIAN, GAUSSIAN], 0.5), -8.0, 1.12);
}

#[test]
fn bad_vamp_learns_a_dictionary() {
    assert_reaches_the_limit(BadVamp, small([GAUSSIAN, SPARSE], 1.0), 10.0, 1.15);
}

#[test]
fn the_sampler_finds_a_basis_that_fast_ica_misses() {
    assert_reaches_the_limit(BigVamp, Case::new((160, 120), 24, [BINARY, GAUSSIAN], 1.0), 15.0, 1.08);
}

#[test]
fn structure_is_reported_where_it_is_found() {
    let rare_ones = |probabilities| Prior::Alphabet { values: vec![0.0, 1.0], probabilities };
    // A rank near the side lets the Gaussian fit absorb much of the noise.
    let wide = Case::new((16, 600), 8, [GAUSSIAN, SPARSE], 1.0);
    let lopsided = Case::new((400, 60), 12, [rare_ones(Some(vec![0.8, 0.2])), GAUSSIAN], 1.0);
    for (case, stated) in [(wide, GAUSSIAN), (lopsided, rare_ones(None))] {
        let mut planted = case.draw(30.0, 0);
        (planted.options.u_prior, planted.options.channel) = (stated, Channel::default());
        let ((nrmse, summary), limit) =
            (planted.solve(BigVamp).unwrap(), evolution::answer(&case.question(30.0)).unwrap());
        assert!(summary.structure_found == Some(true) && nrmse < 1.2 * limit.nrmse, "{nrmse}, {limit:?}, {summary:?}");
    }
}

#[test]
fn what_an_algorithm_cannot_do_is_refused_by_name() {
    let refusal = |algorithm, planted: &Planted| planted.solve(algorithm).unwrap_err().to_string();
    let (binary, gaps) = (small([BINARY, GAUSSIAN], 1.0).draw(0.0, 0), small([GAUSSIAN, GAUSSIAN], 0.5).draw(0.0, 0));
    assert!(refusal(Amp, &binary).contains("`amp` does not take the prior `binary`"));
    assert!(refusal(BadVamp, &binary).contains("`binary` on U"));
    assert!(refusal(BadVamp, &gaps).contains("missing entries"));
    assert!(refusal(Amp, &two_bits()).contains("`quantized`"));
    let mut map = gaps;
    map.options.estimator = Estimator::Map;
    assert!(refusal(BigAmp, &map).contains("`map`"));
}

#[test]
fn sparse_input_never_costs_rows_times_columns() {
    // A dense matrix of this shape would take 40 GB.
    const SIDE: usize = 100_000;
    let offsets = (0..=SIDE).map(|row| 3 * row.min(3)).collect();
    let values = vec![1.0, 2.0, 3.0, 2.0, 4.0, 6.0, 1.0, 2.0, 3.1];
    let entries = Sparse { columns: SIDE, offsets, indices: [0, 1, 2].repeat(3), values, weights: None };
    for algorithm in [BigVampPaper, BigVampRandom, BigAmp] {
        let options = crate::Options { algorithm, rank: Some(1), max_iterations: 2, ..Default::default() };
        let data = crate::Dataset::from_observations(Observations::Sparse(entries.clone()));
        let (_, summary) = crate::model::fit(data, &options, None, &mut |_: &crate::solver::Progress| {}).unwrap();
        assert!(summary.nrmse.is_finite());
    }
}

#[test]
fn a_figure_has_a_point_for_each_fit() {
    let (figure, fits) = (&FIGURES[1], AtomicU64::new(0));
    let drawing = figure.draw(1, &|| _ = fits.fetch_add(1, Ordering::Relaxed)).unwrap();
    assert_eq!(fits.into_inner(), figure.fits(1));
    let rows_of = |name: &str| drawing.csv.lines().filter(|line| line.starts_with(name)).count();
    assert_eq!(["BiG-VAMP", "Algorithm 2", "BiG-AMP", "State evolution"].map(rows_of), [5; 4]);
    assert!(drawing.csv.lines().all(|line| line.split(',').count() == 9));
    assert!(drawing.svg.contains("BiG-AMP") && !drawing.svg.contains("NaN"));
}
