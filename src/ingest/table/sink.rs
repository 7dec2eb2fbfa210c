//! Takes a table line by line from a format whose cells have types.

use super::{Cell, Collector, Decimal, Fork, Grid, Index, MOST_LISTED, Profile, Roles, SAMPLE_CELLS, SAMPLE_LINES};
use super::{choose_layout, excerpt, field_label, ignored_columns, names_both_ids};
use crate::ingest::parsed::Parsed;
use crate::ingest::{DataReport, Field, FieldsReport, Layout, ReadError, ReadOptions, Request};

const SAMPLE_BYTES: usize = 16 << 20;

pub(crate) trait LineSink {
    /// Names the next column. Records may bring new names at any time.
    fn add_name(&mut self, name: &str);

    /// Tells the layout, where the format itself does.
    fn declare(&mut self, _layout: Layout) {}

    /// Tells the rows' ids, where the format itself does.
    fn declare_index(&mut self, _index: Index) {}

    fn push(&mut self, line: &[Cell<'_>]) -> Result<(), ReadError>;

    /// A sink for another thread, once lines with named columns no longer depend on those before them.
    fn fork(&self) -> Option<Fork> {
        None
    }

    /// Takes in the lines that a fork was given.
    fn join(&mut self, _fork: Fork) -> Result<(), ReadError> {
        Ok(())
    }

    /// Whether a column's cells are still looked at.
    fn wants(&self, _column: usize) -> bool {
        true
    }
}

/// Holds back the first lines to learn the layout, and then builds the matrix.
pub(crate) struct MatrixSink<'a> {
    request: Request<'a>,
    report: &'a mut DataReport,
    declared: Option<Layout>,
    index: Option<Index>,
    names: Vec<String>,
    sample: Vec<Vec<Cell<'static>>>,
    sample_bytes: usize,
    builder: Option<Builder>,
    width: usize,
    decimal: Decimal,
    lines: usize,
}

enum Builder {
    Triples(Box<Collector>),
    Grid(Box<Grid>),
}

impl<'a> MatrixSink<'a> {
    /// The matrix in the lines that `feed` gives.
    pub fn fill(
        request: Request<'a>,
        report: &'a mut DataReport,
        feed: impl FnOnce(&mut Self) -> Result<(), ReadError>,
    ) -> Result<Parsed, ReadError> {
        let (names, sample) = (Vec::new(), Vec::new());
        let mut sink = Self {
            request,
            report,
            declared: None,
            index: None,
            names,
            sample,
            sample_bytes: 0,
            builder: None,
            width: 0,
            decimal: Decimal::Either,
            lines: 0,
        };
        feed(&mut sink)?;
        sink.finish()
    }

    fn finish(mut self) -> Result<Parsed, ReadError> {
        if self.builder.is_none() {
            self.start()?;
        }
        match self.builder.expect("started above") {
            Builder::Grid(grid) => {
                let mut parsed = grid.finish(self.report);
                self.index.iter().for_each(|index| index.name_rows(&mut parsed, self.request.options, self.report));
                Ok(parsed)
            }
            Builder::Triples(collector) => collector.finish(self.report),
        }
    }

    /// Arrays from a spreadsheet's API begin with one that names the fields.
    fn take_header(&mut self, sample: &mut Vec<Vec<Cell<'static>>>) {
        let Some(first) = sample.first().filter(|_| self.names.is_empty() && self.declared.is_none()) else { return };
        let names: Vec<String> = first.iter().map(|cell| cell.text().into_owned()).collect();
        if self.request.options.header.unwrap_or_else(|| first.iter().all(Cell::is_word) && names_both_ids(&names)) {
            (self.names, self.report.header) = (names, Some(true));
            sample.remove(0);
        }
    }

    /// Settles the layout and takes in the lines that were held back.
    fn start(&mut self) -> Result<(), ReadError> {
        let mut sample = std::mem::take(&mut self.sample);
        self.take_header(&mut sample);
        let first = sample.first().ok_or_else(ReadError::no_entries)?;
        let names = (!self.names.is_empty()).then_some(self.names.as_slice());
        self.width = names.map_or(first.len(), <[String]>::len);
        let mut profiles = Profile::of_columns(&sample, self.width);
        self.index.iter().for_each(|index| index.mark(&self.names, &mut profiles));
        let choose = || choose_layout(names, &profiles, self.request, &mut self.report.warnings);
        let layout = self.declared.map_or_else(choose, Ok)?;
        self.builder = Some(if layout == Layout::Grid {
            let row_labels = self.request.options.row_labels.or(self.declared.map(|_| false));
            let options = ReadOptions { row_labels, ..self.request.options.clone() };
            let grid =
                Grid::new(names, &profiles, &ignored_columns(names, self.width, &options)?, &options, self.report)?;
            self.decimal = Decimal::choose(&sample, |at| grid.holds_numbers(at), &options, self.report)?;
            Builder::Grid(Box::new(grid))
        } else {
            // The fourth item of `"entries": [[row, column, value, weight]]`.
            let has_weights = self.declared.is_some() && names.is_none() && self.width == 4;
            let mut options = self.request.options.clone();
            if has_weights && profiles[3].could_be_values() && options.value_field.is_none() {
                options.weight_field.get_or_insert(Field::Position(4));
            }
            let roles = Roles::choose(names, &profiles, Request { options: &options, ..self.request }, self.report)?;
            self.decimal = Decimal::choose(&sample, |at| roles.holds_number(at), &options, self.report)?;
            // A program wrote `entries`, so an id that is absent there is a fault, not a guest.
            let roles = Roles { needs_ids: self.declared.is_some(), ..roles };
            Builder::Triples(Box::new(Collector::new(roles, self.decimal, self.request.limits)))
        });
        sample.iter().try_for_each(|line| self.push(line))
    }
}

impl LineSink for MatrixSink<'_> {
    fn add_name(&mut self, name: &str) {
        self.names.push(name.into());
        // The fields were chosen before this one turned up.
        if let Some(FieldsReport { ignored, .. }) = &mut self.report.fields
            && ignored.len() < MOST_LISTED
        {
            ignored.push(field_label(&self.names, self.names.len() - 1));
            if self.names.len() == self.width + 1 {
                self.report.warnings.push(format!(
                    "the key {} first comes in entry {}, and was ignored; if it matters, give it in the first entry too",
                    excerpt(name),
                    self.lines + 1
                ));
            }
        }
    }

    fn declare(&mut self, layout: Layout) {
        self.declared = Some(layout);
    }

    fn declare_index(&mut self, index: Index) {
        self.index = Some(index);
    }

    fn fork(&self) -> Option<Fork> {
        if let Some(Builder::Triples(collector)) = &self.builder { Some(collector.fork()) } else { None }
    }

    fn join(&mut self, fork: Fork) -> Result<(), ReadError> {
        self.lines += fork.lines;
        if let Some(Builder::Triples(collector)) = &mut self.builder { collector.join(&fork) } else { Ok(()) }
    }

    fn push(&mut self, line: &[Cell<'_>]) -> Result<(), ReadError> {
        let Some(builder) = &mut self.builder else {
            let cost = |cell: &Cell<'_>| SAMPLE_BYTES / SAMPLE_CELLS + cell.heap_bytes();
            self.sample_bytes += line.iter().map(cost).sum::<usize>();
            self.sample.push(line.iter().map(Cell::to_static).collect());
            let is_enough = self.sample.len() >= SAMPLE_LINES || self.sample_bytes >= SAMPLE_BYTES;
            return if is_enough { self.start() } else { Ok(()) };
        };
        self.lines += 1;
        let (number, limits) = (self.lines, self.request.limits);
        let has_arrays = self.names.is_empty() || self.report.header.is_some() && line.len() > self.width;
        match builder {
            Builder::Grid(grid) => {
                let mut padded = Vec::new();
                if !self.names.is_empty() && line.len() < self.width {
                    padded.extend(line.iter().cloned().chain(std::iter::repeat(Cell::Null)).take(self.width));
                }
                let line = if padded.is_empty() { line } else { &padded };
                grid.push(line, self.decimal, limits).map_err(|error| error.at(format_args!("row {number}")))
            }
            Builder::Triples(_) if has_arrays && line.len() != self.width => Err(ReadError::Invalid(format!(
                "entry {number} has {} item(s) where the first has {}; give each as [row, column, value]",
                line.len(),
                self.width
            ))),
            Builder::Triples(collector) => {
                collector.push(line).map_err(|error| error.at(format_args!("entry {number}")))
            }
        }
    }

    fn wants(&self, column: usize) -> bool {
        match &self.builder {
            Some(Builder::Triples(collector)) => collector.roles.positions().any(|at| at == column),
            _ => true,
        }
    }
}
