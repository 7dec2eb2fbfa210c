//! More entries into a matrix that is in order already, at the cost of moving its own once.

use rayon::prelude::*;

use super::assemble::{Duplicates, Repeated};
use super::{Sparse, Triples, cell_keys, room_for};

/// An insertion takes four times the memory that sorting does, so there is at most one for so many entries.
const ENTRIES_PER_INSERTION: usize = 16;

/// An entry for a cell that had none, and the number of the entry that it goes before.
struct Insertion {
    place: usize,
    row: usize,
    column: u32,
    value: f32,
    weight: f32,
}

impl Sparse {
    /// What [`Triples::assemble`] gives for these entries and then the added ones. `shape` is at least its own.
    pub fn merged(
        self,
        added: Triples,
        shape: (usize, usize),
        duplicates: Duplicates,
    ) -> Result<(Self, usize), Repeated> {
        if added.values.len() <= self.values.len() / ENTRIES_PER_INSERTION {
            self.with_inserted(added, shape, duplicates)
        } else {
            self.followed_by(added).assemble(shape, duplicates)
        }
    }

    /// These entries and then the added ones, as one list.
    pub fn followed_by(self, added: Triples) -> Triples {
        let (before, total) = (self.values.len(), self.values.len() + added.values.len());
        let mut rows = room_for(total);
        (0..self.shape().0).for_each(|row| rows.resize(self.offsets[row + 1], row as u32));
        let weights = (self.weights.is_some() || added.weights.is_some()).then(|| {
            let ones = |count: usize| vec![1.0; count];
            joined(self.weights.unwrap_or_else(|| ones(before)), added.weights.unwrap_or_else(|| ones(total - before)))
        });
        let (rows, columns) = (joined(rows, added.rows), joined(self.indices, added.columns));
        Triples { rows, columns, values: joined(self.values, added.values), weights }
    }

    fn with_inserted(
        mut self,
        added: Triples,
        (rows, columns): (usize, usize),
        duplicates: Duplicates,
    ) -> Result<(Self, usize), Repeated> {
        self.columns = columns;
        self.offsets.resize(rows + 1, self.values.len());
        if added.weights.is_some() {
            self.weights.get_or_insert_with(|| vec![1.0; self.values.len()]);
        }
        let mut lines: Vec<(u64, usize)> = cell_keys(&added.rows, &added.columns).zip(0..).collect();
        lines.par_sort_unstable();

        let entry = |values: &[f32], weights: &Option<Vec<f32>>, at: usize| {
            (values[at], weights.as_ref().map_or(1.0, |weights| weights[at]))
        };
        let (mut insertions, mut repeats) = (Vec::new(), Vec::new());
        for lines in lines.chunk_by(|a, b| a.0 == b.0) {
            let (row, column) = (added.rows[lines[0].1] as usize, added.columns[lines[0].1]);
            let found = self.indices[self.span(row)].binary_search(&column);
            let place = self.offsets[row] + found.unwrap_or_else(|before| before);
            repeats.clear();
            repeats.extend(found.is_ok().then(|| entry(&self.values, &self.weights, place)));
            repeats.extend(lines.iter().map(|line| entry(&added.values, &added.weights, line.1)));
            let repeated = Repeated { row, column: column as usize };
            let (value, weight) = duplicates.merge(repeats.iter().copied()).ok_or(repeated)?;
            if found.is_ok() {
                self.values[place] = value;
                self.weights.iter_mut().for_each(|weights| weights[place] = weight);
            } else {
                insertions.push(Insertion { place, row, column, value, weight });
            }
        }
        self.insert(&insertions);
        Ok((self, lines.len() - insertions.len()))
    }

    fn insert(&mut self, insertions: &[Insertion]) {
        rayon::join(
            || insert(&mut self.indices, insertions, |new| new.column),
            || insert(&mut self.values, insertions, |new| new.value),
        );
        self.weights.iter_mut().for_each(|weights| insert(weights, insertions, |new| new.weight));
        let mut before = 0;
        for (row, offset) in self.offsets.iter_mut().enumerate() {
            before += insertions[before..].iter().take_while(|new| new.row < row).count();
            *offset += before;
        }
    }
}

fn joined<T>(mut items: Vec<T>, later: Vec<T>) -> Vec<T> {
    items.reserve_exact(later.len());
    items.extend(later);
    items
}

fn insert<T: Copy>(items: &mut Vec<T>, insertions: &[Insertion], part: impl Fn(&Insertion) -> T) {
    let (mut all, mut copied) = (room_for(items.len() + insertions.len()), 0);
    for new in insertions {
        all.extend_from_slice(&items[copied..new.place]);
        all.push(part(new));
        copied = new.place;
    }
    all.extend_from_slice(&items[copied..]);
    *items = all;
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    type Line = (u32, u32, f32, f32);

    fn triples(lines: &[Line], is_weighted: bool) -> Triples {
        let (rows, columns, values, weights) = lines.iter().copied().collect();
        Triples { rows, columns, values, weights: is_weighted.then_some(weights) }
    }

    fn lines(side: u32) -> impl Strategy<Value = Vec<Line>> {
        prop::collection::vec((0..side, 0..side, -5_f32..5.0, 0.5_f32..2.0), 1..40)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn merging_is_assembling_all_at_once(old in lines(6), new in lines(9), has_weights: [bool; 2], rule in 0..4_usize) {
            let rule = [Duplicates::Last, Duplicates::Mean, Duplicates::Sum, Duplicates::Reject][rule];
            let (old, _) = triples(&old, has_weights[0]).assemble((6, 6), Duplicates::Last).unwrap();
            let weight = |at: usize| old.weights.as_ref().map_or(1.0, |weights| weights[at]);
            let mut all: Vec<Line> =
                old.iter().enumerate().map(|(at, (row, column, value))| (row as u32, column as u32, value, weight(at))).collect();
            all.extend(new.iter().map(|&line| if has_weights[1] { line } else { (line.0, line.1, line.2, 1.0) }));
            let (all, new) = (triples(&all, has_weights.contains(&true)), triples(&new, has_weights[1]));
            prop_assert_eq!(&old.clone().followed_by(new.clone()), &all);
            prop_assert_eq!(old.with_inserted(new, (9, 9), rule), all.assemble((9, 9), rule));
        }
    }
}
