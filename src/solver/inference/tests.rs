//! Each step against a small dense computation.

use ndarray::{Array1, Array2, Axis as Dimension};
use ndarray_linalg::Inverse;

use super::lmmse::{EntryNoise, Lmmse};
use super::*;
use crate::channel::Channel;
use crate::matrix::{Observations, Sparse, Table, normal_table};
use crate::prior::{Estimator, Prior};
use crate::solver::control::Control;
use crate::solver::data::{Axis, Encoding, Problem};
use crate::solver::state::{PriorMean, State};

const SHAPE: (usize, usize) = (19, 12);
const RANK: usize = 3;
const NOISE: f64 = 0.3;
const CONTROL: Control = Control { damping: 1.0, canceled: &|| false, deadline: None };

/// Y, with zeros where nothing is observed, and each cell's weight.
fn cells(has_gaps: bool) -> (Array2<f64>, Array2<f64>) {
    let weight = |(row, column): (usize, usize)| if has_gaps { ((row + 2 * column) % 3) as f64 } else { 1.0 };
    (normal_table(SHAPE.0, SHAPE.1, 1).widened(), Array2::from_shape_fn(SHAPE, weight))
}

fn problem(y: &Array2<f64>, weights: &Array2<f64>) -> Problem {
    if weights.iter().all(|&weight| weight == 1.0) {
        return Problem::plain(Observations::Dense(y.mapv(|y| y as f32)));
    }
    let listed = || weights.indexed_iter().filter(|(_, weight)| **weight > 0.0);
    Problem::plain(Observations::Sparse(Sparse {
        columns: SHAPE.1,
        offsets: (0..=SHAPE.0).map(|end| listed().filter(|((row, _), _)| *row < end).count()).collect(),
        indices: listed().map(|((_, column), _)| column as u32).collect(),
        values: listed().map(|(cell, _)| y[cell] as f32).collect(),
        weights: Some(listed().map(|(_, &weight)| weight as f32).collect()),
    }))
}

/// All rows of a side have the same variances, so that sums by group are exact.
fn state(problem: &Problem) -> State {
    let mut state = State::new(problem, [normal_table(SHAPE.0, RANK, 2), normal_table(SHAPE.1, RANK, 3)], 0.5, NOISE);
    for (side, size) in state.sides_mut().into_iter().zip([0.02, 0.05]) {
        side.variance.update(|_, row| (0..RANK).for_each(|k| row[k] = size * (k + 1) as f32));
    }
    state.u.prior_mean = PriorMean::Listed(normal_table(SHAPE.0, RANK, 4));
    state
}

#[track_caller]
fn assert_close(found: impl IntoIterator<Item = impl Into<f64>>, expected: impl IntoIterator<Item = f64>) {
    let mut found = found.into_iter().map(Into::into);
    for expected in expected {
        let found: f64 = found.next().unwrap();
        assert!((found - expected).abs() < 1e-3 * (0.1 + expected.abs()), "{found} is not {expected}");
    }
}

/// Σ w v vᵀ and Σ w y v.
fn sums(v: &Array2<f64>, y: &Array2<f64>, weights: &Array2<f64>, row: usize) -> (Array2<f64>, Array1<f64>) {
    let weighted = &v.t() * &weights.row(row);
    (weighted.dot(v), weighted.dot(&y.row(row)))
}

#[test]
fn every_solver_gives_each_row_of_the_bi_lmmse_step() {
    let solvers =
        [(false, RowSolver::Exact), (true, RowSolver::Exact), (true, RowSolver::Gradient { steps: 2 * RANK })];
    for (has_gaps, solver) in solvers {
        for correction in [Correction::None, Correction::Variational, Correction::Onsager] {
            let (y, weights) = cells(has_gaps);
            let problem = problem(&y, &weights);
            let before = state(&problem);
            let (mut u, data) = (before.u.clone(), problem.data.facing(Axis::Rows));
            let lmmse = Lmmse::new(data, &before.v, EntryNoise::even(NOISE), correction, CONTROL);
            lmmse.solve(&mut u, Axis::Rows, solver).unwrap();

            let (v, s) = (before.v.mean.widened(), before.v.variance.widened());
            let ProductVariance { own: a, other: b, both: c } = ProductVariance::within(&before);
            let (nu, (b, c)) = (a + b + c, if has_gaps { (b, c) } else { (0.0, 0.0) });
            let (entry, spread) = match correction {
                Correction::None => (NOISE, f64::INFINITY),
                Correction::Variational => (NOISE, NOISE),
                Correction::Onsager => (NOISE + c, NOISE + nu),
            };
            for row in 0..SHAPE.0 {
                let ((gram, pull), prior) = (sums(&v, &y, &weights, row), Array2::<f64>::eye(RANK) * 2.0);
                let system = &gram / entry + Array2::from_diag(&(weights.row(row).dot(&s) / spread)) + &prior;
                let pull = pull / entry + before.u.prior_mean.table().widened().row(row).dot(&prior);
                assert_close(u.mean.row(row).to_vec(), system.inv().unwrap().dot(&pull));
                let variance = match (solver, correction) {
                    (RowSolver::Gradient { .. }, _) => system.diag().recip(),
                    (_, Correction::Onsager) => (gram / (NOISE + b + c) + prior).inv().unwrap().into_diag(),
                    _ => system.inv().unwrap().into_diag(),
                };
                assert_close(u.variance.row(row).to_vec(), variance);
            }
            let squares = (&y - u.mean.widened().dot(&v.t())).pow2() * &weights;
            assert_close([lmmse.residual(&u).mean_square], [squares.sum() / problem.data.entries() as f64]);
        }
    }
}

#[test]
fn the_parts_of_a_products_variance_are_means_over_the_cells() {
    let (y, weights) = cells(false);
    let state = state(&problem(&y, &weights));
    let [u, u_variance, v, v_variance] =
        [&state.u.mean, &state.u.variance, &state.v.mean, &state.v.variance].map(Table::widened);
    let mean = |left: &Array2<f64>, right: &Array2<f64>| left.dot(&right.t()).mean().unwrap();
    let ProductVariance { own, other, both } = ProductVariance::within(&state);
    assert_close(
        [own, other, both],
        [mean(&u_variance, &v.pow2()), mean(&u.pow2(), &v_variance), mean(&u_variance, &v_variance)],
    );
}

#[test]
fn among_zeros_every_cell_counts() {
    let (y, weights) = cells(true);
    let problem = problem(&y, &weights);
    let (before, ridge_scales) = (state(&problem), [vec![1.5; SHAPE.0], vec![1.0; SHAPE.1]]);
    let (mut u, data) = (before.u.clone(), problem.data.facing(Axis::Rows));
    let solver = RowSolver::AmongZeros { steps: 2 * RANK, is_rough: false, ridge_scales: &ridge_scales };
    Lmmse::new(data, &before.v, EntryNoise::even(NOISE), Correction::None, CONTROL)
        .solve(&mut u, Axis::Rows, solver)
        .unwrap();
    let v = before.v.mean.widened();
    for row in 0..SHAPE.0 {
        let (gram, pull) = sums(&v, &y, &weights, row);
        let system = (gram + v.t().dot(&v)) / NOISE + Array2::<f64>::eye(RANK) * 3.0;
        let pull = pull / NOISE + &before.u.prior_mean.table().widened().row(row) * 3.0;
        assert_close(u.mean.row(row).to_vec(), system.inv().unwrap().dot(&pull));
    }
}

#[test]
fn the_extrinsic_update_is_the_papers_in_precisions() {
    let (given, posterior) = (Message { mean: 0.4, variance: 0.5 }, Message { mean: -1.2, variance: 0.2 });
    let precision = 1.0 / 0.2 - 1.0 / 0.5;
    let expected = [(-1.2 / 0.2 - 0.4 / 0.5) / precision, 1.0 / precision];
    for found in [given.data_message(posterior), given.prior_message(posterior.mean, 0.2 / 0.5)] {
        assert_close([found.mean, found.variance], expected);
    }
    assert!(given.data_message(given).variance < f64::INFINITY);
}

#[test]
fn the_denoising_step_gives_the_binary_posterior_and_its_extrinsic_message() {
    let (y, weights) = cells(false);
    let mut u = state(&problem(&y, &weights)).u;
    u.prior_mean = PriorMean::Listed(Table::zeros(1, RANK));
    u.set_prior_variance(Array1::ones(RANK).view());
    u.variance.update(|_, row| row.fill(0.5));
    attach_denoiser(&Prior::Binary {}, &mut u);
    // It then learns neither extra noise nor a scale.
    u.denoiser
        .as_mut()
        .map(|denoiser| (denoiser.is_log_concave, denoiser.extra_noise) = (true, vec![0.0; RANK]))
        .unwrap();

    // N(mean, 1/2) divided by N(0, 1).
    let seen = u.mean.widened() * 2.0;
    denoising::step(&mut u, Estimator::Mmse, 1.0 / denoising::DAMPING);
    let mean = seen.mapv(f64::tanh);
    let variance = 1.0 - mean.pow2();
    let divergence = variance.mean_axis(Dimension(0)).unwrap();
    assert_close(u.mean.widened(), mean.clone());
    assert_close(u.variance.widened(), variance);
    assert_close(u.prior_mean.table().widened(), (mean - seen * &divergence) / (1.0 - &divergence));
    assert_close(u.prior_precision.row(SHAPE.0 - 1).to_vec(), divergence.recip() - 1.0);
}

#[test]
fn a_pseudo_observation_gives_the_posterior_that_the_channel_gives() {
    let (likelihood, units) =
        (Channel::Sign { noise_variance: None }.likelihood(&[]), problem(&cells(false).0, &cells(false).1).units);
    let output = Output { likelihood: &*likelihood, units, noise: NOISE };
    for (y, omega, variance) in [(1.0, 0.3, 0.8), (-1.0, 0.9, 0.2), (1.0, -1.5, 1.0)] {
        let grid = Array1::linspace(-12.0, 12.0, 4801);
        let density = grid
            .mapv(|z: f64| (-0.5 * (z - omega).powi(2) / variance).exp() * libm::erfc(-y * z / (2.0 * NOISE).sqrt()));
        let mean = density.dot(&grid) / density.sum();
        let spread = density.dot(&(grid - mean).pow2()) / density.sum();

        let (pseudo, ..) = output.pseudo_observation(y as f32, omega, variance, 1.0);
        let precision = 1.0 / variance + pseudo.weight;
        assert_close([(omega / variance + pseudo.weight * pseudo.target) / precision, 1.0 / precision], [mean, spread]);
        assert_close([pseudo.cavity(mean, variance)], [omega]);
    }
}

#[test]
fn a_new_row_is_the_row_that_the_step_would_give() {
    let (y, weights) = cells(true);
    let problem = problem(&y, &weights);
    let (mut state, likelihood) = (state(&problem), problem.channel.likelihood(&[]));
    let entry = |(column, &weight): (usize, &f64)| RowEntry {
        column: column as u32,
        value: y[(4, column)] as f32,
        weight: weight as f32,
    };
    let entries: Vec<RowEntry> = weights.row(4).iter().enumerate().map(entry).collect();
    let row = RowProblem {
        mean: &state.v.mean,
        variance: &state.v.variance,
        prior_mean: state.u.prior_mean.table().widened().row(4).to_owned(),
        prior_variance: state.u.prior_variance(),
        structure: None,
        background: None,
        output: Output { likelihood: &*likelihood, units: problem.units, noise: NOISE },
    }
    .solve(&entries);
    let method = Method { first: Axis::Rows, correction: Correction::Variational, solver: RowSolver::Exact };
    sweep(&problem, &mut state, method, CONTROL, |_, _| {}).unwrap();
    assert_close(state.u.mean.row(4).to_vec(), row.mean);
    assert_close(state.u.variance.row(4).to_vec(), row.variance);
}

#[test]
fn a_state_that_is_rolled_back_repeats_its_sweeps() {
    let (y, weights) = cells(true);
    let channel = Channel::Sign { noise_variance: None };
    let problem =
        Problem { encoding: Encoding::Observed, channel, is_power_known: true, ..problem(&y.signum(), &weights) };
    let mut state = state(&problem);
    open_channel(&problem, &mut state);
    attach_denoiser(&Prior::BernoulliGaussian { density: None, variance: None }, &mut state.u);
    let (checkpoint, method) =
        (state.clone(), Method { first: Axis::Rows, correction: Correction::Variational, solver: RowSolver::Exact });
    let go_on = |state: &mut State| {
        (0..3).for_each(|_| _ = sweep(&problem, state, method, CONTROL, |_, _| {}).unwrap());
        (state.u.mean.clone(), state.v.mean.clone(), state.noise)
    };
    let first = go_on(&mut state);
    assert!(first != go_on(&mut state));
    state.copy_from(&checkpoint);
    assert!(first == go_on(&mut state));
}
