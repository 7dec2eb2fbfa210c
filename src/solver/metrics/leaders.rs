//! The best few of many scores.

/// A position with its score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ranked {
    pub position: u32,
    pub score: f32,
}

impl Ranked {
    /// Ascends from the best, with ties by position, so that pages join up. Integers are quicker to sort than floats.
    #[inline]
    pub fn key(&self) -> u64 {
        u64::from(Self::key_of(self.score)) << 32 | u64::from(self.position)
    }

    /// Ascends as the score descends. Adding zero makes −0 equal to 0.
    #[inline]
    pub fn key_of(score: f32) -> u32 {
        flip((score + 0.0).to_bits())
    }

    #[inline]
    pub fn score_of(key: u32) -> f32 {
        f32::from_bits(flip(key))
    }
}

/// The bits of negative floats already ascend as they descend. The others' are turned round, below the sign.
#[inline]
fn flip(bits: u32) -> u32 {
    bits ^ (!(bits.cast_signed() >> 31)).cast_unsigned() >> 1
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
                    self.bar = self.kept.select_nth_unstable_by_key(self.count - 1, Ranked::key).1.score;
                    self.kept.truncate(self.count);
                }
            }
        }
    }

    pub fn finish(mut self) -> Vec<Ranked> {
        self.kept.sort_unstable_by_key(Ranked::key);
        self.kept.truncate(self.count);
        self.kept
    }
}
