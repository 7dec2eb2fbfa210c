//! The items' attributes, to show with a list and to filter it by.

use std::io::{self, Read, Write};
use std::sync::OnceLock;

use serde_json::{Map, Value};

use crate::ingest::{Attribute, Ids, Values, seconds_of};

/// A model keeps the first this many fields of `column_features` as attributes.
pub(crate) const MAX_ATTRIBUTES: usize = 100;

#[derive(Default)]
pub(crate) struct Catalogue {
    pub(super) fields: Vec<Attribute>,
    /// For each field of text, once a filter has needed it.
    indexes: Vec<OnceLock<TextIndex>>,
}

/// What a filter can ask about a field's distinct texts.
pub(super) struct TextIndex {
    /// The parts of texts like `Comedy|Drama`, and the texts that each is in.
    pub tags: Ids,
    pub holders: Vec<Vec<u32>>,
    /// Each text as seconds or NaN, if most are dates.
    pub dates: Option<Vec<f64>>,
}

impl Catalogue {
    pub fn new(mut fields: Vec<Attribute>) -> Self {
        fields.truncate(MAX_ATTRIBUTES);
        Self { indexes: fields.iter().map(|_| OnceLock::new()).collect(), fields }
    }

    pub fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    /// An item's line, with null where it has no value.
    pub fn attributes(&self, item: u32) -> Map<String, Value> {
        let value = |field: &Attribute| match (&field.values, field.number(item), field.text(item)) {
            (_, Some(number), _) if number.fract() == 0.0 => Value::from(number as i64),
            (_, Some(number), _) => Value::from(number),
            (Values::Texts { are_lists: true, .. }, _, Some(list)) => tags(&list).collect(),
            (_, _, text) => Value::from(text),
        };
        self.fields.iter().map(|field| (field.name.clone(), value(field))).collect()
    }

    pub(super) fn index(&self, field: usize, texts: &Ids) -> &TextIndex {
        self.indexes[field].get_or_init(|| {
            let (mut names, mut holders) = (Ids::default(), Vec::<Vec<u32>>::new());
            for (text, position) in texts.iter().zip(0..).filter(|(text, _)| text.contains('|')) {
                for tag in tags(&text) {
                    let tag = names.intern(tag) as usize;
                    holders.resize_with(names.len(), Vec::new);
                    holders[tag].push(position);
                }
            }
            let dates: Vec<f64> = texts.iter().map(|text| seconds_of(&text).unwrap_or(f64::NAN)).collect();
            let are_dates = 2 * dates.iter().filter(|date| !date.is_nan()).count() > dates.len();
            TextIndex { tags: names, holders, dates: are_dates.then_some(dates) }
        })
    }

    /// With room for the indexes.
    pub fn heap_bytes(&self) -> usize {
        2 * self.fields.iter().map(Attribute::heap_bytes).sum::<usize>()
    }

    pub fn write_to(&self, output: &mut impl Write) -> io::Result<()> {
        Attribute::write_all(&self.fields, output)
    }

    pub fn read_from(input: &mut impl Read) -> io::Result<Self> {
        Attribute::read_all(input).map(Self::new)
    }
}

pub(super) fn tags(text: &str) -> impl Iterator<Item = &str> {
    text.split('|').map(str::trim).filter(|tag| !tag.is_empty())
}
