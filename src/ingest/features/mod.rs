//! Files that describe rows or columns: a line for each id, with numbers, dates, categories and titles.

mod attributes;
mod encode;
mod table;

use attributes::MAX_TEXT_BYTES;
pub(crate) use attributes::{Attribute, Values};
use encode::encode;
use table::Table;

use super::source::Source;
use super::table::{Cell, MOST_LISTED, Profile};
use super::{Features, FeaturesReport, Format, Ids, Limits, ReadError};
use crate::matrix::{Duplicates, Triples};

/// The most numbers and categories that one file may give.
const MAX_FEATURES: usize = 2048;

/// What is known about the ids of one side.
#[derive(Default)]
pub(super) struct Description {
    /// `None` where no field is of use to a fit.
    pub features: Option<Features>,
    pub attributes: Vec<Attribute>,
    pub report: Option<FeaturesReport>,
}

/// Reads the features of some ids, and appends those ids that only this file has.
/// Ids that the file leaves out keep their `earlier` lines.
pub(super) fn read(
    source: &Source,
    ids: &mut Ids,
    earlier: &Description,
    limits: &Limits,
    warnings: &mut Vec<String>,
) -> Result<Description, ReadError> {
    let mut table = Table::read(source, limits, warnings)?;
    if source.format == Format::Csv {
        table.take_header(ids);
    }
    // A file that adds to an earlier one may have none but new ids.
    let as_before = |report: &FeaturesReport| (0..table.columns.len()).find(|&at| table.label(at) == report.id_field);
    let id_column = earlier.report.as_ref().and_then(as_before).map_or_else(|| table.id_column(ids), Ok)?;
    let mut report = FeaturesReport { id_field: table.label(id_column), ..FeaturesReport::default() };

    let known = ids.len();
    let mut owners = owners(&table.columns[id_column], ids)?;
    limits.check_shape(ids.len() as u64, 0)?;
    let mut is_given = vec![false; ids.len()];
    owners.iter().for_each(|&owner| is_given[owner as usize] = true);
    let distinct = is_given.iter().filter(|&&is_given| is_given).count();
    (report.added, report.matched) = (ids.len() - known, distinct - (ids.len() - known));
    if distinct < owners.len() {
        let repeats = owners.len() - distinct;
        warnings.push(format!("{repeats} line(s) repeat an id: its categories were joined, and its last number kept"));
    }

    let (names, labels): (Vec<_>, Vec<_>) =
        (0..table.columns.len()).map(|at| (table.names.get(at).cloned(), table.label(at))).unzip();
    let fields = names.into_iter().zip(labels).zip(table.columns);
    let mut fields: Vec<Field> = fields.map(|((name, label), cells)| Field { name, label, cells }).collect();
    fields.remove(id_column);
    keep_earlier(&mut fields, &mut owners, &earlier.attributes, &is_given);
    let features = encode_all(&fields, &owners, ids.len(), (limits, table.bytes), &mut report)?;

    let (mut attributes, mut is_any_cut) = (Vec::new(), false);
    for field in fields.into_iter().filter(|field| field.cells.iter().any(|cell| !cell.text().is_empty())) {
        let (attribute, is_cut) = Attribute::new(field.label, &field.cells, &owners, ids.len());
        is_any_cut |= is_cut;
        attributes.push(attribute);
        limits.check_memory((table.bytes + 8 * attributes.len() * ids.len()) as u64)?;
    }
    warnings.extend(is_any_cut.then(|| format!("texts of more than {MAX_TEXT_BYTES} bytes were cut")));
    Ok(Description { features, attributes, report: Some(report) })
}

/// A field beside the ids.
struct Field {
    /// `None` in a table without a header.
    name: Option<String>,
    label: String,
    cells: Vec<Cell<'static>>,
}

/// The position of each line's id.
fn owners(cells: &[Cell<'_>], ids: &mut Ids) -> Result<Vec<u32>, ReadError> {
    let is_pointed = Profile::of(cells.iter()).is_pointed();
    let position = |(line, cell): (usize, &Cell<'_>)| {
        let is_as_in_data = !is_pointed || ids.find(&cell.text()).is_some();
        let id = if is_as_in_data { cell.id() } else { cell.unpointed_id() };
        Ok(ids.intern(&id.map_err(|error| error.at(format_args!("record {}", line + 1)))?))
    };
    cells.iter().enumerate().map(position).collect()
}

/// Adds the earlier lines of the ids that are not given again. Fields are matched by name.
fn keep_earlier(fields: &mut Vec<Field>, owners: &mut Vec<u32>, earlier: &[Attribute], is_given: &[bool]) {
    let has_line = |id: u32| earlier.iter().any(|attribute| attribute.cell(id) != Cell::Null);
    let kept: Vec<u32> = (0..is_given.len() as u32).filter(|&id| !is_given[id as usize] && has_line(id)).collect();
    for attribute in earlier {
        let at = fields.iter().position(|field| field.label == attribute.name).unwrap_or_else(|| {
            let (label, cells) = (attribute.name.clone(), vec![Cell::Null; owners.len()]);
            fields.push(Field { name: Some(label.clone()), label, cells });
            fields.len() - 1
        });
        fields[at].cells.extend(kept.iter().map(|&id| attribute.cell(id)));
    }
    owners.extend(kept);
    fields.iter_mut().for_each(|field| field.cells.resize(owners.len(), Cell::Null));
}

fn encode_all(
    fields: &[Field],
    owners: &[u32],
    count: usize,
    (limits, bytes_in_use): (&Limits, usize),
    report: &mut FeaturesReport,
) -> Result<Option<Features>, ReadError> {
    let (mut names, mut numeric, mut triples) = (Vec::new(), Vec::new(), Triples::default());
    for Field { name, label, cells } in fields {
        match encode(name.as_deref(), cells) {
            Err(reason) => report.skipped.push(format!("{label}: {reason}")),
            Ok(encoded) => {
                for (line, level, value) in encoded.values {
                    triples.rows.push(owners[line]);
                    triples.columns.push((names.len() + level) as u32);
                    triples.values.push(value);
                }
                report.used.push(format!("{label}: {}", encoded.description));
                match encoded.levels {
                    None => names.push(label.clone()),
                    Some(ref levels) => names.extend(levels.iter().map(|level| format!("{label}={level}"))),
                }
                numeric.resize(names.len(), encoded.levels.is_none());
            }
        }
        limits.check_entries(triples.values.len() as u64, bytes_in_use)?;
        if names.len() > MAX_FEATURES {
            return Err(ReadError::TooLarge(format!(
                "there are more than {MAX_FEATURES} numbers and categories; send fewer fields"
            )));
        }
    }
    report.skipped.truncate(MOST_LISTED);
    report.features = names.len();
    if names.is_empty() {
        return Ok(None);
    }
    let (table, _) = triples.assemble((count, names.len()), Duplicates::Last).expect("repeats are allowed");
    Ok(Some(Features { names, table, numeric }))
}
