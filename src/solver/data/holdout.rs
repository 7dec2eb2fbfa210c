//! Samples of the entries: to keep back from the fit, or to watch it by.

use rand::RngExt;

use super::lines::Lines;
use super::matrix::Data;
use crate::matrix::{Sparse, Targets, cell_keys, seeded};

/// Entries with their weights, which are empty where all are equal.
#[derive(Debug, Clone, Default)]
pub(crate) struct Sample {
    pub targets: Targets,
    pub weights: Vec<f32>,
}

impl Data {
    /// `count` entries, or all if there are fewer, in order and evenly spread. Call it while all are in use.
    /// `among` are the ascending numbers of the only entries to choose from.
    pub fn sample(&self, count: usize, among: Option<&[usize]>, seed: u64) -> Sample {
        let total = among.map_or(self.entries(), <[usize]>::len);
        let count = count.min(total);
        let (mut rng, whole, rest) = (seeded(seed, count as u64), total / count.max(1), total % count.max(1));
        let border = |stratum: usize| stratum * whole + (stratum as u64 * rest as u64 / count as u64) as usize;
        let drawn = (0..count).map(|stratum| rng.random_range(border(stratum)..border(stratum + 1)));
        self.entries_at(&drawn.map(|at| among.map_or(at, |among| among[at])).collect::<Vec<usize>>())
    }

    /// The entries with these ascending numbers. Call it while all are in use.
    pub fn entries_at(&self, places: &[usize]) -> Sample {
        fn pick<T: Copy>(items: &[T], places: &[usize]) -> Vec<T> {
            places.iter().map(|&at| items[at]).collect()
        }
        match self {
            Self::Complete(matrix) => {
                let cells = places.iter().map(|at| (at / matrix.shape().1, at % matrix.shape().1));
                let (rows, columns, values) =
                    cells.map(|(row, column)| (row as u32, column as u32, matrix.get(row, column))).collect();
                Sample { targets: Targets { rows, columns, values }, weights: Vec::new() }
            }
            Self::Sparse { by_row, .. } => {
                let (Sparse { offsets, indices, values, weights, .. }, mut row) = (&by_row.matrix, 0);
                let row_of = |&at: &usize| {
                    row += offsets[row + 1..].iter().take_while(|&&end| end <= at).count();
                    row as u32
                };
                let (rows, columns, values) =
                    (places.iter().map(row_of).collect(), pick(indices, places), pick(values, places));
                let weights = weights.as_ref().map(|weights| pick(weights, places)).unwrap_or_default();
                Sample { targets: Targets { rows, columns, values }, weights }
            }
        }
    }

    /// Takes these entries out of use. Call it once, while the columns of each row still ascend.
    pub fn hold_back(&mut self, held: &Targets) {
        if let Self::Sparse { by_row, by_column } = self {
            rayon::join(
                || by_row.hold_back(&held.rows, &held.columns),
                || by_column.hold_back(&held.columns, &held.rows),
            );
        }
    }

    /// Puts every entry in use. Returns whether any was not.
    pub fn release(&mut self) -> bool {
        let before = self.entries();
        if let Self::Sparse { by_row, by_column } = self {
            for lines in [by_row, by_column] {
                lines.ends.copy_from_slice(&lines.matrix.offsets[1..]);
            }
        }
        self.entries() > before
    }
}

impl Lines {
    fn hold_back(&mut self, rows: &[u32], columns: &[u32]) {
        let matrix = &mut self.matrix;
        let mut cells: Vec<u64> = cell_keys(rows, columns).collect();
        // In order, the searches share what they read.
        cells.sort_unstable();
        let find = |cell: u64| {
            let (row, column) = ((cell >> 32) as usize, cell as u32);
            (matrix.offsets[row] + matrix.indices[matrix.span(row)].partition_point(|&other| other < column), row)
        };
        let places: Vec<(usize, usize)> = cells.into_iter().map(find).collect();
        // From the last to the first, so that no swap moves an entry that is still to be held.
        for (at, row) in places.into_iter().rev() {
            self.ends[row] -= 1;
            matrix.indices.swap(at, self.ends[row]);
            matrix.values.swap(at, self.ends[row]);
            matrix.weights.iter_mut().for_each(|weights| weights.swap(at, self.ends[row]));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::matrix::{Observations, normal_table};
    use crate::solver::Axis;

    fn in_use(data: &Data, axis: Axis) -> BTreeSet<(u32, u32, u32)> {
        let lines = data.lines(axis).unwrap().view();
        let cells = (0..lines.len()).flat_map(|line| {
            let entries = lines.row(line);
            entries.indices.iter().zip(entries.values).map(move |(&other, value)| (line as u32, other, value.to_bits()))
        });
        cells.map(|(line, other, bits)| axis.choose((line, other, bits), (other, line, bits))).collect()
    }

    #[test]
    fn both_sides_lose_exactly_the_held_entries_and_get_them_back() {
        let entries = Observations::Dense(normal_table(30, 20, 0).view().to_owned()).into_sparse();
        let mut data = Data::new(Observations::Sparse(entries), false);
        let all = in_use(&data, Axis::Rows);
        let held = data.sample(250, None, 1).targets;
        data.hold_back(&held);
        let gone = (0..250).map(|at| (held.rows[at], held.columns[at], held.values[at].to_bits())).collect();
        for axis in Axis::BOTH {
            assert_eq!(in_use(&data, axis), &all - &gone);
        }
        assert_eq!(data.entries(), 350);
        data.release();
        assert_eq!(in_use(&data, Axis::Columns), all);
    }
}
