//! The best few of many scores.

use std::cmp::Ordering;

/// A position with its score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ranked {
    pub position: u32,
    pub score: f32,
}

impl Ranked {
    /// Best first, and ties by position, so that pages join up. Adding zero makes −0 equal to 0.
    fn order(&self, other: &Self) -> Ordering {
        (other.score + 0.0).total_cmp(&(self.score + 0.0)).then(self.position.cmp(&other.position))
    }
}

/// The best of the scores offered so far.
pub(crate) struct Leaders {
    count: usize,
    kept: Vec<Ranked>,
    bar: f32,
}

impl Leaders {
    pub fn new(count: usize) -> Self {
        Self { count, kept: Vec::new(), bar: if count == 0 { f32::INFINITY } else { f32::NEG_INFINITY } }
    }

    /// Only a higher score can still be among the best.
    pub fn bar(&self) -> f32 {
        self.bar
    }

    /// Positions must ascend from call to call. `is_allowed` is asked only about promising ones.
    pub fn offer(&mut self, positions: &[u32], scores: &[f32], is_allowed: impl Fn(u32) -> bool) {
        const RUN: usize = 32;
        for (positions, scores) in positions.chunks(RUN).zip(scores.chunks(RUN)) {
            let bar = self.bar;
            if scores.iter().map(|&score| u32::from(score > bar)).sum::<u32>() > 0 {
                let ranked = positions.iter().zip(scores).map(|(&position, &score)| Ranked { position, score });
                self.kept.extend(ranked.filter(|ranked| ranked.score > bar && is_allowed(ranked.position)));
                if self.kept.len() / 2 >= self.count {
                    self.bar = self.kept.select_nth_unstable_by(self.count - 1, Ranked::order).1.score;
                    self.kept.truncate(self.count);
                }
            }
        }
    }

    pub fn finish(mut self) -> Vec<Ranked> {
        self.kept.sort_unstable_by(Ranked::order);
        self.kept.truncate(self.count);
        self.kept
    }
}
