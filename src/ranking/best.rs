//! The best of a score for every position.

use crate::matrix::kernels::{Kernels, RUN};
use crate::solver::{Leaders, Ranked};

/// The `count` best positions that are allowed, best first. `is_allowed` is asked only about promising ones.
pub(crate) fn best_of(scores: &[f32], count: usize, is_allowed: impl Fn(u32) -> bool) -> Vec<Ranked> {
    let mut positions = promising(scores, count);
    positions.retain(|&position| is_allowed(position));
    let mut keys: Vec<_> =
        positions.into_iter().map(|position| Ranked { position, score: scores[position as usize] }.key()).collect();
    if keys.len() >= count {
        keys.sort_unstable();
        return keys[..count]
            .iter()
            .map(|&key| Ranked { position: key as u32, score: Ranked::score_of((key >> 32) as u32) })
            .collect();
    }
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

/// The positions of every score from some bar on, which a few more than `count` reach. None where the scores are too few
/// for that to pay. They are dealt into groups, and `count` of the groups' maxima reach the bar.
pub(super) fn promising(scores: &[f32], count: usize) -> Vec<u32> {
    let (kernels, runs, rows) = (Kernels::best(), scores.as_chunks::<RUN>().0, count.div_ceil(RUN * 2 / 3));
    if count == 0 || runs.len() < 2 * rows {
        return Vec::new();
    }
    let (mut maxima, mut positions) = (vec![[f32::MIN; RUN]; rows], Vec::with_capacity(3 * count));
    kernels.raise(&mut maxima, runs);
    let bars = maxima.iter().map(|maxima| kernels.bar_for(count.div_ceil(rows), maxima));
    let bar = bars.fold(f32::INFINITY, f32::min);
    kernels.find_reaching(scores, bar, &mut positions);
    positions
}

/// What `look` finds while the scores at these positions are below any other.
pub(super) fn hiding<T>(positions: &[u32], scores: &mut [f32], look: impl FnOnce(&[f32]) -> T) -> T {
    let hide = |&at: &u32| std::mem::replace(&mut scores[at as usize], f32::NEG_INFINITY);
    let hidden: Vec<f32> = positions.iter().map(hide).collect();
    let found = look(scores);
    positions.iter().zip(hidden).for_each(|(&at, score)| scores[at as usize] = score);
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::normal_table;

    #[test]
    fn the_best_are_those_that_a_sort_finds_among_ties_holes_and_filters() {
        for (length, count) in [0, 5, 70, 1000, 5003].into_iter().flat_map(|n| [0, 1, 20, 200].map(|k| (n, k))) {
            let drawn = normal_table(1, length, count as u64);
            let shapes: [fn(f32) -> f32; 3] = [|x| x, f32::round, |x| if x < 2.0 { f32::NEG_INFINITY } else { x }];
            for (shape, every) in shapes.into_iter().flat_map(|shape| [(shape, 1), (shape, 7)]) {
                let scores: Vec<f32> = drawn.flat()[..length].iter().copied().map(shape).collect();
                let all = scores.iter().zip(0..).map(|(&score, position)| Ranked { position, score });
                let mut sorted: Vec<_> = all.filter(|one| one.score.is_finite() && one.position % every == 0).collect();
                sorted.sort_by(|a, b| b.score.partial_cmp(&a.score).unwrap());
                sorted.truncate(count);
                assert_eq!(best_of(&scores, count, |position| position % every == 0), sorted, "{length} {count}");
            }
        }
    }
}
