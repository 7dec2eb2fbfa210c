//! Files that describe rows or columns: a line for each id, with numbers, dates and categories.

mod encode;
mod table;

use encode::encode;
use table::Table;

use super::source::Source;
use super::table::{Cell, MOST_LISTED, Profile};
use super::{Features, FeaturesReport, Format, Ids, Limits, ReadError};
use crate::matrix::{Duplicates, Triples};

/// The most numbers and categories that one file may give.
const MAX_FEATURES: usize = 2048;

/// Reads the features of some ids, and appends those ids that only this file has.
pub(super) fn read(
    source: &Source,
    ids: &mut Ids,
    limits: &Limits,
    warnings: &mut Vec<String>,
) -> Result<(Features, FeaturesReport), ReadError> {
    let mut table = Table::read(source, limits, warnings)?;
    if source.format == Format::Csv {
        table.take_header(ids);
    }
    let id_column = table.id_column(ids)?;
    let mut report = FeaturesReport { id_field: table.label(id_column), ..FeaturesReport::default() };

    let known = ids.len();
    let place = |line: usize| move |error: ReadError| error.at(format_args!("record {}", line + 1));
    let cells = &table.columns[id_column];
    let is_pointed = Profile::of(cells.iter()).is_pointed();
    let position = |(line, cell): (usize, &Cell<'_>)| {
        let is_as_in_data = !is_pointed || ids.find(&cell.text()).is_some();
        Ok(ids.intern(&if is_as_in_data { cell.id() } else { cell.unpointed_id() }.map_err(place(line))?))
    };
    let positions = cells.iter().enumerate().map(position).collect::<Result<Vec<_>, ReadError>>()?;
    limits.check_shape(ids.len() as u64, 0)?;
    let mut distinct = positions.clone();
    distinct.sort_unstable();
    distinct.dedup();
    report.added = ids.len() - known;
    report.matched = distinct.len() - report.added;
    if distinct.len() < positions.len() {
        let repeats = positions.len() - distinct.len();
        warnings.push(format!("{repeats} line(s) repeat an id: its categories were joined, and its last number kept"));
    }

    let (mut names, mut numeric, mut triples) = (Vec::new(), Vec::new(), Triples::default());
    for (at, cells) in table.columns.iter().enumerate().filter(|&(at, _)| at != id_column) {
        let label = table.label(at);
        match encode(table.names.get(at).map(String::as_str), cells) {
            Err(reason) => report.skipped.push(format!("{label}: {reason}")),
            Ok(encoded) => {
                for (line, level, value) in encoded.values {
                    triples.rows.push(positions[line]);
                    triples.columns.push((names.len() + level) as u32);
                    triples.values.push(value);
                }
                report.used.push(format!("{label}: {}", encoded.description));
                match encoded.levels {
                    None => names.push(label),
                    Some(ref levels) => names.extend(levels.iter().map(|level| format!("{label}={level}"))),
                }
                numeric.resize(names.len(), encoded.levels.is_none());
            }
        }
        limits.check_entries(triples.values.len() as u64, table.bytes)?;
        if names.len() > MAX_FEATURES {
            return Err(ReadError::TooLarge(format!(
                "there are more than {MAX_FEATURES} numbers and categories; send fewer fields"
            )));
        }
    }
    report.skipped.truncate(MOST_LISTED);
    if names.is_empty() {
        return Err(ReadError::Invalid(format!(
            "no field beside the ids holds numbers, dates or categories ({})",
            report.skipped.join("; ")
        )));
    }
    report.features = names.len();
    let (matrix, _) = triples.assemble((ids.len(), names.len()), Duplicates::Last).expect("repeats are allowed");
    Ok((Features { names, table: matrix, numeric }, report))
}
