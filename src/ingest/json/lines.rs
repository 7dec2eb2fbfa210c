//! Turns JSON arrays and records into lines of cells as they are parsed.

use std::fmt;

use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::guard::Allowance;
use crate::ingest::table::{Cell, LineSink};
use crate::ingest::text::check_width;
use crate::ingest::{Ids, ReadError};

const LINE_ALLOWANCE: (usize, &str) = (32 << 20, "a row or record is longer than 32 MiB");
const MAX_KEYS: usize = 10_000;

/// Passes each array or record to a sink.
pub(super) struct Feeder<'a, S> {
    pub sink: &'a mut S,
    allowance: &'a Allowance,
    pub keys: Ids,
    cells: Vec<Cell<'static>>,
    has_arrays: bool,
    /// The sink's error, which cannot travel through the parser.
    pub refusal: Option<ReadError>,
}

impl<'a, S: LineSink> Feeder<'a, S> {
    pub fn new(sink: &'a mut S, allowance: &'a Allowance) -> Self {
        Self { sink, allowance, keys: Ids::default(), cells: Vec::new(), has_arrays: false, refusal: None }
    }

    fn pass<E: de::Error>(&mut self, outcome: Result<(), ReadError>) -> Result<(), E> {
        outcome.map_err(|error| {
            self.refusal = Some(error);
            E::custom("refused")
        })
    }

    fn end_line<E: de::Error>(&mut self) -> Result<(), E> {
        if self.has_arrays && !self.keys.is_empty() {
            return Err(E::custom("arrays and records are mixed; use one kind"));
        }
        let outcome = self.sink.push(&self.cells);
        self.pass(outcome)
    }
}

/// One line.
impl<'de, S: LineSink> DeserializeSeed<'de> for &mut Feeder<'_, S> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.allowance.set(LINE_ALLOWANCE);
        self.cells.clear();
        deserializer.deserialize_any(self)
    }
}

impl<'de, S: LineSink> Visitor<'de> for &mut Feeder<'_, S> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a row or an entry, as an array or an object")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.has_arrays = true;
        while let Some(cell) = items.next_element_seed(CellSeed { may_nest: false })? {
            self.cells.push(cell);
            self.pass(check_width(self.cells.len()))?;
        }
        self.end_line()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        while let Some(key) = fields.next_key::<String>()? {
            let known = self.keys.len();
            let at = self.keys.intern(&key) as usize;
            if at == MAX_KEYS || self.keys.heap_bytes() > LINE_ALLOWANCE.0 {
                return Err(de::Error::custom(format_args!(
                    "the records have more than {MAX_KEYS} keys, or very long ones"
                )));
            }
            if at == known {
                self.sink.add_name(&key);
            }
            self.cells.resize(self.cells.len().max(at + 1), Cell::Null);
            if self.sink.wants(at) {
                self.cells[at] = fields.next_value_seed(CellSeed { may_nest: true })?;
            } else {
                fields.next_value::<IgnoredAny>()?;
            }
        }
        self.end_line()
    }
}

/// An array of lines.
pub(super) struct AllLines<'f, 'a, S>(pub &'f mut Feeder<'a, S>);

impl<'de, S: LineSink> DeserializeSeed<'de> for AllLines<'_, '_, S> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de, S: LineSink> Visitor<'de> for AllLines<'_, '_, S> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an array of entries or of rows")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut lines: A) -> Result<(), A::Error> {
        while lines.next_element_seed(&mut *self.0)?.is_some() {}
        Ok(())
    }
}

/// One cell. Only those of a record may be lists or objects.
#[derive(Clone, Copy)]
struct CellSeed {
    may_nest: bool,
}

impl<'de> DeserializeSeed<'de> for CellSeed {
    type Value = Cell<'static>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for CellSeed {
    type Value = Cell<'static>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a number, a string or null")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Cell::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Self::Value, E> {
        Ok(Cell::Text(if truth { "true" } else { "false" }.into()))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Self::Value, E> {
        Ok(Cell::Integer(number))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Self::Value, E> {
        Ok(Cell::unsigned(number))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Self::Value, E> {
        Ok(Cell::Real(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Cell::Text(text.to_owned().into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        if !self.may_nest {
            return Err(de::Error::invalid_type(de::Unexpected::Seq, &self));
        }
        let mut tags = String::new();
        while let Some(item) = items.next_element_seed(self)? {
            tags.push_str(&item.text());
            tags.push('|');
        }
        Ok(Cell::Nested(tags))
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Self::Value, A::Error> {
        if !self.may_nest {
            return Err(de::Error::invalid_type(de::Unexpected::Map, &self));
        }
        IgnoredAny::deserialize(de::value::MapAccessDeserializer::new(fields))?;
        Ok(Cell::Nested(String::new()))
    }
}
