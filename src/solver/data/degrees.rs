//! How many entries each row has.

use crate::matrix::LINE;

/// Rows with similar counts have similar variances, so sums of variances are taken by group instead of by entry.
pub(crate) const GROUPS: usize = LINE;

#[derive(Debug)]
pub(crate) struct Degrees {
    pub counts: Vec<f32>,
    /// Each row's group. Rows without entries are alone in group 0; the others divide the logarithm evenly.
    pub groups: Vec<u8>,
    /// The number of rows with entries.
    pub occupied: usize,
    /// The entries of each group.
    pub group_entries: [f64; GROUPS],
}

impl Degrees {
    pub fn new(counts: Vec<f32>) -> Self {
        let positive = || counts.iter().copied().filter(|&count| count > 0.0);
        let (least, most) = (positive().fold(f32::MAX, f32::min), positive().fold(1.0, f32::max));
        let steps = (GROUPS - 1) as f32 / ((most / least).ln() + 1e-3);
        let group = |&count: &f32| {
            if count > 0.0 { ((count / least).ln() * steps + 1.0).min(GROUPS as f32 - 1.0) as u8 } else { 0 }
        };
        let groups: Vec<u8> = counts.iter().map(group).collect();
        let mut group_entries = [0.0; GROUPS];
        groups.iter().zip(&counts).for_each(|(&group, &count)| group_entries[usize::from(group)] += f64::from(count));
        Self { occupied: positive().count(), counts, groups, group_entries }
    }

    pub fn entries(&self) -> f64 {
        self.group_entries.iter().sum()
    }

    /// The mean count of the rows that have entries.
    pub fn mean(&self) -> f32 {
        (self.entries() / self.occupied as f64) as f32
    }
}
