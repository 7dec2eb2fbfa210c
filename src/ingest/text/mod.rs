//! Tables in delimited text.

mod blocks;
mod decode;
mod dialect;
mod header;
mod lines;
mod ragged;
mod repeats;
mod rewrite;
mod triples;

pub(super) use blocks::{Blocks, check_width};
pub(super) use decode::{Decoder, decode_head, with_text};
use dialect::Sample;
use header::{Judge, Top};
pub(super) use lines::is_blank;
use lines::{Delimiter, Lines, is_ornament};
pub(super) use repeats::FirstHeader;
pub(super) use rewrite::Text;
use triples::TriplesParser;

use super::parsed::Parsed;
use super::table::{Cell, Decimal, Grid, LineSink, Profile, Roles, choose_layout, ignored_columns};
use super::{DataReport, Layout, ReadError, ReadOptions, Request};

pub(super) fn read_matrix(
    decoder: &mut Decoder,
    request: Request<'_>,
    report: &mut DataReport,
) -> Result<Parsed, ReadError> {
    let options = request.options;
    let mut blocks = Blocks::new(decoder);
    if let Some(parsed) = ragged::read(&mut blocks, request, report)? {
        return Ok(parsed);
    }
    let sample = Sample::take(blocks.head()?, options)?;
    let Top { names, first, start, width } = Top::find(&sample, options, report);
    let (names, lines, delimiter) = (names.as_deref(), &sample.lines[first..], sample.delimiter);
    if lines.is_empty() {
        return Err(ReadError::Invalid(
            "the table has a header, and no entries below it; add them, or set `header` to false if that line is data"
                .into(),
        ));
    }
    let profiles = Profile::of_columns(lines, width);
    report.delimiter = Some(delimiter.name());

    if choose_layout(names, &profiles, request, &mut report.warnings)? == Layout::Triples {
        let roles = Roles::choose(names, &profiles, request, report)?;
        let decimal = Decimal::choose(lines, |at| roles.holds_number(at), options, report)?;
        blocks.skip(start.offset);
        let parser = TriplesParser { delimiter, decimal, roles, names, width };
        return parser.parse(&mut blocks, start.lines_before, request.limits, report);
    }

    let is_margin = |&at: &usize| profiles[at].is_empty() && names.is_some_and(|names| names[at].is_empty());
    let margin = (0..width - 1).take_while(is_margin).count();
    let ignored = &ignored_columns(names, width, options)?[margin..];
    let (names, profiles, width) = (names.map(|names| &names[margin..]), &profiles[margin..], width - margin);
    let ends_with_delimiter =
        width > 1 && profiles[width - 1].is_empty() && names.is_none_or(|names| names[width - 1].is_empty());
    if ends_with_delimiter {
        report.warnings.push("every line ends with a delimiter, which was not counted as a column".into());
    }
    let grid = Grid::new(names, &profiles[..width - usize::from(ends_with_delimiter)], ignored, options, report)?;
    let decimal = Decimal::choose(lines, |at| at >= margin && grid.holds_numbers(at - margin), options, report)?;
    blocks.skip(start.offset);
    read_grid(grid, &mut blocks, (delimiter, decimal, margin), start.lines_before, request, report)
}

/// `margin` is the number of empty columns on the left of the grid.
fn read_grid(
    mut grid: Grid,
    blocks: &mut Blocks<'_>,
    (delimiter, decimal, margin): (Delimiter, Decimal, usize),
    lines_before: usize,
    request: Request<'_>,
    report: &mut DataReport,
) -> Result<Parsed, ReadError> {
    // Without labels, a line of bare delimiters is a row whose values are all missing, unless only such lines follow.
    let (width, mut empty_rows) = (grid.width(), 0);
    blocks.for_each_line(delimiter, lines_before, |line| {
        if is_blank(line) || grid.has_row_labels() && is_ornament(line) {
            let may_be_row = !grid.has_row_labels() && line.len() >= width.max(2);
            *if may_be_row { &mut empty_rows } else { &mut report.skipped_lines } += 1;
            return Ok(());
        }
        for _ in 0..std::mem::take(&mut empty_rows) {
            grid.push(&vec![Cell::Null; width], decimal, request.limits)?;
        }
        let line = if line.get(..margin).is_some_and(is_blank) { &line[margin..] } else { line };
        let has_empty_end = line.get(width..).is_some_and(is_blank);
        grid.push(if has_empty_end { &line[..width] } else { line }, decimal, request.limits)
    })?;
    report.skipped_lines += empty_rows;
    Ok(grid.finish(report))
}

/// Gives a sink every line below the titles, the header included. Tells how many titles there were.
pub(super) fn read_lines(decoder: &mut Decoder, sink: &mut impl LineSink) -> Result<usize, ReadError> {
    let mut blocks = Blocks::new(decoder);
    let sample = Sample::take(blocks.head()?, &ReadOptions::default())?;
    let titles = Judge::new(&sample).titles();
    let (delimiter, start) = (sample.delimiter, sample.marks[titles]);
    blocks.skip(start.offset);
    let push = |line: &[Cell<'_>]| if is_blank(line) || is_ornament(line) { Ok(()) } else { sink.push(line) };
    blocks.for_each_line(delimiter, start.lines_before, push)?;
    Ok(titles)
}
