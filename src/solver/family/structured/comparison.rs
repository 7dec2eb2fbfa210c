//! Running an algorithm other than ours under the same driver.

use ndarray::Array1;

use crate::matrix::Table;
use crate::solver::control::Control;
use crate::solver::data::{Axis, Problem};
use crate::solver::driver::{Driver, Guard, Outcome, Phase};
use crate::solver::family::stepper::{Comparison, Handover, Moments};
use crate::solver::inference;
use crate::solver::options::Options;
use crate::solver::report::{FitError, Stage};
use crate::solver::state::{Side, State};

/// A tenth of our own bound, so that no comparison is lost by stopping early.
const SETTLED: f64 = 1e-4;
/// An algorithm with a damping of its own may take very short steps, and begins with a warm-up.
const SETTLED_BY_ITSELF: f64 = 1e-5;
const FIRST_STEPS: u32 = 30;

/// Continues from a state, and leaves the result in it.
pub(super) fn run(
    problem: &Problem,
    options: &Options,
    driver: &mut Driver,
    state: &mut State,
    stage: Stage,
    comparison: Comparison,
) -> Result<Outcome, FitError> {
    let rank = state.rank();
    // The other algorithms have one scale for all factors, which the rows' side leaves to the columns'.
    let amplitudes = |side: &Side| match &side.denoiser {
        Some(denoiser) => denoiser.amplitudes.clone(),
        None => side.prior_variance().iter().map(|variance| variance.sqrt() as f32).collect(),
    };
    let [u_amplitudes, v_amplitudes] = [&state.u, &state.v].map(amplitudes);
    let gain = (u_amplitudes.iter().zip(&v_amplitudes).map(|(u, v)| (u * v).powi(2)).sum::<f32>() / rank as f32).sqrt();
    let u_divisors = match [&state.u.denoiser, &state.v.denoiser] {
        [None, Some(_)] => v_amplitudes.iter().map(|v| gain / v).collect(),
        _ => u_amplitudes,
    };
    let v_divisors: Vec<f32> = u_divisors.iter().map(|u| gain / u).collect();
    let divisors = [&u_divisors, &v_divisors].map(|divisors| Array1::from(divisors.clone()));
    let squares = divisors.each_ref().map(|divisors| divisors * divisors);
    let power = f64::from(gain).powi(2);
    let moments_of = |state: &State| Moments {
        u_mean: &state.u.mean.view() / &divisors[0],
        u_variance: &state.u.variance.view() / &squares[0],
        v_mean: &state.v.mean.view() / &divisors[1],
        v_variance: &state.v.variance.view() / &squares[1],
        noise: state.noise / power,
    };
    let [u_prior, v_prior] = Axis::BOTH.map(|axis| match &state.side(axis).denoiser {
        Some(denoiser) => denoiser.density.duplicate(),
        None => options.prior(axis).density(rank),
    });
    let (scale, likelihood) = (problem.units.scale * f64::from(gain), state.channel.likelihood(&[]));
    let mut stepper = comparison(Handover { moments: moments_of(state), scale, u_prior, v_prior, likelihood });

    let (damps_itself, mut damping) = (stepper.damps_itself(), 1.0);
    let phase = match damps_itself {
        true => Phase { guard: Guard::Jumps, ..Phase::new(stage, FIRST_STEPS, SETTLED_BY_ITSELF) },
        false => Phase::new(stage, 3, SETTLED),
    };
    driver.finish(state, phase, |state: &mut State, control: Control| {
        if control.damping < std::mem::replace(&mut damping, control.damping) && !damps_itself {
            stepper.damp(moments_of(state));
        }
        stepper.step();
        let moments = stepper.moments();
        state.u.mean = Table::from_view((&moments.u_mean * &divisors[0]).view());
        state.u.variance = Table::from_view((&moments.u_variance * &squares[0]).view());
        state.v.mean = Table::from_view((&moments.v_mean * &divisors[1]).view());
        state.v.variance = Table::from_view((&moments.v_variance * &squares[1]).view());
        state.noise = moments.noise * power;
        Ok(inference::measure(problem, state, control))
    })
}
