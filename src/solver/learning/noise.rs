//! Learning the variance of Gaussian noise. The output step learns any other channel's.

use crate::solver::data::{Axis, MIN_NOISE, Problem};
use crate::solver::inference::{Correction, Residual};
use crate::solver::state::State;

/// Near full rank the residual says little of the noise, and a step is at most this many times as long as EM's.
const LONGEST_STEP: f64 = 4.0;
/// A rank is near full if it leaves less than this share of the degrees of freedom.
const NEAR_FULL_RANK: f64 = 0.15;

/// Ends a sweep with one step on the noise. Returns the residual to report.
///
/// Without a correction the estimate is the MAP one, for which the noise stays as it is.
pub(crate) fn update_noise(
    problem: &Problem,
    state: &mut State,
    residual: Residual,
    correction: Correction,
) -> Residual {
    if !problem.is_linear() {
        // A residual that is not finite is kept, so that the driver takes the sweep back.
        return if residual.mean_square.is_finite() { Residual::under_channel(state) } else { residual };
    }
    let (noise, Residual { mean_square, variance, joint_variance }) = (state.noise, residual);
    let towards_residual = |share: f64| noise + (mean_square - share * noise) * share.recip().min(LONGEST_STEP);
    let estimate = match (correction, unfitted_share(problem, state, residual, correction)) {
        (Correction::None, _) => noise,
        (Correction::Onsager, Some(share)) => towards_residual(share).max(min_detectable_noise(joint_variance)),
        (Correction::Variational, Some(share)) if share > NEAR_FULL_RANK => towards_residual(share),
        // A noise that fell any faster than by EM would be gone before spare factors had faded.
        (Correction::Variational, Some(share)) => towards_residual(share).max(mean_square + (1.0 - share) * noise),
        (Correction::Onsager, None) => {
            // At the fixed point the residual is (σ² + c)² / (σ² + ν).
            let ratio = mean_square * (noise + variance) / (noise + joint_variance).powi(2);
            (noise * ratio.clamp(0.3, 3.0)).max(min_detectable_noise(joint_variance))
        }
        (Correction::Variational, None) => residual.total(),
    };
    state.noise = problem.known_noise.unwrap_or(estimate.max(MIN_NOISE));
    residual
}

/// The share of the noise that a fit with Gaussian priors leaves in the residual of complete data.
///
/// Rank r takes r (rows + columns − r) degrees of freedom, since a change of basis fits nothing. The sum of the two
/// sides' variances misses that overlap, which matters once the rank nears a side. A shrunk factor counts in part.
pub(crate) fn unfitted_share(
    problem: &Problem,
    state: &State,
    residual: Residual,
    correction: Correction,
) -> Option<f64> {
    if !problem.data.is_complete() || state.u.denoiser.is_some() || state.v.denoiser.is_some() {
        return None;
    }
    let spread = if correction == Correction::Onsager { state.noise / (state.noise + residual.variance) } else { 1.0 };
    let unfitted = |axis: Axis| {
        let (own, other) = (state.side(axis), state.side(axis.other()));
        let (entries, profile) = (other.mean.rows() as f64, other.profile());
        let ridge = profile.variance * spread + state.noise / entries / own.prior_variance();
        let shrinkage = &profile.square / (ridge + &profile.square);
        1.0 - own.free_columns().iter().map(|&column| shrinkage[column]).sum::<f64>() / entries
    };
    Some((unfitted(Axis::Rows) * unfitted(Axis::Columns)).max(0.0))
}

/// Noise far below the product of the two sides' variances cannot be told from none, and its estimate would never settle.
pub(crate) fn min_detectable_noise(joint_variance: f64) -> f64 {
    0.05 * joint_variance
}
