//! Between the data's units and the solver's, in which the values have unit power.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// Z = `offset` + `scale` × u · v.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Units {
    pub offset: f64,
    pub scale: f64,
    /// The ends of the rating scale, where the values form one.
    pub range: Option<(f64, f64)>,
}

impl Units {
    /// For values that are taken as they are.
    pub const PLAIN: Self = Self { offset: 0.0, scale: 1.0, range: None };

    pub fn restore(&self, standard: f32) -> f64 {
        self.offset + self.scale * f64::from(standard)
    }

    pub fn standardise(&self, value: f64) -> f32 {
        ((value - self.offset) * self.scale.recip()) as f32
    }

    pub fn clip(&self, value: f64) -> f64 {
        self.range.map_or(value, |(least, most)| value.clamp(least, most))
    }
}

/// The weighted mean, or zero unless `centred`, and the root mean square about it.
pub(crate) fn mean_and_deviation(values: &[f32], weights: Option<&[f32]>, centred: bool) -> (f64, f64) {
    const PART: usize = 1 << 16;
    // Sums about a value of the data keep their digits when the mean dwarfs the spread.
    let origin = if centred { values.first().copied().map_or(0.0, f64::from) } else { 0.0 };
    let part_sums = |(part, values): (usize, &[f32])| {
        let mut sums = [[0.0; 8]; 3];
        let mut add = |lane: usize, value: f32, weight: f64| {
            let value = f64::from(value) - origin;
            sums[0][lane] += weight;
            sums[1][lane] += weight * value;
            sums[2][lane] += weight * value * value;
        };
        if let Some(weights) = weights {
            values.iter().zip(&weights[part * PART..]).for_each(|(&value, &weight)| add(0, value, weight.into()));
        } else {
            let (whole, rest) = values.as_chunks::<8>();
            whole.iter().for_each(|values| (0..8).for_each(|lane| add(lane, values[lane], 1.0)));
            rest.iter().for_each(|&value| add(0, value, 1.0));
        }
        sums.map(|lanes| lanes.iter().sum::<f64>())
    };
    let parts: Vec<[f64; 3]> = values.par_chunks(PART).enumerate().map(part_sums).collect();
    let [weight, sum, squares] = [0, 1, 2].map(|which| parts.iter().map(|part| part[which]).sum::<f64>());
    let mean = if centred { sum / weight } else { 0.0 };
    (origin + mean, (squares / weight - mean * mean).max(0.0).sqrt())
}

/// The least and greatest value, if the values keep to a few levels that each come up again and again.
pub(crate) fn rating_range(values: &[f32]) -> Option<(f64, f64)> {
    const MOST_LEVELS: usize = 101;
    const LEAST_USES: usize = 4;
    let mut levels: Vec<f32> = values.iter().step_by(values.len() / 4096 + 1).copied().collect();
    let sampled = levels.len();
    levels.sort_unstable_by(f32::total_cmp);
    levels.dedup();
    if levels.len() > MOST_LEVELS || sampled < LEAST_USES * levels.len() {
        return None;
    }
    let widen = |(least, most): (f32, f32), other: (f32, f32)| (least.min(other.0), most.max(other.1));
    let empty = || (f32::MAX, f32::MIN);
    let part_range = |part: &[f32]| part.iter().map(|&value| (value, value)).fold(empty(), widen);
    let (least, most) = values.par_chunks(1 << 16).map(part_range).reduce(empty, widen);
    Some((least.into(), most.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_mean_does_not_hide_the_spread() {
        assert_eq!(mean_and_deviation(&[16e6 - 1.0, 16e6 + 1.0], None, true), (16e6, 1.0));
        assert_eq!(mean_and_deviation(&[0.0, 4.0], Some(&[3.0, 1.0]), false), (0.0, 2.0));
    }

    #[test]
    fn only_repeated_levels_form_a_scale() {
        let stars: Vec<f32> = (0..100).map(|at| (at % 10 + 1) as f32 / 2.0).collect();
        assert_eq!(rating_range(&stars), Some((0.5, 5.0)));
        assert_eq!(rating_range(&[1.0, 2.0, 2.0, 4.0, 3.0]), None);
    }
}
