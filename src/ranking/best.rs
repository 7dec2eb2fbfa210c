//! The best of a score for every position.

use crate::solver::{Leaders, Ranked};

/// Scores are passed over in runs of this many, most of which have none that matters.
const RUN: usize = 64;

/// The `count` best positions that are allowed, best first. `is_allowed` is asked only about promising ones.
pub(crate) fn best_of(scores: &[f32], count: usize, is_allowed: impl Fn(u32) -> bool) -> Vec<Ranked> {
    let mut leaders = Leaders::new(count);
    for (scores, first) in scores.chunks(RUN).zip((0_u32..).step_by(RUN)) {
        let bar = leaders.bar();
        // Counting, unlike an early exit, vectorises.
        if scores.iter().map(|&score| u32::from(score > bar)).sum::<u32>() > 0 {
            let positions: [u32; RUN] = std::array::from_fn(|at| first + at as u32);
            leaders.offer(&positions[..scores.len()], scores, &is_allowed);
        }
    }
    leaders.finish()
}
