//! Learning the blend: a softmax regression of the items that users went on to like, by Newton's method.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::blend::{Blend, of_walk};
use super::evidence::{DISTASTE, FEATURES};
use super::walks::AGAINST;
use crate::matrix::inverse;
use crate::matrix::kernels::{Kernels, add_scaled};
use crate::numeric::lanes::exp;

/// The precision of the prior around the first blend, where each user's wanted items count 1 together.
const RIDGE: f64 = 4.0;
const MOST_STEPS: usize = 10;
/// The steps end once the next would raise the log-likelihood by less than about half of this.
const SETTLED: f64 = 1.0;
/// No weight moves further than this in a step.
const LONGEST_STEP: f64 = 1.0;
/// Examples per task. Fixed, so that sums do not depend on the number of threads.
const EXAMPLES_PER_TASK: usize = 64;

/// One user's candidates.
pub(super) struct Example {
    pub activity: f32,
    /// Each feature's value for each candidate, or nothing where all are 0.
    pub features: [Vec<f32>; FEATURES],
    /// Each candidate's share of the items that the user wanted.
    pub targets: Vec<f32>,
}

/// The likeliest blend, from a `start` and with the prior's centre at `centre`. Both have the same activities.
/// With `has_dislikes`, the weights of dislikes stay at the centre's: users meet what they dislike among what they
/// like, so the data can suggest that a dislike speaks for its neighbours.
pub(super) fn learn(examples: &[Example], start: &Blend, centre: &Blend, has_dislikes: bool) -> Blend {
    let flat =
        |blend: &Blend| -> Array1<f64> { blend.typical.iter().chain(&blend.slopes).map(|&w| f64::from(w)).collect() };
    let is_fixed = |at: usize| {
        let feature = at % FEATURES;
        feature == DISTASTE || has_dislikes && (of_walk(AGAINST)..of_walk(AGAINST + 1)).contains(&feature)
    };
    let mut blend = start.clone();
    for _ in 0..MOST_STEPS {
        let parts: Vec<Sums> = examples.par_chunks(EXAMPLES_PER_TASK).map(|some| Sums::of(some, &blend)).collect();
        let (mut gradient, mut curvature) = (RIDGE * (flat(centre) - flat(&blend)), RIDGE * Array2::eye(2 * FEATURES));
        for part in &parts {
            for at in (0..2 * FEATURES).filter(|&at| !is_fixed(at)) {
                gradient[at] += f64::from(part.gradient[at / FEATURES][at % FEATURES]);
                for other in (0..2 * FEATURES).filter(|&other| !is_fixed(other)) {
                    let (a, b) = (at % FEATURES, other % FEATURES);
                    let sums = &part.curvature[at / FEATURES + other / FEATURES];
                    curvature[[at, other]] += f64::from(sums[a.max(b)][a.min(b)]);
                }
            }
        }
        let step = inverse(&curvature).dot(&gradient);
        let (gain, longest) = (step.dot(&gradient), step.fold(0.0_f64, |longest, part| longest.max(part.abs())));
        if !gain.is_finite() {
            break;
        }
        let length = (LONGEST_STEP / longest).min(1.0);
        let weights = blend.typical.iter_mut().chain(&mut blend.slopes);
        weights.zip(&step).for_each(|(weight, step)| *weight += (length * step) as f32);
        if gain < SETTLED {
            break;
        }
    }
    blend
}

/// The log-likelihood's gradient and the lower triangle of its curvature, times each power of the step in activity.
#[derive(Default)]
struct Sums {
    gradient: [[f32; FEATURES]; 2],
    curvature: [[[f32; FEATURES]; FEATURES]; 3],
}

impl Sums {
    fn of(examples: &[Example], blend: &Blend) -> Self {
        let (mut sums, kernels) = (Self::default(), Kernels::best());
        kernels.vectorize(
            #[inline(always)]
            || {
                for example in examples {
                    sums.add(example, blend, kernels);
                }
            },
        );
        sums
    }

    #[inline(always)]
    fn add(&mut self, Example { activity, features, targets }: &Example, blend: &Blend, kernels: Kernels) {
        let (step, mut chances) = (blend.step(*activity), vec![0.0; targets.len()]);
        let present: Vec<usize> = (0..FEATURES).filter(|&feature| !features[feature].is_empty()).collect();
        for &feature in &present {
            add_scaled(&mut chances, blend.typical[feature] + step * blend.slopes[feature], &features[feature]);
        }
        let greatest = chances.iter().copied().fold(f32::MIN, f32::max);
        for chance in &mut chances {
            *chance = exp(*chance - greatest);
        }
        let (total, wanted) = (chances.iter().sum::<f32>(), targets.iter().sum::<f32>());
        let (mut weighted, mut means) = (vec![0.0; targets.len()], [0.0; FEATURES]);
        for (done, &feature) in present.iter().enumerate() {
            let values = &features[feature];
            means[feature] = kernels.dot(values, &chances) / total;
            let slope = kernels.dot(values, targets) - wanted * means[feature];
            self.gradient[0][feature] += slope;
            self.gradient[1][feature] += step * slope;
            for ((weighted, value), chance) in weighted.iter_mut().zip(values).zip(&chances) {
                *weighted = (value - means[feature]) * chance;
            }
            for &other in &present[..=done] {
                let covariance = kernels.dot(&weighted, &features[other]) * wanted / total;
                for (sums, power) in self.curvature.iter_mut().zip([1.0, step, step * step]) {
                    sums[feature][other] += power * covariance;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::matrix::{normal_table, seeded};

    #[test]
    fn planted_weights_and_slopes_are_found() {
        let example = |seed: u64| {
            let (activity, values) = ((seed % 3) as f32, normal_table(2, 32, seed));
            let mut features: [Vec<f32>; FEATURES] = Default::default();
            (features[0], features[4]) = (values.row(0).to_vec(), values.row(1).to_vec());
            // The greatest score under Gumbel noise is a draw from the softmax.
            let mut rng = seeded(seed, 0);
            let mut noisy =
                |at: usize| features[0][at] + (activity - 1.0) * features[4][at] - (-rng.random::<f32>().ln()).ln();
            let chosen = (0..32).map(|at| (noisy(at), at)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1;
            Example { activity, features, targets: (0..32).map(|at| f32::from(at == chosen)).collect() }
        };
        let examples: Vec<Example> = (0..3000).map(example).collect();
        let start = Blend { activities: [0.0, 1.0, 2.0], ..Blend::usual() };
        let blend = learn(&examples, &start, &start, false);
        let found = [blend.typical[0], blend.slopes[0], blend.typical[4], blend.slopes[4]];
        assert!(
            found.iter().zip([1.0, 0.0, 0.0, 1.0]).all(|(found, planted)| (found - planted).abs() < 0.1),
            "{found:?}"
        );
    }
}
