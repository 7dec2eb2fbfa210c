//! From entries in any order to compressed sparse rows.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Sparse;

/// What to do when the data gives one cell more than once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Duplicates {
    /// The last value wins.
    Last,
    /// The values are averaged, by weight where there are weights.
    Mean,
    /// The values are added.
    Sum,
    /// The data is refused.
    Reject,
}

/// A cell that was given twice under [`Duplicates::Reject`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Repeated {
    pub row: usize,
    pub column: usize,
}

/// Entries in the order they arrived.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Triples {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f32>,
    pub weights: Option<Vec<f32>>,
}

impl Triples {
    /// Sorts the entries and merges repeats. Also returns how many entries were merged away.
    pub fn assemble(self, shape: (usize, usize), duplicates: Duplicates) -> Result<(Sparse, usize), Repeated> {
        let given = self.values.len();
        let mut matrix = self.group_by_row(shape);
        let mut scratch = Vec::new();
        let (mut start, mut kept) = (0, 0);
        for row in 0..shape.0 {
            let span = start..matrix.offsets[row + 1];
            start = span.end;
            if matrix.indices[span.clone()].is_sorted_by(|a, b| a < b) {
                matrix.indices.copy_within(span.clone(), kept);
                matrix.values.copy_within(span.clone(), kept);
                matrix.weights.iter_mut().for_each(|weights| weights.copy_within(span.clone(), kept));
                kept += span.len();
            } else {
                scratch.clear();
                scratch.extend(span.map(|at| Entry::read(&matrix, at)));
                // The sort is stable, so repeats stay in order of arrival.
                scratch.sort_by_key(|entry| entry.column);
                for run in scratch.chunk_by(|a, b| a.column == b.column) {
                    let repeated = Repeated { row, column: run[0].column as usize };
                    Entry::merge(run, duplicates).ok_or(repeated)?.write(&mut matrix, kept);
                    kept += 1;
                }
            }
            matrix.offsets[row + 1] = kept;
        }
        matrix.indices.truncate(kept);
        matrix.values.truncate(kept);
        matrix.weights.iter_mut().for_each(|weights| weights.truncate(kept));
        Ok((matrix, given - kept))
    }

    /// A counting sort that moves one array at a time, so that only one is ever held twice.
    fn group_by_row(self, (rows, columns): (usize, usize)) -> Sparse {
        let mut offsets = vec![0; rows + 1];
        self.rows.iter().for_each(|&row| offsets[row as usize + 1] += 1);
        (0..rows).for_each(|row| offsets[row + 1] += offsets[row]);
        if self.rows.is_sorted() {
            return Sparse { columns, offsets, indices: self.columns, values: self.values, weights: self.weights };
        }
        let indices = scatter(self.columns, &self.rows, &offsets);
        let values = scatter(self.values, &self.rows, &offsets);
        let weights = self.weights.map(|weights| scatter(weights, &self.rows, &offsets));
        Sparse { columns, offsets, indices, values, weights }
    }
}

fn scatter<T: Copy + Default>(items: Vec<T>, rows: &[u32], offsets: &[usize]) -> Vec<T> {
    let mut next = offsets.to_vec();
    let mut grouped = vec![T::default(); items.len()];
    for (item, &row) in items.into_iter().zip(rows) {
        grouped[next[row as usize]] = item;
        next[row as usize] += 1;
    }
    grouped
}

#[derive(Clone, Copy)]
struct Entry {
    column: u32,
    value: f32,
    weight: f32,
}

impl Entry {
    fn read(matrix: &Sparse, at: usize) -> Self {
        let weight = matrix.weights.as_ref().map_or(1.0, |weights| weights[at]);
        Self { column: matrix.indices[at], value: matrix.values[at], weight }
    }

    fn write(self, matrix: &mut Sparse, at: usize) {
        matrix.indices[at] = self.column;
        matrix.values[at] = self.value;
        matrix.weights.iter_mut().for_each(|weights| weights[at] = self.weight);
    }

    /// One entry for a cell's values, or `None` where repeats are refused.
    fn merge(run: &[Self], duplicates: Duplicates) -> Option<Self> {
        let last = *run.last()?;
        let total = |part: fn(&Self) -> f64| run.iter().map(part).sum::<f64>();
        let narrow = |wide: f64| (wide as f32).clamp(f32::MIN, f32::MAX);
        match duplicates {
            _ if run.len() == 1 => Some(last),
            Duplicates::Last => Some(last),
            Duplicates::Reject => None,
            Duplicates::Sum => Some(Self { value: narrow(total(|entry| entry.value.into())), ..last }),
            Duplicates::Mean => {
                let weight = total(|entry| entry.weight.into());
                let value = total(|entry| f64::from(entry.value) * f64::from(entry.weight)) / weight;
                Some(Self { value: narrow(value), weight: narrow(weight), ..last })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shuffled() -> Triples {
        Triples {
            rows: vec![2, 0, 0, 0, 2],
            columns: vec![0, 3, 1, 3, 2],
            values: vec![1., 2., 3., 6., 5.],
            weights: None,
        }
    }

    #[test]
    fn entries_are_sorted_and_repeats_merged() {
        for (rule, merged) in [(Duplicates::Last, 6.0), (Duplicates::Mean, 4.0), (Duplicates::Sum, 8.0)] {
            let (matrix, repeats) = shuffled().assemble((3, 4), rule).unwrap();
            assert_eq!(matrix.iter().collect::<Vec<_>>(), [(0, 1, 3.0), (0, 3, merged), (2, 0, 1.0), (2, 2, 5.0)]);
            assert_eq!(repeats, 1);
        }
    }

    #[test]
    fn a_refused_repeat_is_named() {
        assert_eq!(shuffled().assemble((3, 4), Duplicates::Reject), Err(Repeated { row: 0, column: 3 }));
    }
}
