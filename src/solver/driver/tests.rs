//! The guard, under sweeps that do harm on purpose.

use std::time::Instant;

use super::*;
use crate::matrix::{Observations, Table, Targets, normal_table};

const SIDE: usize = 80;

/// Rank one with noise, and half of the entries held back.
fn with_driver<T>(options: &Options, run: impl FnOnce(&mut Problem, &mut Driver, State) -> T) -> T {
    let means = [normal_table(SIDE, 1, 0), normal_table(SIDE, 1, 1)];
    let y = means[0].view().dot(&means[1].view().t()) + &normal_table(SIDE, SIDE, 2).view() * 0.3;
    let mut problem = Problem::plain(Observations::Sparse(Observations::Dense(y).into_sparse()));
    let mut observer = |_: &Progress| {};
    let mut driver = Driver::new(options, &mut observer, Instant::now(), Monitor::new(&problem, None, 0));
    driver.hold_back(&mut problem, 0.5, None);
    let truth = State::new(&problem, means, 1.0, 0.09);
    run(&mut problem, &mut driver, truth)
}

/// Sweeps that scale the true U by each of these gains in turn and then stay, with a residual that admits nothing.
fn scaling<'a>(truth: &'a Table, gains: &'a [f32]) -> impl Sweep + 'a {
    let mut count = 0;
    move |state: &mut State, _: Control| {
        state.u.mean = truth.clone();
        state.u.mean.scale_columns(&[gains[count.min(gains.len() - 1)]]);
        count += 1;
        Ok(Residual { mean_square: 0.09, variance: 0.01, joint_variance: 0.0 })
    }
}

/// How the phase ended, and the gain of the state that it left.
fn ending(guard: Guard, is_released: bool, gains: &[f32]) -> (StopReason, f32) {
    with_driver(&Options::default(), |problem, driver, mut state| {
        let truth = state.u.mean.clone();
        assert!(!is_released || driver.release(problem, &state));
        let phase = Phase { guard, ..Phase::new(Stage::Final, 2, 1e-3) };
        let outcome = driver.finish(&mut state, phase, scaling(&truth, gains)).unwrap();
        (outcome.reason, (100.0 * state.u.mean.row(0)[0] / truth.row(0)[0]).round() / 100.0)
    })
}

#[test]
fn a_phase_ends_on_its_best_state() {
    assert_eq!(ending(Guard::Best, false, &[0.5, 0.8, 1.0, 1.1, 1.15]), (StopReason::Tolerance, 1.0));
    assert_eq!(ending(Guard::Divergence, false, &[0.5, 0.8, 1.0, 1.1, 1.15]), (StopReason::Tolerance, 1.15));
}

#[test]
fn a_slow_rise_is_a_divergence_even_if_it_settles() {
    let rising: Vec<f32> = (0..40).map(|step| 1.0 + 0.1 * step as f32).collect();
    for gains in [&rising[..], &rising[..5], &[1.0, f32::NAN]] {
        assert_eq!(ending(Guard::Best, false, gains), (StopReason::Diverged, 1.0));
        let (reason, gain) = ending(Guard::Divergence, false, gains);
        assert!(reason == StopReason::Diverged && gain < 1.35, "{reason:?} {gain}");
    }
}

#[test]
fn the_sweeps_after_the_release_cannot_make_the_model_worse() {
    assert_eq!(ending(Guard::Best, true, &[1.01]), (StopReason::Tolerance, 1.01));
    assert_eq!(ending(Guard::Best, true, &[1.15]), (StopReason::Tolerance, 1.0));
    assert_eq!(ending(Guard::Best, true, &[3.0]), (StopReason::Diverged, 1.0));
}

#[test]
fn harm_that_the_fitted_entries_do_not_show_is_seen_in_other_cells() {
    with_driver(&Options::default(), |problem, driver, truth| {
        // Half of the held-back entries lie in one quadrant and half in the opposite one.
        let mut held = driver.monitor.holdout().unwrap().clone();
        let Targets { rows, columns, values } = std::mem::take(&mut held.targets);
        for at in (0..rows.len()).filter(|&at| (rows[at] < 40) == (columns[at] < 40)) {
            held.targets.rows.push(rows[at]);
            held.targets.columns.push(columns[at]);
            held.targets.values.push(values[at]);
        }
        driver.monitor.hold(problem, held);
        driver.release(problem, &truth);
        let mut flipped = truth.clone();
        for side in flipped.sides_mut() {
            side.mean.update(|row, mean| mean[0] *= if row < 40 { -1.0 } else { 1.0 });
        }
        let [before, after] = [&truth, &flipped].map(|state| driver.monitor.error_since_release(state).unwrap());
        assert!(Some(before) == driver.monitor.released_error() && after > 10.0 * before, "{before} {after}");
    });
}
