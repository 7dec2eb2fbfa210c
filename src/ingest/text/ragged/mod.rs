//! Text that is no table, since its lines differ in length or in kind. Each such layout is unfolded into triples.

mod by_item;
mod lists;
mod pairs;

use by_item::ByItem;
use lists::Lists;
use pairs::Pairs;

use super::dialect::{Sample, is_comment, leading_delimiter};
use super::header::note_titles;
use super::{Blocks, Delimiter, is_blank, is_ornament};
use crate::ingest::parsed::Parsed;
use crate::ingest::table::{Cell, Collector, Decimal, Profile, Roles, SAMPLE_LINES};
use crate::ingest::{DataReport, Field, Layout, ReadError, Request};

/// A layout is recognised from this many lines, and from this many ids on each.
const FIRST_LINES: usize = 500;
const FIRST_IDS: usize = 1000;

type Line<'a> = Vec<Cell<'a>>;
type Emit<'e> = dyn FnMut(&[Cell<'_>]) -> Result<(), ReadError> + 'e;

/// Makes entries of a layout's lines, which it is given in order.
trait Unfold {
    /// Emits a line of triples for each entry on a line.
    fn unfold(&mut self, line: &[Cell<'_>], emit: &mut Emit<'_>) -> Result<(), ReadError>;

    /// Goes back to the state before the first line.
    fn rewind(&mut self);
}

/// How a file is to be read.
struct Reading {
    layout: Layout,
    /// The lines of the sample that stand above the data.
    titles: usize,
    /// What the report and the options call the cells that are emitted.
    names: Vec<String>,
    /// The positions of the ids among them, and of the value if the layout tells it.
    ids: [u32; 2],
    value: Option<u32>,
    unfolder: Box<dyn Unfold>,
}

/// The matrix, unless the text is a table.
pub(super) fn read(
    blocks: &mut Blocks<'_>,
    request: Request<'_>,
    report: &mut DataReport,
) -> Result<Option<Parsed>, ReadError> {
    let Some((sample, mut reading)) = recognise(blocks.head()?, request, report)? else { return Ok(None) };
    note_titles(&sample, reading.titles, report);
    let (delimiter, start) = (sample.delimiter, sample.marks[reading.titles]);
    let mut collector = reading.collector(&sample.lines[reading.titles..], request, report)?;
    report.delimiter = Some(delimiter.name());
    report.skipped_lines += start.lines_before;
    blocks.skip(start.offset);
    blocks.for_each_line(delimiter, start.lines_before, |line| {
        if is_blank(line) || is_ornament(line) || is_note(line) {
            report.skipped_lines += 1;
            return Ok(());
        }
        reading.unfolder.unfold(filled(line), &mut |entry| collector.push(entry))
    })?;
    let parsed = collector.finish(report)?;
    report.layout = Some(reading.layout);
    Ok(Some(parsed))
}

fn recognise<'a>(
    head: &'a str,
    request: Request<'_>,
    report: &mut DataReport,
) -> Result<Option<(Sample<'a>, Reading)>, ReadError> {
    let options = request.options;
    let may_be = |layout: Layout| options.layout.is_none_or(|given| given == layout);
    if options.layout.is_some_and(|layout| !layout.is_ragged()) {
        return Ok(None);
    }
    let sample_by = |find: fn(&str) -> Delimiter| {
        let mut sample = Sample::parted_by(head, options, FIRST_LINES, |start| find(&head[start.offset..]))?;
        sample.lines.iter_mut().for_each(|line| line.truncate(filled(line).len()));
        Ok::<_, ReadError>(sample)
    };
    let sample = sample_by(leading_delimiter)?;
    if (may_be(Layout::Libsvm) || may_be(Layout::Libfm)) && head.contains(':') {
        if let Some(reading) = Pairs::recognise(&sample.lines, options, report) {
            return Ok(Some((sample, reading)));
        }
        // The first comma may be within a label, as in `4,5 17:1 9:1`.
        let spaced = sample_by(|_| Delimiter::Spaces)?;
        if let Some(reading) = Pairs::recognise(&spaced.lines, options, report) {
            return Ok(Some((spaced, reading)));
        }
    }
    let mut reading = may_be(Layout::Blocks).then(|| ByItem::recognise(&sample, options)).flatten();
    if reading.is_none() && may_be(Layout::Lists) {
        reading = Lists::recognise(&sample, request, report)?;
    }
    match (reading, options.layout) {
        (Some(reading), _) => Ok(Some((sample, reading))),
        (None, None) => Ok(None),
        (None, Some(Layout::Blocks)) => Err(unlike("`17:` above the lines of an item")),
        (None, Some(Layout::Lists)) => Err(unlike("`ann tea gin`")),
        (None, Some(_)) => Err(unlike("`4.5 17:1 204:1`")),
    }
}

fn unlike(example: &str) -> ReadError {
    ReadError::Invalid(format!(
        "option `layout`: the file does not begin with lines like {example}; leave it out, or set `skip_lines`"
    ))
}

impl Reading {
    /// Settles the fields and the decimal mark from the first entries.
    fn collector(
        &mut self,
        lines: &[Line<'_>],
        request: Request<'_>,
        report: &mut DataReport,
    ) -> Result<Collector, ReadError> {
        let mut entries: Vec<Line<'static>> = Vec::new();
        for line in lines.iter().filter(|line| !is_note(line)) {
            // A fault is met again when the file is read, and then has its line's number.
            let _ = self.unfolder.unfold(line, &mut |entry| {
                entries.extend((entries.len() < SAMPLE_LINES).then(|| entry.iter().map(Cell::to_static).collect()));
                Ok(())
            });
        }
        self.unfolder.rewind();
        let mut options = request.options.clone();
        if options.row_field.is_none() && options.column_field.is_none() {
            [options.row_field, options.column_field] = self.ids.map(|at| Some(Field::Position(at + 1)));
        }
        options.value_field = options.value_field.or(self.value.map(|at| Field::Position(at + 1)));
        let profiles = Profile::of_columns(&entries, self.names.len());
        let roles = Roles::choose(Some(&self.names), &profiles, Request { options: &options, ..request }, report)?;
        let decimal = Decimal::choose(&entries, |at| roles.holds_number(at), &options, report)?;
        Ok(Collector::new(roles, decimal, request.limits))
    }
}

/// A line without the empty cells that a spreadsheet pads it with.
fn filled<'l, 'a>(line: &'l [Cell<'a>]) -> &'l [Cell<'a>] {
    &line[..line.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)]
}

/// A comment whose mark stands alone. An id may begin with `#` too.
fn is_note(line: &[Cell<'_>]) -> bool {
    is_comment(line) && line[0].text().trim_start_matches(['#', '%']).chars().next().is_none_or(char::is_whitespace)
}

/// The text of a cell that [`super::Lines`] read.
fn text_of<'c>(cell: &'c Cell<'_>) -> &'c str {
    if let Cell::Text(text) = cell { text } else { "" }
}

fn cell(text: &str) -> Cell<'_> {
    Cell::Text(text.into())
}

fn distinct<'t>(texts: impl Iterator<Item = &'t str>) -> foldhash::HashSet<&'t str> {
    texts.collect()
}
