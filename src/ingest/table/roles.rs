//! Which fields of a table of triples are the ids, the value and the weight, and in a log the time and the kind.

use super::fields::Fields;
use super::names::{BUYER_NAMES, COLUMN_NAMES, GOODS_NAMES, ROW_NAMES, SOURCE_NAMES, TARGET_NAMES, VALUE_NAMES};
use super::{
    Batch, Cell, Decimal, Entries, Entry, Id, MOST_LISTED, Profile, amounts_refusal, excerpt, ignored_columns,
};
use crate::ingest::log::Moment;
use crate::ingest::parsed::Parsed;
use crate::ingest::{DataReport, FieldsReport, ReadError, Request};

/// The position of each part of an entry in a line.
#[derive(Debug, Clone, Default)]
pub(crate) struct Roles {
    pub ids: [usize; 2],
    pub value: Option<usize>,
    pub weight: Option<usize>,
    pub time: Option<usize>,
    pub event: Option<usize>,
    /// Whether each id field holds integers that were saved as floats.
    pub pointed_ids: [bool; 2],
    /// Whether each id field holds numbers alone, among which `NA` or `NULL` is no id.
    pub numeric_ids: [bool; 2],
    /// Whether a line without an id is refused, instead of skipped.
    pub needs_ids: bool,
    /// Whether the lines have a time that was not asked for.
    pub has_unread_time: bool,
}

impl Roles {
    /// Takes the fields that the options name, then those with usual names, then the first that are left.
    pub fn choose(
        names: Option<&[String]>,
        profiles: &[Profile],
        request: Request<'_>,
        report: &mut DataReport,
    ) -> Result<Self, ReadError> {
        let options = request.options;
        let mut fields = Fields::new(names, profiles, ignored_columns(names, profiles.len(), options)?);
        let row = fields.take_given("row_field", options.row_field.as_ref())?;
        let column = fields.take_given("column_field", options.column_field.as_ref())?;
        let value = fields.take_given("value_field", options.value_field.as_ref())?;
        let weight = fields.take_given("weight_field", options.weight_field.as_ref())?;
        let time = fields.take_given("time_field", options.time_field.as_ref())?;
        let event = fields.take_given("event_field", options.event_field.as_ref())?;
        if let Some(at) = time.filter(|&at| !profiles[at].could_be_times()) {
            return Err(ReadError::Invalid(format!(
                "option `time_field`: {} holds no times; give numbers, or dates like 2024-01-31 12:00",
                excerpt(&fields.label(at))
            )));
        }

        let row = row.or_else(|| fields.take_named(ROW_NAMES));
        let column = column.or_else(|| fields.take_named(COLUMN_NAMES));
        let is_edge = [SOURCE_NAMES, TARGET_NAMES].iter().all(|list| fields.find_named(list).is_some());
        let row = row.or_else(|| is_edge.then(|| fields.take_named(SOURCE_NAMES))?);
        let column = column.or_else(|| is_edge.then(|| fields.take_named(TARGET_NAMES))?);
        let is_log = request.is_log;
        let time = time.or_else(|| is_log.then(|| fields.take_named_time())?);
        let event = event.or_else(|| is_log.then(|| fields.take_kinds())?);
        let value =
            value.or_else(|| fields.take_named(VALUE_NAMES)).or_else(|| is_log.then(|| fields.take_rating())?);
        // A field called `weight` is the value where there is no other, as in lists of edges and play counts.
        let value = value.or_else(|| fields.take_weight());
        let weight = weight.or_else(|| fields.take_weight());
        let (are_ids_named, is_value_named) = (row.is_some() && column.is_some(), value.is_some());

        let (row, column) =
            (row.or_else(|| fields.take_ids(BUYER_NAMES)), column.or_else(|| fields.take_ids(GOODS_NAMES)));
        let (Some(row), Some(column)) = (row, column) else {
            return Err(fields.lacking("a row id and a column id", "name them with `row_field` and `column_field`"));
        };
        // A grid of amounts has text in every column, as a list of ids has.
        if !are_ids_named && profiles[column].is_amounts() {
            return Err(amounts_refusal(&fields.label(column)));
        }
        let time = time.or_else(|| is_log.then(|| fields.take_any_time(&mut report.warnings))?);
        let mut value = value.or_else(|| match names {
            Some(_) if request.may_lack_values => fields.take_count(&mut report.warnings),
            _ => fields.take_value(),
        });
        if value.is_none() && !request.may_lack_values {
            value = Some(fields.take_any_value()?);
        }
        // Outside a log the time only orders repeats, so it takes no field from another part.
        let time = match time {
            None if request.orders_repeats => {
                fields.take_named_time().or_else(|| fields.take_any_time(&mut report.warnings))
            }
            found => found,
        };

        if let Some(at) = value.filter(|&at| !is_value_named && fields.may_hold_ids(at)) {
            report.warnings.push(format!(
                "{} was taken as the value, but looks like ids or times; confirm it with `value_field`, \
                 or leave it out with `ignore_fields`",
                excerpt(&fields.label(at))
            ));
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
            time: time.map(|at| fields.label(at)),
            event: event.map(|at| fields.label(at)),
            ignored: fields.left_over().take(MOST_LISTED).collect(),
        });
        let numeric_ids = [row, column].map(|at| profiles[at].is_numeric() && profiles[at].words == 0);
        let has_unread_time = time.is_none() && fields.has_free_time();
        Ok(Self {
            ids: [row, column],
            value,
            weight,
            time,
            event,
            pointed_ids,
            numeric_ids,
            needs_ids: false,
            has_unread_time,
        })
    }

    /// The positions in use.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.ids.into_iter().chain(self.value).chain(self.weight).chain(self.time).chain(self.event)
    }

    /// Whether a position is that of the value or of the weight.
    pub fn holds_number(&self, at: usize) -> bool {
        [self.value, self.weight].contains(&Some(at))
    }

    /// Adds a line's entry to a batch, or counts the line as one without.
    pub fn add(&self, line: &[Cell<'_>], decimal: Decimal, batch: &mut Batch) -> Result<(), ReadError> {
        let lacks_id = |&side: &usize| match line.get(self.ids[side]).unwrap_or(&Cell::Null) {
            Cell::Text(text) if text.starts_with(|first: char| first.is_ascii_digit()) => false,
            cell @ Cell::Text(_) if !self.numeric_ids[side] => cell.is_empty(),
            cell => cell.is_missing(),
        };
        match (0..2).find(lacks_id).filter(|_| !self.needs_ids) {
            Some(side) => batch.skip_without_id(side),
            None => batch.push(self.entry(line, decimal)?),
        }
        Ok(())
    }

    /// The matrix of all the lines that were added.
    pub fn finish(&self, entries: Entries, report: &mut DataReport) -> Result<Parsed, ReadError> {
        let skipped = entries.without_id;
        let mut parsed = entries.finish(report);
        let names = report.fields.iter().flat_map(|fields| [&fields.row, &fields.column]);
        for (name, count) in names.zip(skipped).filter(|&(_, count)| count > 0) {
            let fault = format!("{count} line(s) have no id in {}", excerpt(name));
            if parsed.cells.values().is_empty() {
                return Err(ReadError::Invalid(format!(
                    "{fault}, and no entries are left; `row_field` and `column_field` name the ids"
                )));
            }
            report.warnings.push(format!("{fault}, and were skipped"));
            report.skipped_lines += count;
        }
        parsed.events.has_unread_times = self.has_unread_time;
        Ok(parsed)
    }

    /// The entry on a line, or `None` where its value is missing or its weight is 0.
    /// A line with a kind of event counts without a value, which is then NaN.
    fn entry<'a>(&self, line: &'a [Cell<'_>], decimal: Decimal) -> Result<Option<Entry<'a>>, ReadError> {
        let cell = |at: usize| line.get(at).unwrap_or(&Cell::Null);
        let id = |side: usize| match cell(self.ids[side]) {
            Cell::Integer(number) => Ok(Id::Integer(*number)),
            cell if self.pointed_ids[side] => cell.unpointed_id().map(Id::Text),
            cell => cell.id().map(Id::Text),
        };
        let value = self.value.map_or(Ok(1.0), |at| cell(at).value(decimal))?;
        if value.is_nan() && self.event.is_none() {
            return Ok(None);
        }
        let weight = self.weight.map(|at| cell(at).value(decimal)).transpose()?;
        if weight.is_some_and(|weight| weight.is_nan() || weight < 0.0) {
            return Err(ReadError::Invalid(
                "the weight is missing or negative; give every entry one of 0 or more".into(),
            ));
        }
        let (time, kind) = (self.time.map(|at| Moment::of(cell(at))), self.event.map(|at| cell(at).text()));
        let entry = Entry { row: id(0)?, column: id(1)?, value, weight, time, kind };
        Ok((weight != Some(0.0)).then_some(entry))
    }
}
