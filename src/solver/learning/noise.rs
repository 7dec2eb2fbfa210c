//! Learning the variance of Gaussian noise. The output step learns any other channel's.

use crate::solver::data::{MIN_NOISE, Problem};
use crate::solver::inference::{Correction, Residual};
use crate::solver::state::State;

/// Ends a sweep with one EM step on the noise. Returns the residual to report.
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
    let estimate = match correction {
        Correction::Onsager => {
            // At the fixed point the residual is (σ² + c)² / (σ² + ν).
            let ratio = mean_square * (noise + variance) / (noise + joint_variance).powi(2);
            (noise * ratio.clamp(0.3, 3.0)).max(min_detectable_noise(joint_variance))
        }
        Correction::Variational => residual.total(),
        Correction::None => noise,
    };
    state.noise = problem.known_noise.unwrap_or(estimate.max(MIN_NOISE));
    residual
}

/// Noise far below the product of the two sides' variances cannot be told from none, and its estimate would never settle.
pub(crate) fn min_detectable_noise(joint_variance: f64) -> f64 {
    0.05 * joint_variance
}
