//! The fitted table, filled, a line at a time.

use super::{FittedTable, shortest};
use crate::ingest::Filling;
use crate::model::posterior::Model;
use crate::solver::{Axis, ColumnKind};

/// A line for each record, which for a series is each step in time order.
pub(crate) struct TableLines<'a> {
    model: &'a Model,
    table: &'a FittedTable,
}

impl Model {
    /// `None` unless the model is a table's.
    pub(crate) fn table_lines(&self) -> Option<TableLines<'_>> {
        self.table.as_ref().map(|table| TableLines { model: self, table })
    }
}

impl<'a> TableLines<'a> {
    /// The numbers of lines and of variables.
    pub fn shape(&self) -> (usize, usize) {
        self.table.records.dim()
    }

    /// The side of the variables, and that of time.
    pub fn sides(&self) -> (Axis, Option<Axis>) {
        (self.table.variables, self.table.imputer.dynamics.as_ref().map(|_| self.table.variables.other()))
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.model.vocabulary().find(name).map(|at| at as usize)
    }

    pub fn variable(&self, at: usize) -> (String, ColumnKind) {
        let (schema, numbers) = (&self.table.imputer.schema, &self.model.side(self.table.variables).ids);
        (
            schema.category(at).map_or_else(|| numbers.name(at as u32).into(), |category| category.name.clone()),
            schema.kind(at),
        )
    }

    /// The ids of some lines. A step that the data did not name is called by its time.
    pub fn ids(&self, lines: std::ops::Range<usize>) -> Vec<String> {
        let ids = &self.model.side(self.table.variables.other()).ids;
        let Some(timeline) = &self.table.timeline else {
            return lines.map(|line| ids.name(line as u32).into()).collect();
        };
        let mut owners = vec![None; lines.len()];
        for (id, &place) in (0..).zip(&self.table.places).filter(|(_, place)| lines.contains(&(**place as usize))) {
            owners[place as usize - lines.start] = Some(id);
        }
        lines
            .zip(owners)
            .map(|(step, owner)| owner.map_or_else(|| timeline.name(step), |id| ids.name(id).into()))
            .collect()
    }

    /// A cell's value, observed or filled, and the standard deviation of one that was filled.
    pub fn cell(&self, line: usize, variable: usize) -> (Option<Filling<'a>>, Option<f64>) {
        let (table, cell) = (self.table, (line, variable));
        match (table.records[cell], table.imputer.schema.category(variable)) {
            (hole, _) if hole.is_nan() => {
                let filling = table.filling(variable, table.completion.value[cell]);
                (filling, filling.map(|_| shortest(table.completion.std[cell])))
            }
            (number, None) => (Some(Filling::Number(shortest(number))), None),
            (level, Some(category)) => {
                (category.levels.get(level as usize).filter(|_| level >= 0.0).map(|level| Filling::Text(level)), None)
            }
        }
    }
}
