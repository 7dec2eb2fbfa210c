//! Running an algorithm other than ours under the same driver.

use super::driver::{Driver, Leg, Outcome};
use super::factors::{Axis, Factors};
use super::paper::Candidate;
use super::problem::Problem;
use super::report::{FitError, Stage};
use super::step::{Control, Correction, Misfit};
use super::{Moments, Stepper};
use crate::channel::Likelihood;
use crate::matrix::Table;
use crate::prior::Density;

/// What another algorithm starts from. Z = `scale` × U Vᵀ, where the priors have unit power.
pub(crate) struct Handover {
    pub moments: Moments,
    pub scale: f64,
    pub u_prior: Box<dyn Density>,
    pub v_prior: Box<dyn Density>,
    pub likelihood: Box<dyn Likelihood>,
}

pub(crate) type Comparison<'a> = Box<dyn FnOnce(Handover) -> Box<dyn Stepper + 'a> + 'a>;

/// Continues from a candidate, and leaves the result in it.
pub(super) fn run(
    problem: &mut Problem,
    driver: &mut Driver,
    candidate: &mut Candidate,
    (stage, comparison): (Stage, Comparison),
) -> Result<Outcome, FitError> {
    let Candidate { factors, exchanges, .. } = candidate;
    let rank = factors.rank();
    // The other algorithms have one scale for all factors, which the rows' side leaves to the columns'.
    let amplitudes = |axis: Axis| match &exchanges[axis.index()] {
        Some(exchange) => exchange.amplitudes.clone(),
        None => factors.side(axis).prior_variance().iter().map(|variance| variance.sqrt() as f32).collect(),
    };
    let [u_amplitudes, v_amplitudes] = Axis::BOTH.map(amplitudes);
    let gain = (u_amplitudes.iter().zip(&v_amplitudes).map(|(u, v)| (u * v).powi(2)).sum::<f32>() / rank as f32).sqrt();
    let u_divisors = match exchanges {
        [None, Some(_)] => v_amplitudes.iter().map(|v| gain / v).collect(),
        _ => u_amplitudes,
    };
    let v_divisors: Vec<f32> = u_divisors.iter().map(|u| gain / u).collect();
    let divisors = [&u_divisors, &v_divisors].map(|divisors| ndarray::Array1::from(divisors.clone()));
    let squares = divisors.each_ref().map(|divisors| divisors * divisors);
    let power = f64::from(gain).powi(2);
    let moments_of = |factors: &Factors| Moments {
        u_mean: &factors.u.mean.view() / &divisors[0],
        u_variance: &factors.u.variance.view() / &squares[0],
        v_mean: &factors.v.mean.view() / &divisors[1],
        v_variance: &factors.v.variance.view() / &squares[1],
        noise: factors.noise / power,
    };
    let [u_prior, v_prior] = Axis::BOTH.map(|axis| match &exchanges[axis.index()] {
        Some(exchange) => exchange.density.duplicate(),
        None => problem.options.prior(axis).density(rank),
    });
    let (scale, likelihood) = (problem.units.scale * f64::from(gain), factors.channel.likelihood(&[]));
    let mut stepper = comparison(Handover { moments: moments_of(factors), scale, u_prior, v_prior, likelihood });

    let (leg, mut damping) = (Leg { stage, least: 3, most: u32::MAX, change: 1e-4, plateau: None }, 1.0);
    driver.finish(factors, leg, |factors: &mut Factors, control: Control| {
        if control.damping < std::mem::replace(&mut damping, control.damping) {
            stepper.damp(moments_of(factors));
        }
        stepper.step();
        let moments = stepper.moments();
        factors.u.mean = Table::from_view((&moments.u_mean * &divisors[0]).view());
        factors.u.variance = Table::from_view((&moments.u_variance * &squares[0]).view());
        factors.v.mean = Table::from_view((&moments.v_mean * &divisors[1]).view());
        factors.v.variance = Table::from_view((&moments.v_variance * &squares[1]).view());
        factors.noise = moments.noise * power;
        if !problem.is_linear() {
            return Ok(Misfit::of_stand_ins(factors));
        }
        problem.half_sweep(factors, Axis::Rows, (Correction::None, control), |side, step| Ok(step.misfit(side)))
    })
}
