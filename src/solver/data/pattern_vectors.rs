//! Singular vectors of the pattern of observed entries, which say what kind of thing each row chose to rate.

use ndarray::Array2;

use super::axis::Axis;
use super::lines::Lines;
use super::matrix::Data;
use super::spectral::{power_steps, scale_by_degree, singular_within, spread_out, trial_vectors};
use crate::matrix::kernels::add_lines;
use crate::matrix::{Sparse, Table, mix, sum_rows};
use crate::solver::control::Control;
use crate::solver::report::FitError;

/// On seven rating sets, 32 vectors gave up to 0.003 more error, and 96 about 0.001 less.
const VECTORS: usize = 64;
/// The pattern is scaled by 1 / √(degree + τ), as in regularised spectral clustering, and τ is this many mean degrees.
/// Without it a rare item and its one rater get a vector to themselves. From 1 to 3 the error moves by under 0.001.
const DEGREE_REGULARISER: f32 = 2.0;
/// Products of the pattern that find the rough directions. Two fewer cost up to 0.001 of error.
const ROUGH_PRODUCTS: usize = 5;
/// They need only a sample of the longer side, with this many lines, and this many entries for each line of the shorter.
/// On MovieLens-1M, a sample of 3,000 users costs 0.0007 of error.
const LEAST_SAMPLE: (usize, f32) = (12_288, 48.0);
/// It has one line in this many at least, so that a small community is not missed.
const THINNEST_SAMPLE: usize = 8;

pub(crate) struct PatternVectors {
    /// The rows' and the columns'. Only the direction of each row counts.
    pub sides: [Table; 2],
    /// A row for each column. Their sum over a row's entries has that row's direction.
    pub projection: Table,
}

/// The pattern by row and by column.
#[derive(Clone, Copy)]
struct Pattern<'a>([&'a Lines; 2]);

impl PatternVectors {
    /// Complete data has none.
    pub fn find(data: &Data, seed: u64, control: Control) -> Result<Option<Self>, FitError> {
        let Some(pattern) = Pattern::of(data) else { return Ok(None) };
        let (rows, columns) = data.shape();
        let (count, long) = (VECTORS.min(rows).min(columns), if rows >= columns { Axis::Rows } else { Axis::Columns });
        let mut rough = pattern.rough_directions(long, count, seed, control)?;
        spread_out(&mut rough);
        let times = |axis: Axis, table: &mut Table| pattern.times(axis, table);
        let right = power_steps(long.other(), rough, long.choose(2, 3), control, &times)?;
        let singular = singular_within(right, count, &times);
        let mut projection = singular.right.times(&Array2::from_diag(&singular.values.recip()));
        pattern.scale(Axis::Columns, &mut projection);
        Ok(Some(Self { sides: [singular.left, singular.right], projection }))
    }

    /// Along an earlier model's projection, in two products. That has zeros for the columns that are new.
    pub fn along(data: &Data, projection: Table) -> Option<Self> {
        let pattern = Pattern::of(data)?;
        let mut left = pattern.0[0].view().pattern_times(&projection, pattern.gain(Axis::Rows));
        // This scales the rows of `left`, which keep their directions.
        let mut right = pattern.times(Axis::Columns, &mut left);
        let squares = sum_rows(right.rows(), right.width(), |row, sums| add_lines(sums, right.row(row), |x| x * x));
        right.scale_columns(&squares.iter().map(|square| square.max(1e-24).sqrt().recip() as f32).collect::<Vec<_>>());
        Some(Self { sides: [left, right], projection })
    }
}

impl<'a> Pattern<'a> {
    fn of(data: &'a Data) -> Option<Self> {
        Some(Self([data.lines(Axis::Rows)?, data.lines(Axis::Columns)?]))
    }

    /// What a line with so many entries is scaled by.
    fn gain(self, axis: Axis) -> impl Fn(f32) -> f32 + Sync {
        let regulariser = DEGREE_REGULARISER * self.0[axis.index()].degrees.mean();
        move |count| (count + regulariser).sqrt().recip()
    }

    fn scale(self, axis: Axis, table: &mut Table) {
        scale_by_degree(table, &self.0[axis.index()].degrees.counts, self.gain(axis));
    }

    /// The scaled pattern, with `axis` down its side, times a table. It overwrites the table.
    fn times(self, axis: Axis, table: &mut Table) -> Table {
        self.scale(axis.other(), table);
        self.0[axis.index()].view().pattern_times(table, self.gain(axis))
    }

    /// Vectors along the shorter side.
    fn rough_directions(self, long: Axis, count: usize, seed: u64, control: Control) -> Result<Table, FitError> {
        let (lines, short) = (self.0[long.index()], self.0[long.other().index()]);
        let every =
            (lines.len() / LEAST_SAMPLE.0).min((short.degrees.mean() / LEAST_SAMPLE.1) as usize).min(THINNEST_SAMPLE);
        let sample = (every > 1).then(|| one_in(every, &lines.matrix, seed));
        let sample = sample.map(|sample| (Lines::new(sample.transposed()), Lines::new(sample)));
        let pattern = Pattern(sample.as_ref().map_or([lines, short], |(short, lines)| [lines, short]));
        let start = trial_vectors(pattern.0[0].len(), short.len(), count, seed);
        power_steps(Axis::Rows, start, ROUGH_PRODUCTS, control, &|axis, table| pattern.times(axis, table))
    }
}

/// One row at random from every so many.
fn one_in(every: usize, matrix: &Sparse, seed: u64) -> Sparse {
    let (mut offsets, mut indices) = (vec![0], Vec::with_capacity(matrix.indices.len() / every));
    for stratum in 0..matrix.shape().0 / every {
        let row = stratum * every + (mix(seed, stratum as u64) % every as u64) as usize;
        indices.extend_from_slice(&matrix.indices[matrix.span(row)]);
        offsets.push(indices.len());
    }
    Sparse { columns: matrix.columns, offsets, values: vec![1.0; indices.len()], indices, weights: None }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::kernels::dot;
    use crate::matrix::{Duplicates, Observations, Triples};

    #[test]
    fn a_community_at_the_end_of_a_long_side_has_its_own_direction() {
        const LINES: u32 = 30_000;
        let other = |line: u32, draw: u64| 150 * u32::from(line >= LINES / 2) + (mix(line.into(), draw) % 150) as u32;
        let cells = (0..LINES).flat_map(|line| (0..4).map(move |draw| (line, other(line, draw))));
        let (rows, columns): (Vec<u32>, Vec<u32>) = cells.unzip();
        let triples = Triples { values: vec![1.0; rows.len()], rows, columns, weights: None };
        let tall = triples.assemble((LINES as usize, 300), Duplicates::Last).unwrap().0;
        for (matrix, long) in [(tall.transposed(), Axis::Columns), (tall, Axis::Rows)] {
            let data = Data::new(Observations::Sparse(matrix), false);
            let control = Control { damping: 1.0, canceled: &|| false, deadline: None };
            let vectors = PatternVectors::find(&data, 0, control).unwrap().unwrap();
            // The two leading vectors are those of the communities.
            let leading = |line: usize| &vectors.sides[long.index()].row(line)[..2];
            let cosine = |a: usize, b: usize| {
                dot(leading(a), leading(b)) / (dot(leading(a), leading(a)) * dot(leading(b), leading(b))).sqrt()
            };
            assert!(cosine(28_000, 29_000) > 0.9 && cosine(0, 29_000).abs() < 0.3, "{long:?}");
        }
    }
}
