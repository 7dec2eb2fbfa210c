//! A table of cells to predict: a row's id and a column's on each line. Their order is kept, and so are repeats.

use std::path::Path;

use serde::Deserialize;
use utoipa::IntoParams;

use super::source::Source;
use super::table::{Cell, LineSink, Profile, Roles, SAMPLE_CELLS, SAMPLE_LINES, excerpt, is_id_name, names_both_ids};
use super::{DataReport, Field, FieldsReport, Format, Ids, Limits, ReadError, ReadOptions, Request, parquet, text};

/// How to read a table of pairs. Whatever is left out is recognised from the content.
#[derive(Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct PairsOptions {
    /// For a table: the field with the row ids, by name or by position from 1.
    pub row_field: Option<String>,
    /// For a table: the field with the column ids.
    pub column_field: Option<String>,
    /// For CSV: whether the first line names the fields.
    pub header: Option<bool>,
}

/// What a model knows that helps to read its pairs.
pub(crate) struct Fitted<'a> {
    /// The rows' and the columns'.
    pub ids: [&'a Ids; 2],
    /// The fields that its own data had them in.
    pub fields: Option<FieldsReport>,
}

#[derive(Default)]
pub(crate) struct Pairs {
    ids: [Ids; 2],
    positions: Vec<[u32; 2]>,
    pub warnings: Vec<String>,
}

impl Pairs {
    /// Reads delimited text or Parquet, with up to `most` pairs.
    pub fn read(
        path: &Path,
        options: &PairsOptions,
        fitted: &Fitted,
        most: usize,
        limits: &Limits,
    ) -> Result<Self, ReadError> {
        let source = Source::open(path, &ReadOptions::default(), limits)?;
        let empty = || {
            let (names, sample, pairs) = Default::default();
            Sink { options, fitted, most, limits, names, sample, roles: None, pairs }
        };
        match source.format {
            Format::Parquet => {
                let mut sink = empty();
                parquet::read_lines(&source, limits, &mut sink)?;
                sink.finish()
            }
            Format::Csv => {
                text::with_text(&source, &ReadOptions::default(), &mut DataReport::default(), |decoder, report| {
                    let mut sink = empty();
                    let titles = text::read_lines(decoder, &mut sink)?;
                    sink.pairs.warnings.append(&mut report.warnings);
                    sink.pairs
                        .warnings
                        .extend((titles > 0).then(|| format!("skipped {titles} line(s) above the table")));
                    sink.finish()
                })
            }
            _ => Err(ReadError::Invalid("a table of pairs is CSV or Parquet, with two ids on each line".into())),
        }
    }

    pub fn push(&mut self, row: &str, column: &str) {
        self.positions.push([self.ids[0].intern(row), self.ids[1].intern(column)]);
    }

    pub fn len(&self) -> usize {
        self.positions.len()
    }

    /// A pair's row id and column id.
    pub fn get(&self, at: usize) -> [std::borrow::Cow<'_, str>; 2] {
        [0, 1].map(|side| self.ids[side].name(self.positions[at][side]))
    }
}

/// Holds back the first lines to find the two fields.
struct Sink<'a> {
    options: &'a PairsOptions,
    fitted: &'a Fitted<'a>,
    most: usize,
    limits: &'a Limits,
    names: Vec<String>,
    sample: Vec<Vec<Cell<'static>>>,
    roles: Option<Roles>,
    pairs: Pairs,
}

impl Sink<'_> {
    fn finish(mut self) -> Result<Pairs, ReadError> {
        if self.roles.is_none() {
            self.start()?;
        }
        Ok(self.pairs)
    }

    /// The fields that the options name, or else those of the fit if both are among these `names`.
    fn wanted(&self, names: &[String]) -> [Option<String>; 2] {
        let given = [self.options.row_field.clone(), self.options.column_field.clone()];
        let fitted = self.fitted.fields.as_ref().map(|fields| [fields.row.clone(), fields.column.clone()]);
        let fitted = fitted.filter(|fitted| given == [None, None] && fitted.iter().all(|name| names.contains(name)));
        fitted.map_or(given, |fitted| fitted.map(Some))
    }

    /// A line of names holds none of the model's ids. One of unknown ids alone could be either, which draws a warning.
    fn is_header(&mut self, line: &[Cell<'_>], names: &[String]) -> bool {
        let is_wanted = |name: &String| name.parse::<u32>().is_err() && names.contains(name);
        if names_both_ids(names) || self.wanted(names).iter().flatten().any(is_wanted) {
            return true;
        }
        let is_known = |name: &String| self.fitted.ids.iter().any(|ids| ids.find(name).is_some());
        if names.iter().any(is_known) || !line.iter().all(|cell| cell.is_word() || cell.is_empty()) {
            return false;
        }
        let heads_numbers =
            |at: usize| Profile::of(self.sample[1..].iter().filter_map(|line| line.get(at))).is_numeric();
        if names.iter().any(|name| name.len() > 1 && is_id_name(name)) || (0..line.len()).any(heads_numbers) {
            return true;
        }
        let first = excerpt(&names.join(","));
        self.pairs
            .warnings
            .push(format!("the first line, {first}, was read as a pair; set `header` if it names the fields"));
        false
    }

    fn start(&mut self) -> Result<(), ReadError> {
        if let Some(first) = self.sample.first().filter(|_| self.names.is_empty()).cloned() {
            let names: Vec<String> = first.iter().map(|cell| cell.text().trim().to_owned()).collect();
            if self.options.header.unwrap_or_else(|| self.is_header(&first, &names)) {
                self.names = names;
                self.sample.remove(0);
            }
        }
        let sample = std::mem::take(&mut self.sample);
        let Some(first) = sample.first() else { return Ok(()) };
        let names = (!self.names.is_empty()).then_some(&self.names[..]);
        let profiles = Profile::of_columns(&sample, names.map_or(first.len(), <[String]>::len));
        let [row_field, column_field] = self.wanted(&self.names).map(|name| name.map(Field::Name));
        let is_given = row_field.is_some() && column_field.is_some();
        let options = &ReadOptions { row_field, column_field, ..ReadOptions::default() };
        let request =
            Request { options, may_lack_values: true, is_log: false, orders_repeats: false, limits: self.limits };
        let mut report = DataReport::default();
        self.roles = Some(Roles::choose(names, &profiles, request, &mut report)?);
        if let Some(fields) = report.fields.filter(|_| profiles.len() > 2 && !is_given && !names_both_ids(&self.names))
        {
            let [row, column] = [&fields.row, &fields.column].map(|name| excerpt(name));
            let warning =
                format!("took {row} and {column} as the ids; `row_field` and `column_field` choose otherwise");
            self.pairs.warnings.push(warning);
        }
        sample.iter().try_for_each(|line| self.push(line))
    }
}

impl LineSink for Sink<'_> {
    fn add_name(&mut self, name: &str) {
        self.names.push(name.into());
    }

    fn push(&mut self, line: &[Cell<'_>]) -> Result<(), ReadError> {
        let Some(roles) = &self.roles else {
            self.sample.push(line.iter().map(Cell::to_static).collect());
            // The first line may be the header.
            let is_enough = self.sample.len() > SAMPLE_LINES.min(SAMPLE_CELLS / line.len().max(1)).max(1);
            return if is_enough { self.start() } else { Ok(()) };
        };
        let count = self.pairs.len();
        if count == self.most {
            return Err(ReadError::TooLarge(format!("the table has more than {count} pairs; split the request")));
        }
        let id = |side: usize| {
            let cell = line.get(roles.ids[side]).unwrap_or(&Cell::Null);
            let id = if roles.pointed_ids[side] { cell.unpointed_id() } else { cell.id() };
            id.map_err(|error| error.at(format_args!("pair {}", count + 1)))
        };
        self.pairs.push(&id(0)?, &id(1)?);
        self.limits.check_entries(count as u64, self.pairs.ids.iter().map(Ids::heap_bytes).sum())
    }

    fn wants(&self, column: usize) -> bool {
        self.roles.as_ref().is_none_or(|roles| roles.ids.contains(&column))
    }
}
