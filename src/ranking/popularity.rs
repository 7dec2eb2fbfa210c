//! How often each item was chosen, in all and of late.

use super::log::Selection;

/// A choice counts half after these shares of all later choices. The log's own pace is the clock, so no unit matters.
const HALF_LIVES: [f32; 2] = [0.1, 0.01];
/// The age of a choice is its place among an even sample of this many.
const SAMPLE: usize = 4096;

pub(super) struct Popularity {
    pub counts: Vec<f32>,
    /// The counts at each half-life. They are empty without times.
    pub trends: [Vec<f32>; 2],
}

impl Popularity {
    pub fn of(Selection { entries, ticks }: &Selection) -> Self {
        let mut counts = vec![0_u32; entries.columns];
        entries.indices.iter().for_each(|&item| counts[item as usize] += 1);
        let trends = ticks.as_ref().map(|ticks| trends(&entries.indices, ticks, entries.columns));
        Self { counts: counts.into_iter().map(|count| count as f32).collect(), trends: trends.unwrap_or_default() }
    }
}

fn trends(items: &[u32], ticks: &[u32], count: usize) -> [Vec<f32>; 2] {
    let mut sample: Vec<u32> = ticks.iter().copied().step_by(ticks.len() / SAMPLE + 1).collect();
    sample.sort_unstable();
    let age = |place: usize| 1.0 - place as f32 / sample.len().max(1) as f32;
    let worth: Vec<[f32; 2]> =
        (0..=sample.len()).map(|place| HALF_LIVES.map(|half| (-age(place) / half).exp2())).collect();
    let mut sums = vec![[0.0_f64; 2]; count];
    for (&item, tick) in items.iter().zip(ticks) {
        let worth = worth[sample.partition_point(|other| other <= tick)];
        (0..2).for_each(|half| sums[item as usize][half] += f64::from(worth[half]));
    }
    [0, 1].map(|half| sums.iter().map(|sums| sums[half] as f32).collect())
}
