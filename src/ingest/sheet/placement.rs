//! Which of a model's variables each cell of a sheet is, and of which record.

use super::{Document, Sheet};
use crate::ingest::table::{
    Cell, Profile, Roles, SAMPLE_CELLS, SAMPLE_LINES, excerpt, field_label, ignored_columns, label_column,
};
use crate::ingest::{DataReport, Ids, Layout, ReadError, Request};
use crate::solver::{Axis, Category};

/// A model's variables: its numbers, and then its categories.
pub(crate) struct Vocabulary<'a> {
    pub numbers: &'a Ids,
    pub categories: &'a [Category],
    pub side: Axis,
}

#[derive(Default)]
pub(crate) struct Placed {
    pub records: usize,
    /// Of the records, if the sheet names them.
    pub ids: Option<Vec<String>>,
    /// In the order of the cells.
    pub entries: Vec<Entry>,
    /// Whether each line is one entry.
    pub is_long: bool,
    /// Holes in lines of that kind whose variable the model lacks.
    pub unknown: usize,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    pub cell: usize,
    pub record: u32,
    pub variable: u32,
    /// NaN for a hole. For a category it is the position of the level, or -1 for a new one.
    pub value: f32,
}

impl Vocabulary<'_> {
    pub fn find(&self, name: &str) -> Option<u32> {
        let category = || self.categories.iter().position(|category| category.name == name);
        self.numbers.find(name).or_else(|| Some((self.numbers.len() + category()?) as u32))
    }

    fn mismatch(&self, found: usize) -> ReadError {
        let names: Vec<String> = self.numbers.iter().take(5).map(|name| excerpt(&name)).collect();
        ReadError::Invalid(format!(
            "the table has {found} {}(s) of numbers and none of the model's names; send the model's {} in their order, \
             or name them as it does: {}",
            self.side.choose("row", "column"),
            self.numbers.len(),
            names.join(", ")
        ))
    }
}

impl Document<'_> {
    pub fn place(&self, sheet: &Sheet, vocabulary: &Vocabulary) -> Result<Placed, ReadError> {
        let lines = sheet.cells.chunks(sheet.width).take(SAMPLE_LINES.min(SAMPLE_CELLS / sheet.width + 3));
        let profiles = Profile::of_columns(&lines.map(<[Cell]>::to_vec).collect::<Vec<_>>(), sheet.width);
        let as_entries = || self.place_entries(sheet, &profiles, vocabulary);
        if self.options.lists_entries() || self.options.fields().next().is_some() {
            return as_entries();
        }
        self.place_grid(sheet, &profiles, vocabulary).or_else(|error| {
            let has_entries = |placed: &Placed| 2 * placed.entries.len() >= sheet.rows();
            (self.options.layout != Some(Layout::Grid))
                .then(as_entries)
                .and_then(Result::ok)
                .filter(has_entries)
                .ok_or(error)
        })
    }

    fn place_grid(&self, sheet: &Sheet, profiles: &[Profile], vocabulary: &Vocabulary) -> Result<Placed, ReadError> {
        let (names, wanted) = (Some(&sheet.names[..]).filter(|names| !names.is_empty()), vocabulary.numbers.len());
        let is_variable =
            |at: usize| vocabulary.side == Axis::Columns && vocabulary.find(&field_label(&sheet.names, at)).is_some();
        let label =
            label_column(names, profiles, self.options.row_labels, &mut Vec::new()).filter(|&at| !is_variable(at));
        let labels =
            label.map(|at| sheet.cells[at..].iter().step_by(sheet.width).map(|id| id.text().into_owned()).collect());
        // The options of a fit may name fields that these rows lack.
        let ignored = ignored_columns(names, sheet.width, self.options).unwrap_or_else(|_| vec![false; sheet.width]);
        let is_aside = |at: usize| ignored[at] || names.is_some_and(|names| names[at].is_empty());
        let numbers: Vec<usize> =
            (0..sheet.width).filter(|&at| Some(at) != label && !profiles[at].is_text() && !is_aside(at)).collect();
        let by_name = |names: &mut dyn Iterator<Item = &str>| {
            Some(names.map(|name| vocabulary.find(name)).collect::<Vec<_>>())
                .filter(|found| found.iter().any(Option::is_some))
        };

        // For each line and for each field: its record or its variable.
        let (of_lines, of_fields, mut placed): (Vec<Option<u32>>, Vec<Option<u32>>, _);
        let in_order = (0..sheet.width).map(|at| numbers.binary_search(&at).ok().map(|place| place as u32));
        if vocabulary.side == Axis::Columns {
            let is_numbered = names.is_none() || vocabulary.numbers.name(0) == "0";
            let category = |at: usize| vocabulary.find(&field_label(&[], at));
            of_fields = match by_name(&mut sheet.names.iter().map(String::as_str)) {
                Some(named) => named,
                None if is_numbered && sheet.width == wanted => (0..wanted as u32).map(Some).collect(),
                None if is_numbered && numbers.len() == wanted => {
                    in_order.enumerate().map(|(at, place)| place.or_else(|| category(at))).collect()
                }
                None => return Err(vocabulary.mismatch(numbers.len())),
            };
            of_lines = (0..sheet.rows() as u32).map(Some).collect();
            placed = Placed { records: sheet.rows(), ids: labels, ..Placed::default() };
        } else {
            of_lines = match by_name(&mut labels.iter().flatten().map(String::as_str)) {
                Some(named) => named,
                None if sheet.rows() == wanted && labels.is_none() => (0..wanted as u32).map(Some).collect(),
                None => return Err(vocabulary.mismatch(sheet.rows())),
            };
            of_fields = in_order.collect();
            let ids = names.map(|names| numbers.iter().map(|&at| names[at].clone()).collect());
            placed = Placed { records: numbers.len(), ids, ..Placed::default() };
        }
        let mut is_taken = vec![false; wanted + vocabulary.categories.len()];
        let mut variables = vocabulary.side.choose(&of_lines, &of_fields).iter().flatten();
        if variables.any(|&variable| std::mem::replace(&mut is_taken[variable as usize], true)) {
            return Err(ReadError::Invalid("the table has one of the model's names twice; make them unique".into()));
        }
        for cell in 0..sheet.cells.len() {
            if let Some((line, field)) = of_lines[cell / sheet.width].zip(of_fields[cell % sheet.width]) {
                let (record, variable) = vocabulary.side.choose((field, line), (line, field));
                placed.entries.push(Entry {
                    cell,
                    record,
                    variable,
                    value: self.value(sheet, cell, variable, vocabulary)?,
                });
            }
        }
        Ok(placed)
    }

    fn place_entries(&self, sheet: &Sheet, profiles: &[Profile], vocabulary: &Vocabulary) -> Result<Placed, ReadError> {
        let request = Request {
            options: self.options,
            may_lack_values: true,
            is_log: false,
            orders_repeats: false,
            limits: self.limits,
        };
        let names = Some(&sheet.names[..]).filter(|names| !names.is_empty());
        let roles = Roles::choose(names, profiles, request, &mut DataReport::default())?;
        let is_spare = |at: &usize| !roles.ids.contains(at) && !profiles[*at].is_text();
        let value = roles.value.or_else(|| (0..sheet.width).find(is_spare));
        let value =
            value.ok_or_else(|| ReadError::Invalid("the lines have no field for a value; add an empty one".into()))?;
        let (mut placed, mut records) = (Placed { is_long: true, ..Placed::default() }, Ids::default());
        for (line, cells) in sheet.cells.chunks(sheet.width).enumerate() {
            let id = |side: Axis| {
                let (cell, is_pointed) = (&cells[roles.ids[side.index()]], roles.pointed_ids[side.index()]);
                if is_pointed { cell.unpointed_id() } else { cell.id() }
                    .map_err(|error| error.at(format_args!("row {}", line + 1)))
            };
            let (cell, record) = (line * sheet.width + value, records.intern(&id(vocabulary.side.other())?));
            match vocabulary.find(&id(vocabulary.side)?) {
                Some(variable) => {
                    placed.entries.push(Entry {
                        cell,
                        record,
                        variable,
                        value: self.value(sheet, cell, variable, vocabulary)?,
                    });
                }
                None => placed.unknown += usize::from(cells[value].is_missing()),
            }
        }
        Ok(Placed { records: records.len(), ids: Some(records.iter().map(String::from).collect()), ..placed })
    }

    fn value(&self, sheet: &Sheet, at: usize, variable: u32, vocabulary: &Vocabulary) -> Result<f32, ReadError> {
        let (cell, category) = (&sheet.cells[at], (variable as usize).checked_sub(vocabulary.numbers.len()));
        let Some(category) = category.map(|category| &vocabulary.categories[category]) else {
            let place = |error: ReadError| {
                error.at(format_args!("row {}, column {}", at / sheet.width + 1, at % sheet.width + 1))
            };
            let value = cell.value(sheet.decimal).map_err(place)?;
            return Ok(if self.options.is_missing_code(value) { f32::NAN } else { value });
        };
        let level = category.levels.iter().position(|level| *level == cell.text());
        Ok(if cell.is_missing_text() { f32::NAN } else { level.map_or(-1.0, |level| level as f32) })
    }
}
