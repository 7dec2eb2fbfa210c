//! Why an item is in a list: "because you chose…".

use super::profile::{Choice, Profile};
use super::walks::{NARROW, RECENT};
use super::{Ranker, best_of};

/// The most reasons that an item is given.
const REASONS: usize = 3;
/// What a cosine of factors counts for beside a tie as strong as the item's strongest.
const TASTE_SHARE: f32 = 0.25;

impl Ranker {
    /// The user's own liked items that count most for an item, strongest first.
    pub fn reasons(&self, profile: &Profile, item: u32) -> Vec<u32> {
        let (choices, graph) = (&profile.choices, &self.scorers.graph);
        let counts = |at: u32| choices[at as usize].is_liked && choices[at as usize].item != item;
        let tie = |(choice, at): (&Choice, u32)| {
            let (tie, step) =
                (graph.of(choice.item).iter().find(|tie| tie.item == item), self.scorers.first_step(choice));
            tie.filter(|_| counts(at)).map_or(0.0, |tie| tie.weight * (step[NARROW] + step[RECENT]))
        };
        let ties: Vec<f32> = choices.iter().zip(0..).map(tie).collect();
        let strongest = ties.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        let cosines = choices.iter().map(|choice| self.scorers.taste.items.cosine(choice.item, item));
        let shares: Vec<f32> =
            ties.iter().zip(cosines).map(|(tie, cosine)| tie / strongest + TASTE_SHARE * cosine).collect();
        let best = best_of(&shares, REASONS, |at| counts(at) && shares[at as usize] > 0.0);
        best.iter().map(|reason| choices[reason.position as usize].item).collect()
    }
}
