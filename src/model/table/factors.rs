//! A table as factors like any other model's, for exports, lists and searches.
//!
//! They are the principal components of what is expected of every cell, with each variable's units folded into its row.
//! So they give the scores on a log scale and in a series too, where the fit's own factors do not.

use ndarray::{Array2, s};

use super::FittedTable;
use crate::ingest::Ids;
use crate::matrix::{Spectrum, Table, product};
use crate::model::posterior::{Beliefs, Caution, Header, Link, Model};
use crate::solver::{
    Axis, BIAS_COLUMNS, FamilyConstants, LearnedPrior, NewRow, NoiseScales, Options, Units, finite, principal_axes,
};

/// Only a table with more variables and more records than this can need more, and its factors are then approximate.
pub(super) const MOST: usize = 128;
/// A component with less variance than this, in standard units, is rounding.
const NEGLIGIBLE: f64 = 1e-9;

/// The model, and the root mean square that each factor adds to an entry.
pub(super) fn model(table: FittedTable, ids: [Ids; 2], options: &Options) -> (Model, Vec<f64>) {
    let (numbers, side, places) = (&table.imputer.schema.numbers, table.variables, &table.places);
    let standard = Array2::from_shape_fn((places.len(), numbers.len()), |(id, at)| {
        let expected = f64::from(table.completion.value[(places[id] as usize, at)]);
        if numbers[at].varies() { finite((expected - numbers[at].mean) / numbers[at].deviation) } else { 0.0 }
    });
    let Spectrum { values, vectors } =
        principal_axes(standard.view(), options.rank.unwrap_or(MOST).min(MOST), options.seed);
    let rank = values.iter().filter(|&&variance| variance > NEGLIGIBLE).count().max(1);
    let (sizes, vectors) =
        (values.slice(s![..rank]).mapv(|variance| variance.max(NEGLIGIBLE).sqrt()), vectors.slice(s![.., ..rank]));
    let scores = product(standard.view(), &Table::narrowed(&(&vectors / &sizes)));

    let mean = |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / numbers.len() as f64;
    // A variable that was never seen may be any of the others. Its spread is the unit, which keeps products in range.
    let centre = mean(&mut numbers.iter().map(|number| number.mean));
    let unit = mean(&mut numbers.iter().map(|number| number.deviation.powi(2) + (number.mean - centre).powi(2))).sqrt();
    let line = |own: Axis, bias: f64, row: &mut [f32]| {
        (row[own.index()], row[own.other().index()]) = (finite(bias / unit), 1.0)
    };
    let records = Table::build(places.len(), BIAS_COLUMNS + rank, |id, row| {
        line(side.other(), 0.0, row);
        row[BIAS_COLUMNS..].iter_mut().zip(scores.row(id)).for_each(|(factor, &score)| *factor = finite(score.into()));
    });
    let variables = Table::build(numbers.len(), BIAS_COLUMNS + rank, |at, row| {
        line(side, numbers[at].mean, row);
        let loadings =
            vectors.row(at).into_iter().zip(&sizes).map(|(loading, size)| loading * size * numbers[at].deviation);
        row[BIAS_COLUMNS..].iter_mut().zip(loadings).for_each(|(factor, loading)| *factor = finite(loading / unit));
    });
    let strength = |factor: usize| {
        mean(&mut variables.view().column(BIAS_COLUMNS + factor).iter().map(|&v| f64::from(v).powi(2))).sqrt()
    };
    let strengths = (0..rank).map(|factor| unit * strength(factor)).collect();

    // A variable has the noise of its average cell.
    let typical = |at: usize| {
        let squares: f64 = table.completion.std.column(at).iter().map(|&std| f64::from(std).powi(2)).sum();
        finite(squares / table.records.nrows() as f64 / (unit * unit)).max(f32::MIN_POSITIVE)
    };
    let scales = [vec![1.0; places.len()], (0..numbers.len()).map(typical).collect()];
    let beliefs = |own: Axis, ids: Ids, mean: Table| {
        let mut newcomer = Table::zeros(2, mean.columns());
        line(own, if own == side { centre } else { 0.0 }, newcomer.row_mut(0));
        let variance = Table::zeros(mean.rows(), mean.columns());
        Beliefs::new(ids, mean, variance, newcomer)
    };
    let ([row_ids, column_ids], [rows, columns]) = (ids, as_sides(side, [records, variables]));
    let prior =
        LearnedPrior { prior: options.u_prior.clone(), variance: vec![1.0; BIAS_COLUMNS + rank], is_structured: false };
    let header = Header {
        family: FamilyConstants::Table,
        link: Link {
            units: Units { offset: 0.0, scale: unit, range: None },
            noise: 1.0,
            channel: options.channel.clone(),
        },
        caution: Caution { tolerated: 0.0, cost: 0.0 },
        priors: [prior.clone(), prior],
    };
    let model = Model::new(header, beliefs(Axis::Rows, row_ids, rows), beliefs(Axis::Columns, column_ids, columns));
    let noise_scales = Some(NoiseScales { scales: as_sides(side, scales), prior_count: 1.0 });
    (Model { noise_scales, table: Some(table), ..model }, strengths)
}

/// From the records' and the variables' to the rows' and the columns'.
fn as_sides<T>(variables: Axis, [of_records, of_variables]: [T; 2]) -> [T; 2] {
    if variables == Axis::Columns { [of_records, of_variables] } else { [of_variables, of_records] }
}

impl Model {
    /// A new record's factors, from its `(column, value)` pairs. A new variable cannot be folded in.
    pub(in crate::model) fn fold_in_record(&self, table: &FittedTable, entries: &[(u32, f64)]) -> Option<NewRow> {
        if table.variables == Axis::Rows {
            return None;
        }
        let mut record = ndarray::Array1::from_elem(table.records.ncols(), f32::NAN);
        entries.iter().for_each(|&(column, value)| record[column as usize] = finite(value));
        let (expected, mut beliefs) = (table.expect_new(record.view()), self.rows.newcomer.clone());
        for factor in BIAS_COLUMNS..beliefs.columns() {
            let (mut crossed, mut squares) = (0.0, NEGLIGIBLE);
            for (at, number) in table.imputer.schema.numbers.iter().enumerate().filter(|(_, number)| number.varies()) {
                let loading = self.header.link.units.restore(self.columns.mean.row(at)[factor]) / number.deviation;
                crossed += loading * (f64::from(expected[at]) - number.mean) / number.deviation;
                squares += loading * loading;
            }
            beliefs.row_mut(0)[factor] = finite(crossed / squares);
        }
        Some(NewRow { beliefs, noise_scale: 1.0 })
    }
}
