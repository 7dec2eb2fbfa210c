//! Which fields of a table of triples are the ids, the value and the weight.

use super::names::{
    BYSTANDER_NAMES, COLUMN_NAMES, ROW_NAMES, SOURCE_NAMES, TARGET_NAMES, VALUE_NAMES, WEIGHT_NAMES, preference,
};
use super::{Cell, Decimal, Entry, Id, MOST_LISTED, Profile, excerpt, field_label, is_id_name, simplified};
use crate::ingest::{DataReport, Field, FieldsReport, ReadError, Request};

/// Fewer lines than this may count up by chance.
const LEAST_COUNTER: usize = 10;

/// The position of each part of an entry in a line.
#[derive(Debug, Clone)]
pub(crate) struct Roles {
    pub ids: [usize; 2],
    pub value: Option<usize>,
    pub weight: Option<usize>,
    /// Whether each id field holds integers that were saved as floats.
    pub pointed_ids: [bool; 2],
}

impl Roles {
    /// Takes the fields that the options name, then those with usual names, then the first that are left.
    pub fn choose(
        names: Option<&[String]>,
        profiles: &[Profile],
        request: Request<'_>,
        report: &mut DataReport,
    ) -> Result<Self, ReadError> {
        let mut fields = Fields::new(names, profiles);
        let options = request.options;
        let row = fields.take_given("row_field", options.row_field.as_ref())?;
        let column = fields.take_given("column_field", options.column_field.as_ref())?;
        let value = fields.take_given("value_field", options.value_field.as_ref())?;
        let weight = fields.take_given("weight_field", options.weight_field.as_ref())?;

        let row = row.or_else(|| fields.take_named(ROW_NAMES));
        let column = column.or_else(|| fields.take_named(COLUMN_NAMES));
        let is_edge = [SOURCE_NAMES, TARGET_NAMES].iter().all(|list| fields.find_named(list).is_some());
        let row = row.or_else(|| is_edge.then(|| fields.take_named(SOURCE_NAMES))?);
        let column = column.or_else(|| is_edge.then(|| fields.take_named(TARGET_NAMES))?);
        // A field called `weight` is the value where there is no other, as in lists of edges and play counts.
        let value = value.or_else(|| fields.take_named(VALUE_NAMES)).or_else(|| fields.take_weight());
        let weight = weight.or_else(|| fields.take_weight());
        let (are_ids_named, is_value_named) = (row.is_some() && column.is_some(), value.is_some());

        let (row, column) = (row.or_else(|| fields.take_ids()), column.or_else(|| fields.take_ids()));
        let (Some(row), Some(column)) = (row, column) else {
            return Err(fields.lacking("a row id and a column id", "name them with `row_field` and `column_field`"));
        };
        let mut value = value.or_else(|| match names {
            Some(_) if request.may_lack_values => fields.take_count(&mut report.warnings),
            _ => fields.take_value(),
        });
        if value.is_none() && !request.may_lack_values {
            let remedy = "name it with `value_field`, or set `task` to `implicit` if each line is a click";
            value = Some(fields.take_spare(|_| true).ok_or_else(|| fields.lacking("a value", remedy))?);
        }

        let has_choice = !are_ids_named && fields.passed_over_ids(row.max(column))
            || value.is_some() && !(are_ids_named && is_value_named) && fields.has_spare_numbers();
        if has_choice {
            let label = |at: usize| excerpt(&fields.label(at));
            let value = value.map_or(String::new(), |at| format!(" and {} as the value", label(at)));
            report.warnings.push(format!(
                "took {} and {} as the ids{value}; \
                 `row_field`, `column_field`, `value_field` and `weight_field` choose otherwise",
                label(row),
                label(column)
            ));
        }
        let pointed_ids = [row, column].map(|at| profiles[at].is_pointed());
        if pointed_ids.contains(&true) {
            report.warnings.push("ids that were saved as floats were read as integers: `12.0` is the id `12`".into());
        }
        report.fields = Some(FieldsReport {
            row: fields.label(row),
            column: fields.label(column),
            value: value.map(|at| fields.label(at)),
            weight: weight.map(|at| fields.label(at)),
            ignored: (0..profiles.len())
                .filter(|&at| !fields.taken[at])
                .take(MOST_LISTED)
                .map(|at| fields.label(at))
                .collect(),
        });
        Ok(Self { ids: [row, column], value, weight, pointed_ids })
    }

    /// The positions in use.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.ids.into_iter().chain(self.value).chain(self.weight)
    }

    /// Whether a position is that of the value or of the weight.
    pub fn holds_number(&self, at: usize) -> bool {
        [self.value, self.weight].contains(&Some(at))
    }

    /// The entry on a line, or `None` where its value is missing or its weight is 0.
    pub fn entry<'a>(&self, line: &'a [Cell<'_>], decimal: Decimal) -> Result<Option<Entry<'a>>, ReadError> {
        let cell = |at: usize| line.get(at).unwrap_or(&Cell::Null);
        let id = |side: usize| match cell(self.ids[side]) {
            Cell::Integer(number) => Ok(Id::Integer(*number)),
            cell if self.pointed_ids[side] => cell.unpointed_id().map(Id::Text),
            cell => cell.id().map(Id::Text),
        };
        let value = self.value.map_or(Ok(1.0), |at| cell(at).value(decimal))?;
        if value.is_nan() {
            return Ok(None);
        }
        let weight = self.weight.map(|at| cell(at).value(decimal)).transpose()?;
        if weight.is_some_and(|weight| weight.is_nan() || weight < 0.0) {
            return Err(ReadError::Invalid(
                "the weight is missing or negative; give every entry one of 0 or more".into(),
            ));
        }
        let entry = Entry { row: id(0)?, column: id(1)?, value, weight };
        Ok((weight != Some(0.0)).then_some(entry))
    }
}

/// The fields of a table, each of which can be taken once.
struct Fields<'a> {
    names: Option<&'a [String]>,
    profiles: &'a [Profile],
    taken: Vec<bool>,
    /// Line numbers and times, which only an option takes.
    is_aside: Vec<bool>,
}

impl<'a> Fields<'a> {
    fn new(names: Option<&'a [String]>, profiles: &'a [Profile]) -> Self {
        let name = |at: usize| names.and_then(|names| names.get(at)).map(|name| simplified(name));
        let is_line_number = || match name(0).as_deref() {
            Some("" | "id") => profiles[0].is_unique(),
            Some(name) if is_id_name(name) && (name == "row" || !name.starts_with("row")) => false,
            _ => profiles[0].is_counter() && profiles[0].cells >= LEAST_COUNTER,
        };
        // Either may be an id after all, if the other fields do not make an entry.
        let has_entry_without = |at: usize| {
            let others = (0..profiles.len()).filter(|&other| other != at).map(|other| &profiles[other]);
            let mut others = others.filter(|profile| !profile.is_empty());
            others.by_ref().take(2).all(Profile::could_be_ids) && others.any(Profile::could_be_values)
        };
        let is_aside = |at: usize| match name(at).as_deref() {
            Some("" | "id") if at == 0 => profiles.len() > 3 && is_line_number(),
            _ if at == 0 && is_line_number() => has_entry_without(at),
            name => profiles[at].is_times() && !name.is_some_and(is_id_name) && (at > 1 || has_entry_without(at)),
        };
        Self {
            names,
            profiles,
            taken: vec![false; profiles.len()],
            is_aside: (0..profiles.len()).map(is_aside).collect(),
        }
    }

    fn name(&self, at: usize) -> Option<&str> {
        self.names?.get(at).map(String::as_str)
    }

    fn label(&self, at: usize) -> String {
        field_label(self.names.unwrap_or_default(), at)
    }

    fn take(&mut self, at: usize) -> usize {
        self.taken[at] = true;
        at
    }

    fn take_given(&mut self, option: &str, field: Option<&Field>) -> Result<Option<usize>, ReadError> {
        let all = || 0..self.taken.len();
        let by_position = |position: usize| position.checked_sub(1).filter(|at| all().contains(at));
        let (found, wanted) = match field {
            None => return Ok(None),
            Some(Field::Position(position)) => (by_position(*position as usize), position.to_string()),
            Some(Field::Name(name)) => {
                let exact = all().find(|&at| self.name(at) == Some(name));
                let loose = || all().find(|&at| self.name(at).is_some_and(|own| simplified(own) == simplified(name)));
                (exact.or_else(loose).or_else(|| by_position(name.parse().ok()?)), excerpt(name))
            }
        };
        match found {
            Some(at) if !self.taken[at] => Ok(Some(self.take(at))),
            Some(_) => Err(ReadError::Invalid(format!("option `{option}`: another option names field {wanted} too"))),
            None => {
                Err(ReadError::Invalid(format!("option `{option}`: there is no field {wanted} among {}", self.list())))
            }
        }
    }

    fn find_named(&self, list: &str) -> Option<usize> {
        let free = (0..self.taken.len()).filter(|&at| !self.taken[at] && !self.is_aside[at]);
        free.filter_map(|at| Some((preference(list, self.name(at)?)?, at))).min().map(|(_, at)| at)
    }

    fn take_named(&mut self, list: &str) -> Option<usize> {
        self.find_named(list).map(|at| self.take(at))
    }

    fn is_spare(&self, at: usize) -> bool {
        let is_bystander = self.name(at).is_some_and(|name| preference(BYSTANDER_NAMES, name).is_some());
        !self.taken[at] && !self.is_aside[at] && !is_bystander
    }

    /// Whether a field up to the one after the `last` id could have been an id too.
    fn passed_over_ids(&self, last: usize) -> bool {
        self.profiles.iter().enumerate().take(last + 2).any(|(at, profile)| {
            let is_nameless_aside = self.names.is_none() && self.is_aside[at] && !self.taken[at] && at < last;
            is_nameless_aside
                || self.is_spare(at) && !profile.is_empty() && profile.could_be_ids() && !profile.is_timestamps()
        })
    }

    fn has_spare_numbers(&self) -> bool {
        (0..self.taken.len()).any(|at| self.is_spare(at) && self.profiles[at].could_be_values())
    }

    fn take_spare(&mut self, suits: impl Fn(&Profile) -> bool) -> Option<usize> {
        let at = (0..self.taken.len()).find(|&at| self.is_spare(at) && suits(&self.profiles[at]))?;
        Some(self.take(at))
    }

    /// A field of numbers. One like `Book-Rating` goes before the others.
    fn take_value(&mut self) -> Option<usize> {
        let is_rating = |at: usize| self.name(at).is_some_and(|name| simplified(name).ends_with("rating"));
        let numbers = (0..self.taken.len()).filter(|&at| self.is_spare(at) && self.profiles[at].could_be_values());
        numbers.min_by_key(|&at| !is_rating(at)).map(|at| self.take(at))
    }

    fn take_weight(&mut self) -> Option<usize> {
        self.find_named(WEIGHT_NAMES).filter(|&at| !self.profiles[at].is_text()).map(|at| self.take(at))
    }

    /// A log of events has prices and ids beside its clicks, so a field with an unusual name counts only if it is alone.
    fn take_count(&mut self, warnings: &mut Vec<String>) -> Option<usize> {
        let spare: Vec<_> = (0..self.taken.len()).filter(|&at| self.is_spare(at)).collect();
        let &at = spare
            .iter()
            .find(|&&at| self.profiles[at].could_be_values() && !simplified(&self.label(at)).ends_with("id"))?;
        let (name, is_alone) = (excerpt(&self.label(at)), spare.len() == 1);
        warnings.push(if is_alone {
            format!("{name} was taken as each line's value; remove it if every line counts as 1")
        } else {
            format!("every line counts as 1; set `value_field` if {name} holds the values")
        });
        is_alone.then(|| self.take(at))
    }

    /// Fractions are taken for ids only where nothing else is left.
    fn take_ids(&mut self) -> Option<usize> {
        let is_usual = |profile: &Profile| !profile.is_empty() && (profile.is_text() || profile.fractions == 0);
        self.take_spare(is_usual).or_else(|| self.take_spare(|profile| !profile.is_empty()))
    }

    fn list(&self) -> String {
        let labels: Vec<_> = (0..self.taken.len().min(12)).map(|at| excerpt(&self.label(at))).collect();
        labels.join(", ") + if self.taken.len() > labels.len() { ", …" } else { "" }
    }

    fn lacking(&self, what: &str, remedy: &str) -> ReadError {
        ReadError::Invalid(format!("each entry needs {what}, but the fields are {}; {remedy}", self.list()))
    }
}
