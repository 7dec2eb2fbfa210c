//! The rows of one side that score highest against a vector.
//!
//! A search of all rows is bound by memory. So it reads their sketch, and scores only the few rows whose ceiling
//! beats the leaders so far. The answer is the one that scoring every row would give.

use crate::matrix::kernels::Kernels;
use crate::matrix::{SKETCH_ROWS, Sketch};
use crate::model::posterior::Beliefs;
use crate::solver::{Leaders, Ranked};

/// A row's score is its dot product with `x`, times its gain, less its penalty.
#[derive(Default)]
pub(super) struct Scoring<'a> {
    pub x: &'a [f32],
    /// Whether the product's sign is dropped.
    pub is_unsigned: bool,
    /// None is negative.
    pub gains: Option<&'a [f32]>,
    /// None is negative, so a ceiling can do without them.
    pub penalties: Option<&'a [f32]>,
}

impl Scoring<'_> {
    fn score(&self, position: u32, product: f32) -> f32 {
        let of_row = |all: &[f32]| all[position as usize];
        let product = if self.is_unsigned { product.abs() } else { product };
        product * self.gains.map_or(1.0, of_row) - self.penalties.map_or(0.0, of_row)
    }
}

impl Beliefs {
    /// The `count` best rows that are allowed, among `candidates` (ascending) or all.
    pub(super) fn best(
        &self,
        scoring: &Scoring,
        candidates: Option<&[u32]>,
        count: usize,
        is_allowed: impl Fn(u32) -> bool,
    ) -> Vec<Ranked> {
        let (kernels, mut leaders) = (Kernels::best(), Leaders::new(count));
        let offer = |leaders: &mut Leaders, positions: &[u32]| {
            let scores = &mut [0.0; SKETCH_ROWS][..positions.len()];
            kernels.dots(&self.mean, positions, scoring.x, scores);
            scores.iter_mut().zip(positions).for_each(|(score, &position)| *score = scoring.score(position, *score));
            leaders.offer(positions, scores, &is_allowed);
        };
        if let Some(candidates) = candidates {
            candidates.chunks(SKETCH_ROWS).for_each(|positions| offer(&mut leaders, positions));
            return leaders.finish();
        }

        let (probe, rows) = (self.sketch.get_or_init(|| Sketch::of(&self.mean)).probe(scoring.x), self.mean.rows());
        let mut hopeful = Vec::with_capacity(SKETCH_ROWS);
        for first in (0..rows).step_by(SKETCH_ROWS) {
            let mut ceilings = probe.ceilings(kernels, first / SKETCH_ROWS, scoring.is_unsigned);
            if let Some(gains) = scoring.gains {
                ceilings.iter_mut().zip(&gains[first..]).for_each(|(ceiling, gain)| *ceiling *= gain);
            }
            let bar = leaders.bar();
            // Counting, unlike an early exit, vectorises.
            if ceilings.iter().map(|&ceiling| u32::from(ceiling < bar)).sum::<u32>() < SKETCH_ROWS as u32 {
                hopeful.clear();
                hopeful.extend((first..rows).zip(ceilings).filter(|row| row.1 >= bar).map(|row| row.0 as u32));
                offer(&mut leaders, &hopeful);
            }
        }
        leaders.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ingest::Ids;
    use crate::matrix::{Table, normal_table};

    #[test]
    fn the_sketch_changes_no_answer() {
        const ROWS: usize = 3001;
        let all: Vec<u32> = (0..ROWS as u32).collect();
        let positive: Vec<f32> = normal_table(ROWS, 1, 2).view().iter().map(|value| value.abs()).collect();
        // Rows that are far apart, closer than a step of the sketch, and tied.
        for spread in [1.0, 1e-3, 0.0] {
            let mut mean = normal_table(ROWS, 26, 0);
            mean.update(|_, row| row.iter_mut().for_each(|value| *value = 1.0 + spread * *value));
            let side = Beliefs::new(Ids::numbered(ROWS), mean.clone(), mean, Table::zeros(2, 26));
            for (seed, count) in [0, 1, 10, 10, 10, 10, 10, 10, 500, usize::MAX].into_iter().enumerate() {
                let x = normal_table(1, 26, 10 + seed as u64);
                let scoring = Scoring {
                    x: x.flat(),
                    is_unsigned: seed & 1 > 0,
                    gains: (seed & 2 > 0).then_some(&positive),
                    penalties: (seed & 4 > 0).then_some(&positive),
                };
                let best = |candidates| side.best(&scoring, candidates, count, |position| position % 3 > 0);
                assert_eq!(best(None), best(Some(&all)));
                assert_eq!(best(None).len(), count.min(2000));
            }
        }
    }
}
