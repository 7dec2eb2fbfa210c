//! From one file to its matrix, by the parser of its format.

use super::npy::Npy;
use super::parsed::Parsed;
use super::source::Source;
use super::table::{LineSink, MatrixSink};
use super::{DataReport, Format, Layout, ReadError, ReadOptions, Request};
use super::{codes, json, market, npz, parquet, text};

pub(super) fn parse(source: &Source, request: Request<'_>, report: &mut DataReport) -> Result<Parsed, ReadError> {
    let Request { options, limits, .. } = request;
    report.format = Some(source.format);
    report.compression = source.compression.map(String::from);
    report.parts = Some(source.parts.len()).filter(|&parts| parts > 0);
    report.warnings.extend_from_slice(&source.warnings);
    let outcome = match source.format {
        Format::Csv => {
            text::with_text(source, options, report, |decoder, report| text::read_matrix(decoder, request, report))
        }
        Format::Mtx => {
            text::with_text(source, options, report, |decoder, report| market::read(decoder, limits, report))
        }
        Format::Npz => npz::read(source.file()?, limits, report),
        Format::Npy if !options.lists_entries() && options.ignore_fields.is_none() => {
            Npy::open(source.stream()?)?.into_matrix(limits, report)
        }
        Format::Npy => MatrixSink::fill(request, report, |sink| {
            if !options.lists_entries() {
                sink.declare(Layout::Grid);
            }
            Npy::open(source.stream()?)?.into_lines(false, limits, sink)
        }),
        Format::Parquet => MatrixSink::fill(request, report, |sink| parquet::read_lines(source, limits, sink)),
        Format::Json => json::read_matrix(source, request, report),
    };
    // The lines of joined text count from the first part's.
    let is_joined_text = report.parts.is_some() && source.format != Format::Parquet;
    let mut parsed =
        outcome.map_err(|error| if is_joined_text { error.at("the parts, one after another") } else { error })?;
    codes::remove(&mut parsed, options, report);
    Ok(parsed)
}

/// A few new lines of a ragged layout may pass for a table. Unless they have a header, the earlier layout is tried.
pub(super) fn parse_addition(
    source: &Source,
    request: Request<'_>,
    earlier: &DataReport,
    report: &mut DataReport,
) -> Result<Parsed, ReadError> {
    let outcome = parse(source, request, report);
    let DataReport { layout, row_labels, .. } = *earlier;
    let is_own_way =
        report.header == Some(true) || report.layout.is_some_and(|own| own.is_ragged() && Some(own) != layout);
    if request.options.layout.is_some() || !layout.is_some_and(Layout::is_ragged) || is_own_way {
        return outcome;
    }
    let (options, mut own) = (&ReadOptions { layout, row_labels, ..request.options.clone() }, DataReport::default());
    parse(source, Request { options, ..request }, &mut own).inspect(|_| *report = own).or(outcome)
}
