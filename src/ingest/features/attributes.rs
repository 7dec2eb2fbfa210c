//! The lines of a features file as they were given, titles included: to show, to filter by, and to add lines to.

use std::io::{self, Read, Write};

use super::encode::numbers;
use crate::ingest::Ids;
use crate::ingest::binary::{damaged, read_array, read_json, write_array, write_json};
use crate::ingest::table::Cell;

/// A longer text is cut to this many bytes.
pub(super) const MAX_TEXT_BYTES: usize = 4096;
/// From here on a float no longer tells neighbouring integers apart, so such numbers stay text.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

/// One field of the file.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Attribute {
    pub name: String,
    pub values: Values,
}

/// A value for each id, in the order of the ids. Ids that came later lie past the end.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Values {
    /// NaN where there is none.
    Numbers(Vec<f64>),
    /// Each id's position among the distinct texts, or one past them. Lists are kept as `a|b|`.
    Texts { texts: Ids, positions: Vec<u32>, are_lists: bool },
}

impl Attribute {
    /// `owners` has the id of each cell, out of `count`. Also tells whether a text was cut.
    pub(super) fn new(name: String, cells: &[Cell<'_>], owners: &[u32], count: usize) -> (Self, bool) {
        let is_truth = |cell: &Cell<'_>| ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(&cell.text()));
        let is_exact = |&(_, number): &(usize, f64)| number.abs() < EXACT_INTEGERS;
        let found = numbers(Some(&name), cells);
        if let Some(found) = found.filter(|found| found.iter().all(is_exact) && !is_truth(&cells[found[0].0])) {
            let mut values = vec![f64::NAN; count];
            found.into_iter().for_each(|(line, number)| values[owners[line] as usize] = number);
            return (Self { name, values: Values::Numbers(values) }, false);
        }
        let (mut own, mut is_cut) = (vec![String::new(); count], false);
        for (cell, &owner) in cells.iter().zip(owners).filter(|(cell, _)| !cell.is_empty()) {
            // The lines of a repeated id are joined, as its categories are.
            let (own, text) = (&mut own[owner as usize], cell.text());
            if *own != text && !own.split('|').any(|tag| tag == text) {
                own.extend((!own.is_empty() && !own.ends_with('|')).then_some('|'));
                own.push_str(&text);
                is_cut |= own.len() > MAX_TEXT_BYTES;
                own.truncate(own.floor_char_boundary(MAX_TEXT_BYTES));
            }
        }
        let mut texts = Ids::default();
        let positions = own.iter().map(|text| if text.is_empty() { u32::MAX } else { texts.intern(text) }).collect();
        let are_lists = cells.iter().any(|cell| matches!(cell, Cell::Nested(_)));
        (Self { name, values: Values::Texts { texts, positions, are_lists } }, is_cut)
    }

    /// An id's value as a cell.
    pub(super) fn cell(&self, id: u32) -> Cell<'static> {
        match (&self.values, self.text(id)) {
            (Values::Numbers(_), _) => self.number(id).map_or(Cell::Null, Cell::Real),
            (Values::Texts { are_lists: true, .. }, Some(tags)) => Cell::Nested(tags),
            (_, text) => text.map_or(Cell::Null, |text| Cell::Text(text.into())),
        }
    }

    pub fn number(&self, id: u32) -> Option<f64> {
        let Values::Numbers(numbers) = &self.values else { return None };
        numbers.get(id as usize).copied().filter(|number| number.is_finite())
    }

    pub fn text(&self, id: u32) -> Option<String> {
        let Values::Texts { texts, positions, .. } = &self.values else { return None };
        positions.get(id as usize).filter(|&&at| (at as usize) < texts.len()).map(|&at| texts.name(at).into_owned())
    }

    pub fn heap_bytes(&self) -> usize {
        match &self.values {
            Values::Numbers(numbers) => size_of_val(&numbers[..]),
            Values::Texts { texts, positions, .. } => texts.heap_bytes() + size_of_val(&positions[..]),
        }
    }

    /// The names and kinds as JSON, and then each field's values.
    pub fn write_all(fields: &[Self], output: &mut impl Write) -> io::Result<()> {
        let kind = |values: &Values| match values {
            Values::Numbers(_) => "numbers",
            Values::Texts { are_lists: true, .. } => "lists",
            Values::Texts { .. } => "texts",
        };
        write_json(output, &fields.iter().map(|field| (&field.name, kind(&field.values))).collect::<Vec<_>>())?;
        fields.iter().try_for_each(|field| match &field.values {
            Values::Numbers(numbers) => write_array(output, numbers),
            Values::Texts { texts, positions, .. } => {
                texts.write_to(output).and_then(|()| write_array(output, positions))
            }
        })
    }

    pub fn read_all(input: &mut impl Read) -> io::Result<Vec<Self>> {
        let fields: Vec<(String, String)> = read_json(input)?;
        let read = |(name, kind): (String, String)| {
            let values = match kind.as_str() {
                "numbers" => Values::Numbers(read_array(input)?),
                "texts" | "lists" => {
                    let (texts, positions) = (Ids::read_from(input)?, read_array(input)?);
                    if texts.len() > positions.len() {
                        return Err(damaged("an attribute has more texts than ids"));
                    }
                    Values::Texts { texts, positions, are_lists: kind == "lists" }
                }
                _ => return Err(damaged("an attribute is of no known kind")),
            };
            Ok(Self { name, values })
        };
        fields.into_iter().map(read).collect()
    }
}
