//! The paper's Algorithm 4, which is its Algorithm 3 when every entry is observed through Gaussian noise.

use super::bayes::MAX_ITERATIONS;
use super::system::{Factor, Outcome, Split, System};

/// Printed, the recursion starts from no knowledge and meets a negative precision at once. This is next to the truth.
const FIRST_ERROR: f64 = 1e-20;

/// One factor's variances after the bi-LMMSE step (1 / γ⁻ₚ) and after the denoiser (1 / γ⁺ₚ), and γ⁺ₑ.
#[derive(Clone, Copy)]
struct Side {
    linear_error: f64,
    denoised_error: f64,
    prior_precision: f64,
}

impl Side {
    /// `count` is the length of this factor's rows of Y, and `weight` the precision γ⁺ₑ of each entry.
    fn next(self, factor: &Factor, other_error: f64, count: f64, rank: f64, weight: f64) -> Option<Self> {
        let onsager = count * weight * weight * other_error * rank;
        let (ridge, signal) = (self.prior_precision - onsager, count * weight * (1.0 - other_error));
        // The mean of 1 / (ridge + signal λ) under the Marchenko-Pastur law: the paper's F, in a form that allows
        // the ridge γ̃ to be negative.
        let load = signal * rank / count;
        let middle = ridge + signal - load;
        let linear_error = 2.0 / (middle + (middle * middle + 4.0 * load * ridge).sqrt());
        let extrinsic = signal / (1.0 + load * linear_error) - onsager;
        if !(linear_error > 0.0 && linear_error <= 1.0 && extrinsic > 0.0) {
            return None;
        }
        let denoised_error = factor.error(extrinsic);
        Some(Self { linear_error, denoised_error, prior_precision: (1.0 / denoised_error - extrinsic).max(1.0) })
    }
}

/// `None` where the recursion meets a negative precision.
pub(super) fn run(system: &System) -> Option<Outcome> {
    let first = Side { linear_error: FIRST_ERROR, denoised_error: FIRST_ERROR, prior_precision: 1.0 / FIRST_ERROR };
    let (mut u, mut v) = (first, first);
    let (rank, noise) = (system.rank(), system.noise());
    let even = |error| Split { along: error, across: error };
    let mut trajectory = Vec::new();
    let mut unexplained = 0.0;
    for iteration in 0..MAX_ITERATIONS {
        let extrinsic = system.unexplained(even(u.linear_error), even(v.linear_error));
        let (information, posterior) = system.observe(extrinsic, noise);
        let weight = information * extrinsic / posterior;
        (u, v) = (
            u.next(system.u, v.linear_error, system.columns, rank, weight)?,
            v.next(system.v, u.linear_error, system.rows, rank, weight)?,
        );
        let before =
            std::mem::replace(&mut unexplained, system.unexplained(even(u.denoised_error), even(v.denoised_error)));
        trajectory.push((system.observe(unexplained, noise).1 / rank).clamp(0.0, 1.0).sqrt());
        if iteration > 2 && (before - unexplained).abs() <= 1e-7 * unexplained {
            break;
        }
    }
    let nrmse = trajectory[trajectory.len() - 1];
    Some(Outcome { nrmse, unexplained, u_error: u.denoised_error, v_error: v.denoised_error, trajectory })
}
