//! Items and users that are alike, by the evidence that lists use.

use super::Ranker;
use super::taste::Factors;

/// Two items' likeness is this much their tie, against the item's strongest, and otherwise their factors' cosine.
const TIE_SHARE: f32 = 0.5;
/// A weight in the graph is discounted by this further power of the neighbour's count, which makes it a cosine.
const COSINE_POWER: f32 = -0.25;

impl Ranker {
    /// Every item's likeness to this one, from −1 to 1.
    pub fn likeness_of_items(&self, item: u32) -> Vec<f32> {
        let (graph, counts) = (&self.scorers.graph, &self.scorers.popularity.counts);
        let mut scores = cosines(&self.scorers.taste.items, item);
        let neighbours = graph.of(item).iter().map(|tie| (tie.item as usize, tie.weight));
        let ties: Vec<_> =
            neighbours.map(|(other, tie)| (other, tie * counts[other].max(1.0).powf(COSINE_POWER))).collect();
        if let Some(strongest) = ties.iter().map(|&(_, tie)| tie.max(f32::MIN_POSITIVE)).reduce(f32::max) {
            scores.iter_mut().for_each(|score| *score *= 1.0 - TIE_SHARE);
            ties.into_iter().for_each(|(other, tie)| scores[other] += TIE_SHARE * tie / strongest);
        }
        scores
    }

    /// Every user's likeness to this one, from −1 to 1.
    pub fn likeness_of_users(&self, user: u32) -> Vec<f32> {
        cosines(&self.scorers.taste.users, user)
    }
}

fn cosines(factors: &Factors, own: u32) -> Vec<f32> {
    let direction: Vec<f32> = factors.table.row(own as usize).iter().map(|value| value / factors.length(own)).collect();
    let products = factors.products(&[&direction]).swap_remove(0);
    products.into_iter().zip(0..).map(|(product, row)| (product / factors.length(row)).clamp(-1.0, 1.0)).collect()
}
