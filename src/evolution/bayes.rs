//! The recursion of Bayes-optimal message passing.

use super::system::{Factor, Outcome, Split, System};

/// Only a problem right on a threshold needs more, and there the prediction is not to be trusted anyway.
pub(super) const MAX_ITERATIONS: usize = 2000;

#[derive(Debug, Clone, Copy)]
pub(super) enum Start {
    /// Next to no knowledge, which predicts what message passing reaches.
    Blind,
    /// At the truth, which predicts what any method could reach.
    Informed,
}

pub(super) fn run(system: &System, start: Start) -> Outcome {
    let left = match start {
        Start::Blind => 1.0 - 1e-3,
        Start::Informed => 1e-20,
    };
    let first = |factor: &Factor| Split { along: left * factor.variance.along, across: left * factor.variance.across };
    let (mut u_error, mut v_error) = (first(system.u), first(system.v));
    let (power, noise) = (system.power(), system.noise());
    let precision = |information: f64, other: &Factor, error: Split| Split {
        along: information * (other.power().along - error.along),
        across: information * (other.power().across - error.across),
    };
    let mut unexplained = system.unexplained(u_error, v_error);
    let mut information = system.observe(unexplained, noise).0;
    let mut trajectory = Vec::new();
    for _ in 0..MAX_ITERATIONS {
        u_error = system.u.errors(precision(system.columns * information, system.v, v_error));
        information = system.observe(system.unexplained(u_error, v_error), noise).0;
        v_error = system.v.errors(precision(system.rows * information, system.u, u_error));
        let before = std::mem::replace(&mut unexplained, system.unexplained(u_error, v_error));
        let error;
        (information, error) = system.observe(unexplained, noise);
        trajectory.push((error / power).clamp(0.0, 1.0).sqrt());
        // While little is explained, it is the growth of that little which shows movement.
        let scale =
            unexplained.min(system.unexplained(system.u.variance, system.v.variance) - unexplained + 1e-4 * power);
        if (before - unexplained).abs() <= 1e-7 * scale {
            break;
        }
    }
    Outcome {
        nrmse: trajectory[trajectory.len() - 1],
        unexplained,
        u_error: system.u.average(u_error),
        v_error: system.v.average(v_error),
        trajectory,
    }
}
