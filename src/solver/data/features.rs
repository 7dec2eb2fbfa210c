//! What a row's prior mean is regressed on: a constant, its log count, its pattern of entries and the caller's features.

use ndarray::{Array1, Array2, ArrayView2, s};
use rayon::prelude::*;

use super::axis::Axis;
use super::degrees::{Degrees, GROUPS};
use super::lines::Lines;
use super::matrix::Data;
use super::spectral::{Subspace, leading_singular};
use crate::matrix::kernels::{Kernels, add_lines, dot, lower_triangle};
use crate::matrix::{Sparse, Table, sum_rows};
use crate::solver::control::Control;
use crate::solver::report::FitError;

/// The constant and the log count stand before the pattern.
pub(crate) const FIRST_PATTERN: usize = 2;
/// More of the caller's features than this are replaced by their leading singular vectors.
const MOST_GIVEN: usize = 64;

/// The caller's features of one side: a row for each id.
#[derive(Clone)]
pub(crate) struct GivenFeatures {
    pub table: Sparse,
    /// Numbers are standardised. The others mark categories with 1.
    pub numeric: Vec<bool>,
}

pub(crate) struct Features {
    /// The constant, then the standardised log count and pattern where entries are missing, then the caller's.
    pub table: Table,
    /// Where the caller's begin.
    pub first_given: usize,
    /// The mean that was taken from each column, and the factor that the rest was multiplied by.
    pub shift: Vec<f32>,
    pub gain: Vec<f32>,
    /// tableᵀ table.
    pub gram: Array2<f64>,
    /// The same within each group of rows: a column for each group, with the packed lower triangle down it.
    pub group_grams: Array2<f32>,
}

/// Writes the constant, the log count and the pattern's direction.
pub(crate) fn describe_pattern(count: f32, pattern: &[f32], out: &mut [f32]) {
    let gain = dot(pattern, pattern).sqrt().max(1e-18).recip();
    (out[0], out[1]) = (1.0, count.ln_1p());
    out[FIRST_PATTERN..].iter_mut().zip(pattern).for_each(|(out, value)| *out = value * gain);
}

impl Features {
    /// The rows' and the columns'. Complete data has no `patterns`.
    pub fn with_pattern(
        data: &Data,
        patterns: Option<[Table; 2]>,
        given: [Option<GivenFeatures>; 2],
        seed: u64,
        control: Control,
    ) -> Result<[Self; 2], FitError> {
        let [rows, columns] = encoded(given, seed, control)?;
        let (row_pattern, column_pattern) = patterns.map(|[rows, columns]| (rows, columns)).unzip();
        let of = |axis: Axis, pattern, given| Self::new(&data.degrees(axis), pattern, given);
        Ok([of(Axis::Rows, row_pattern, rows), of(Axis::Columns, column_pattern, columns)])
    }

    /// The constant and the caller's features alone, for each side that has any.
    pub fn given_only(
        data: &Data,
        given: [Option<GivenFeatures>; 2],
        seed: u64,
        control: Control,
    ) -> Result<[Option<Self>; 2], FitError> {
        let [rows, columns] = encoded(given, seed, control)?;
        let of =
            |axis: Axis, table: Option<Table>| table.map(|table| Self::new(&data.degrees(axis), None, Some(table)));
        Ok([of(Axis::Rows, rows), of(Axis::Columns, columns)])
    }

    /// The pattern's standardised vectors, but for the first, which follows the counts. Complete data has none.
    pub fn pattern(&self) -> ArrayView2<'_, f32> {
        self.table.view().slice_move(s![.., (FIRST_PATTERN + 1).min(self.first_given)..self.first_given])
    }

    fn new(degrees: &Degrees, pattern: Option<Table>, given: Option<Table>) -> Self {
        let first_given = pattern.as_ref().map_or(1, |pattern| FIRST_PATTERN + pattern.columns());
        let (rows, columns) = (degrees.counts.len(), first_given + given.as_ref().map_or(0, Table::columns));
        let mut table = Table::build(rows, columns, |at, row| {
            let (own, rest) = row.split_at_mut(first_given);
            match &pattern {
                Some(pattern) => describe_pattern(degrees.counts[at], pattern.row(at), own),
                None => own[0] = 1.0,
            }
            given.iter().for_each(|given| rest.copy_from_slice(&given.row(at)[..given.columns()]));
        });
        drop((pattern, given));

        let (mut shift, variance) = moments(&table, degrees);
        let mut gain: Vec<f32> =
            variance.iter().map(|&variance| if variance > 1e-8 { variance.sqrt().recip() } else { 0.0 }).collect();
        (shift[0], gain[0]) = (0.0, 1.0);
        gain[first_given..].fill(1.0);
        table.update(|_, row| standardise_features(row, &shift, &gain));
        let grams = group_grams(&table, degrees);
        let lower: Vec<(usize, usize)> = lower_triangle(columns).collect();
        let group_grams = Array2::from_shape_fn((lower.len(), GROUPS), |(at, group)| grams[group][lower[at]] as f32);
        let gram = grams.into_iter().fold(Array2::zeros((columns, columns)), |sum, gram| sum + gram);
        Self { gram, group_grams, table, first_given, shift, gain }
    }
}

pub(crate) fn standardise_features(row: &mut [f32], shift: &[f32], gain: &[f32]) {
    row.iter_mut().zip(shift.iter().zip(gain)).for_each(|(value, (shift, gain))| *value = (*value - shift) * gain);
}

/// The mean and the variance of each column, over the rows that have entries.
fn moments(table: &Table, degrees: &Degrees) -> (Vec<f32>, Vec<f32>) {
    let (rows, width) = (table.rows(), table.width());
    let average = |sums: Vec<f64>| -> Vec<f32> {
        sums[..table.columns()].iter().map(|sum| (sum / degrees.occupied as f64) as f32).collect()
    };
    let presence = |row: usize| degrees.counts[row].min(1.0);
    let mean = average(sum_rows(rows, width, |row, sums| add_lines(sums, table.row(row), |x| presence(row) * x)));
    let variance = average(sum_rows(rows, width, |row, sums| {
        let (terms, presence) = (table.row(row).iter().zip(&mean), presence(row));
        sums.iter_mut().zip(terms).for_each(|(sum, (value, mean))| *sum += presence * (value - mean).powi(2));
    }));
    (mean, variance)
}

fn group_grams(table: &Table, degrees: &Degrees) -> Vec<Array2<f64>> {
    const TILE: usize = 256;
    let group_gram = |group: usize| {
        let members: Vec<usize> = (0..table.rows()).filter(|&row| usize::from(degrees.groups[row]) == group).collect();
        let (mut tile, mut gram) =
            (Table::zeros(TILE, table.columns()), Table::zeros(table.columns(), table.columns()));
        for members in members.chunks(TILE) {
            members.iter().enumerate().for_each(|(at, &row)| tile.row_mut(at).copy_from_slice(table.row(row)));
            let rows = tile.view().slice_move(s![..members.len(), ..]);
            Kernels::best().multiply_add(rows.t(), tile.span(0..members.len()), tile.width(), gram.flat_mut());
        }
        gram.widened()
    };
    (0..GROUPS).into_par_iter().map(group_gram).collect()
}

fn encoded(given: [Option<GivenFeatures>; 2], seed: u64, control: Control) -> Result<[Option<Table>; 2], FitError> {
    let [rows, columns] = given.map(|given| given.map(|given| given.encode(seed, control)).transpose());
    Ok([rows?, columns?])
}

impl GivenFeatures {
    /// As a dense table, in which an unknown number is average.
    fn encode(self, seed: u64, control: Control) -> Result<Table, FitError> {
        /// Numbers are cut off this many deviations out, so that one wild value cannot take a prior with it.
        const WIDEST: f64 = 5.0;
        /// Having a category counts like moving a number from one deviation below its mean to one above.
        const CATEGORY: f32 = 2.0;
        let Self { mut table, numeric } = self;
        let (rows, columns) = table.shape();
        let average = |term: &dyn Fn(f64, usize) -> f64| {
            let (mut sums, mut counts) = (Array1::<f64>::zeros(columns), Array1::<f64>::zeros(columns));
            for (_, column, value) in table.iter() {
                (sums[column], counts[column]) = (sums[column] + term(value.into(), column), counts[column] + 1.0);
            }
            sums / counts.mapv(|count| count.max(1.0))
        };
        let mean = average(&|value, _| value);
        let deviation = average(&|value, column| (value - mean[column]).powi(2)).sqrt();
        for (&column, value) in table.indices.iter().zip(&mut table.values) {
            let column = column as usize;
            let standard = (f64::from(*value) - mean[column]) / deviation[column].max(f64::MIN_POSITIVE);
            *value = if numeric[column] { standard.clamp(-WIDEST, WIDEST) as f32 } else { *value * CATEGORY };
        }
        if columns <= MOST_GIVEN {
            return Ok(Table::build(rows, columns, |at, row| {
                table.span(at).for_each(|entry| row[table.indices[entry] as usize] = table.values[entry]);
            }));
        }
        let (by_column, by_row) = (Lines::new(table.transposed()), Lines::new(table));
        let subspace = Subspace { count: MOST_GIVEN.min(rows), rounds: 4, seed };
        let times = |axis: Axis, table: &mut Table| axis.choose(&by_row, &by_column).view().values_times(table);
        let singular = leading_singular((rows, columns), subspace, control, times)?;
        Ok(singular.left.times(&Array2::from_diag(&singular.values)))
    }
}
