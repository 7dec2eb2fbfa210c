//! The weight of each feature, which changes with the length of a user's history.

use serde::{Deserialize, Serialize};

use super::evidence::{DISTASTE, FEATURES, FIRST_WALK, LIKING, TASTE, TRAITS, Weights};
use super::profile::Profile;
use super::walks::{AGAINST, CLOSE, NARROW, ONWARD, RECENT};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Blend {
    /// For a user of typical activity, which is the logarithm of the number of choices.
    pub typical: Weights,
    /// The change for each step of activity.
    pub slopes: Weights,
    /// The least, the typical and the greatest activity that the weights were learned at.
    pub activities: [f32; 3],
    /// How many users they were learned from.
    pub judges: usize,
}

/// The feature that is a walk's logarithm. Its root comes next.
pub(super) const fn of_walk(walk: usize) -> usize {
    FIRST_WALK + 2 * walk
}

impl Blend {
    /// Where learning starts, and what data too small to learn from gets: round figures amid those that are learned.
    pub fn usual() -> Self {
        let mut typical = [0.0; FEATURES];
        typical[..TRAITS].copy_from_slice(&[-0.2, 0.8, 0.4, -0.7, -0.2, 0.0]);
        (typical[LIKING], typical[DISTASTE], typical[TASTE], typical[TASTE + 1]) = (0.7, 0.5, 1.3, 1.0);
        let walks = [
            (NARROW, [0.3, 0.3]),
            (CLOSE, [1.0, 0.5]),
            (RECENT, [0.35, 0.2]),
            (ONWARD, [0.0, -0.3]),
            (AGAINST, [-0.25, 0.0]),
        ];
        for (walk, weights) in walks {
            typical[of_walk(walk)..][..2].copy_from_slice(&weights);
        }
        Self { typical, slopes: [0.0; FEATURES], activities: [0.0; 3], judges: 0 }
    }

    /// The same weights, stated for the range and the mean of these activities.
    pub fn centred(self, activities: &[f32]) -> Self {
        let Some(least) = activities.iter().copied().reduce(f32::min) else { return self };
        let most = activities.iter().copied().fold(least, f32::max);
        let mean = activities.iter().sum::<f32>() / activities.len() as f32;
        let typical = std::array::from_fn(|feature| self.typical[feature] + self.step(mean) * self.slopes[feature]);
        Self { typical, activities: [least, mean, most], ..self }
    }

    pub fn weights_for(&self, profile: &Profile) -> Weights {
        if profile.choices.is_empty() {
            return for_newcomers();
        }
        let step = self.step(activity(profile));
        std::array::from_fn(|feature| self.typical[feature] + step * self.slopes[feature])
    }

    /// How far an activity is from the typical one, within the range that was learned.
    pub fn step(&self, activity: f32) -> f32 {
        let [least, typical, most] = self.activities;
        activity.max(least).min(most) - typical
    }
}

pub(super) fn activity(profile: &Profile) -> f32 {
    (profile.choices.len().max(1) as f32).ln()
}

/// Without choices, a list is of what is popular and liked of late, and suits the user's features if there are any.
/// Learned weights would not do: beside a history, popularity often counts against an item.
fn for_newcomers() -> Weights {
    let mut weights = [0.0; FEATURES];
    weights[..3].copy_from_slice(&[1.0, 0.4, 0.3]);
    (weights[LIKING], weights[TASTE], weights[of_walk(AGAINST)]) = (0.5, 0.5, -0.25);
    weights
}
