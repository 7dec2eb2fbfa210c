//! A grid's columns of text. Those with a few recurring values are categories, and the others are carried along.

use super::{Cell, MOST_LISTED, excerpt};
use crate::ingest::log::Moment;
use crate::ingest::{Attribute, DataReport, Ids, Values};
use crate::solver::MOST_INDICATORS;

/// The most levels of all categories together. Each is a variable of the model.
const MOST_LEVELS: usize = 200;

#[derive(Debug)]
pub(super) struct TextColumn {
    name: String,
    /// The distinct texts and each row's, for as long as they could be a category's.
    levels: Option<(Ids, Vec<u32>)>,
    has_numbers: bool,
}

impl TextColumn {
    /// A column whose first `rows` are holes.
    pub fn new(name: String, rows: usize) -> Self {
        Self { name, levels: Some((Ids::default(), vec![u32::MAX; rows])), has_numbers: false }
    }

    /// A column that is never a category.
    pub fn carried(name: String) -> Self {
        Self { name, levels: None, has_numbers: false }
    }

    pub fn push(&mut self, cell: &Cell<'_>) {
        let Some((levels, positions)) = &mut self.levels else { return };
        if cell.is_missing_text() {
            return positions.push(u32::MAX);
        }
        let known = levels.len();
        positions.push(levels.intern(&cell.text()));
        if levels.len() > known {
            self.has_numbers |=
                cell.text().trim_start_matches(['$', '€', '£', '<', '>']).trim_end_matches('%').parse::<f64>().is_ok();
            let is_date = cell.is_word() && Moment::of(cell).is_known();
            if known > MOST_INDICATORS || is_date || matches!(cell, Cell::Nested(_)) || cell.id().is_err() {
                self.levels = None;
            }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        self.levels.as_ref().map_or(0, |(_, positions)| size_of_val(&positions[..]))
    }
}

impl Cell<'_> {
    /// Whether the cell, as a category, says that there is none. `None` and `-` are levels like any other.
    pub(crate) fn is_missing_text(&self) -> bool {
        self.is_missing() && !["none", "-", "."].iter().any(|level| level.eq_ignore_ascii_case(self.text().trim()))
    }
}

/// The categories among the columns. The report names them and the others.
pub(super) fn categories(columns: impl Iterator<Item = TextColumn>, report: &mut DataReport) -> Vec<Attribute> {
    let (mut categories, mut room) = (Vec::<Attribute>::new(), MOST_LEVELS);
    for TextColumn { name, levels, has_numbers } in columns {
        let recur = |(levels, positions): &(Ids, Vec<u32>)| {
            (2..=room).contains(&levels.len())
                && positions.iter().filter(|&&at| at != u32::MAX).count() > levels.len() * 3 / 2
        };
        match levels.filter(recur).filter(|_| !report.categories.contains(&name)) {
            Some((texts, positions)) => {
                room -= texts.len();
                report.categories.push(name.clone());
                categories.push(Attribute { name, values: Values::Texts { texts, positions, are_lists: false } });
            }
            None if report.carried.len() < MOST_LISTED => {
                let doubt = "is mostly text, so it is only carried along; if it is a measurement, write plain numbers";
                report.warnings.extend(has_numbers.then(|| format!("the column {} {doubt}", excerpt(&name))));
                report.carried.push(name);
            }
            None => {}
        }
    }
    categories
}

/// A category with this text in each row.
pub(crate) fn category_of(name: String, rows: impl Iterator<Item = Option<String>>) -> Attribute {
    let mut texts = Ids::default();
    let positions = rows.map(|text| text.map_or(u32::MAX, |text| texts.intern(&text))).collect();
    Attribute { name, values: Values::Texts { texts, positions, are_lists: false } }
}

/// Adds categories to the attributes of some `rows`. Where one has a hole, an earlier one of its name stands.
pub(crate) fn merge_categories(added: Vec<Attribute>, rows: usize, all: &mut Vec<Attribute>) {
    for category in added {
        let earlier = all.iter().position(|other| other.name == category.name).map(|at| all.remove(at));
        let texts = (0..rows as u32).map(|row| category.text(row).or_else(|| earlier.as_ref()?.text(row)));
        all.push(category_of(category.name.clone(), texts));
    }
}
