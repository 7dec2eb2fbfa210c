//! The model of a table or a series: its imputer, and the fitted records with what is expected of every cell.

mod choice;
mod factors;
mod fit;
mod page;

pub(crate) use choice::order_hint;
pub(super) use choice::{check, reading, unused_categories};
pub(super) use fit::fit_records;
pub(crate) use fit::table_bytes;
pub(crate) use page::TableLines;

use ndarray::{Array2, ArrayView1};

use super::posterior::Model;
use crate::ingest::{Filling, Timeline};
use crate::solver::{Axis, ColumnKind, Completion, Imputer};

pub(super) struct FittedTable {
    pub imputer: Imputer,
    pub variables: Axis,
    /// Numbers and then categories, with NaN for a hole. A series has a record for every step, in time order.
    pub records: Array2<f32>,
    pub completion: Completion,
    /// The record of each id.
    pub places: Vec<u32>,
    /// Of a series whose ids tell times.
    pub timeline: Option<Timeline>,
}

impl FittedTable {
    pub fn heap_bytes(&self) -> usize {
        let times = self.timeline.as_ref().map_or(0, |timeline| timeline.times.len());
        let parameters = self.imputer.analyser.loadings.len() + 40 * self.records.ncols();
        size_of::<f32>() * (3 * self.records.len() + self.places.len()) + size_of::<f64>() * (times + parameters)
    }

    /// What goes into a hole of which this is expected. A variable that never had a value has nothing to give.
    pub fn filling(&self, variable: usize, expected: f32) -> Option<Filling<'_>> {
        let schema = &self.imputer.schema;
        match schema.numbers.get(variable) {
            Some(number) if number.kind == ColumnKind::Empty => None,
            Some(number) => Some(Filling::Number(shortest(number.filling(expected.into()) as f32))),
            None => Some(Filling::Text(schema.category(variable)?.levels.get(expected as usize)?)),
        }
    }

    /// What is expected of a lone record's numbers.
    fn expect_new(&self, record: ArrayView1<f32>) -> Vec<f32> {
        let expected = self.imputer.complete(record.insert_axis(ndarray::Axis(0))).value;
        expected.into_iter().take(self.imputer.schema.numbers.len()).collect()
    }
}

impl Model {
    /// The fitted record with an id, or else the step of a series at its time.
    pub(super) fn record_of(&self, table: &FittedTable, id: &str) -> Option<usize> {
        let known = self.side(table.variables.other()).ids.find(id).map(|at| table.places[at as usize] as usize);
        known.or_else(|| table.timeline.as_ref()?.step(id))
    }

    /// The value and the standard deviation of a cell, if the model is a table's and has the cell's variable.
    pub(super) fn table_cell(&self, row: &str, column: &str) -> Option<(f64, f64)> {
        let table = self.table.as_ref()?;
        let (record, variable) = table.variables.choose((column, row), (row, column));
        let variable = self.side(table.variables).ids.find(variable)? as usize;
        let number = Some(&table.imputer.schema.numbers[variable]).filter(|number| number.kind != ColumnKind::Empty)?;
        let Some(cell) = self.record_of(table, record).map(|record| (record, variable)) else {
            return Some((number.mean, number.deviation));
        };
        Some((number.clip(table.completion.value[cell].into()), table.completion.std[cell].into()))
    }
}

/// The shortest decimal that is this number, so that 0.1 is not written as 0.10000000149011612.
pub(super) fn shortest(number: f32) -> f64 {
    format!("{number:e}").parse::<f64>().map_or(number.into(), |number| number + 0.0)
}
