//! Collects entries, and numbers their ids in order of first appearance.

use std::borrow::Cow;

use crate::ingest::ids::plain_number;
use crate::ingest::log::{Events, MAX_KINDS, Moment, Moments};
use crate::ingest::parsed::{Cells, Parsed};
use crate::ingest::{DataReport, Ids, Layout, Limits, ReadError};
use crate::matrix::Triples;

/// Integer ids below this are looked up in an array, which takes 32 MB at most. Others are hashed.
const SMALL_IDS: u32 = 1 << 23;
const UNSEEN: u32 = u32::MAX;
/// A kind of event is told by this many bytes of its name.
const KIND_BYTES: usize = 100;

/// An id that came as an integer is not spelled out for every entry.
#[derive(Debug)]
pub(crate) enum Id<'a> {
    Integer(i64),
    Text(Cow<'a, str>),
}

/// One line of a table of triples.
#[derive(Debug)]
pub(crate) struct Entry<'a> {
    pub row: Id<'a>,
    pub column: Id<'a>,
    pub value: f32,
    pub weight: Option<f32>,
    pub time: Option<Moment>,
    pub kind: Option<Cow<'a, str>>,
}

/// The ids of one side of a batch. A key is a small integer id itself, or [`SMALL_IDS`] plus a position in `names`.
#[derive(Debug, Clone, Default, PartialEq)]
struct Keys {
    keys: Vec<u32>,
    names: Ids,
}

impl Keys {
    fn push(&mut self, id: &Id<'_>) {
        match id {
            Id::Integer(number) if (0..SMALL_IDS.into()).contains(number) => self.keys.push(*number as u32),
            Id::Integer(number) => self.push_text(&number.to_string()),
            Id::Text(text) => self.push_text(text),
        }
    }

    fn push_text(&mut self, id: &str) {
        let small = plain_number(id.as_bytes()).filter(|&number| number < SMALL_IDS);
        self.keys.push(small.unwrap_or_else(|| SMALL_IDS + self.names.intern(id)));
    }
}

/// A run of entries that knows nothing of the others, so that runs can be parsed in parallel.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Batch {
    rows: Keys,
    columns: Keys,
    values: Vec<f32>,
    weights: Vec<f32>,
    times: Moments,
    kind_names: Ids,
    kinds: Vec<u32>,
    missing: usize,
    without_id: [usize; 2],
}

impl Batch {
    pub fn with_capacity(entries: usize) -> Self {
        let keys = || Keys { keys: Vec::with_capacity(entries), names: Ids::default() };
        Self { rows: keys(), columns: keys(), values: Vec::with_capacity(entries), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.values.len() + self.missing
    }

    /// Adds an entry, or counts a missing one.
    pub fn push(&mut self, entry: Option<Entry<'_>>) {
        let Some(entry) = entry else { return self.missing += 1 };
        self.rows.push(&entry.row);
        self.columns.push(&entry.column);
        self.values.push(entry.value);
        self.weights.extend(entry.weight);
        entry.time.into_iter().for_each(|time| self.times.push(time));
        self.kinds.extend(entry.kind.map(|kind| self.kind_names.intern(&kind[..kind.floor_char_boundary(KIND_BYTES)])));
    }

    /// Counts a line without its row id, which is side 0, or its column id.
    pub fn skip_without_id(&mut self, side: usize) {
        self.without_id[side] += 1;
    }

    /// Adds an entry without a weight, if both ids are small.
    #[inline]
    pub fn push_small(&mut self, row: u32, column: u32, value: f32) -> bool {
        let fits = row < SMALL_IDS && column < SMALL_IDS;
        if fits {
            self.rows.keys.push(row);
            self.columns.keys.push(column);
            self.values.push(value);
        }
        fits
    }
}

/// The ids of one side of the matrix.
#[derive(Debug, Default)]
struct Numbering {
    ids: Ids,
    /// The position of each small integer id.
    small: Vec<u32>,
}

impl Numbering {
    fn append(&mut self, batch: &Keys, positions: &mut Vec<u32>) {
        let mut named = vec![UNSEEN; batch.names.len()];
        positions.extend(batch.keys.iter().map(|&key| match self.small.get(key as usize) {
            Some(&position) if position != UNSEEN => position,
            _ => self.look_up(key, &batch.names, &mut named),
        }));
    }

    fn look_up(&mut self, key: u32, names: &Ids, named: &mut [u32]) -> u32 {
        if let Some(at) = key.checked_sub(SMALL_IDS) {
            if named[at as usize] == UNSEEN {
                named[at as usize] = self.ids.intern(&names.name(at));
            }
            return named[at as usize];
        }
        if self.small.len() <= key as usize {
            self.small.resize((key as usize + 1).next_power_of_two(), UNSEEN);
        }
        self.small[key as usize] = self.ids.intern(&key.to_string());
        self.small[key as usize]
    }
}

/// All the entries so far.
#[derive(Debug, Default)]
pub(crate) struct Entries {
    rows: Numbering,
    columns: Numbering,
    triples: Triples,
    times: Moments,
    kind_names: Ids,
    kinds: Vec<u8>,
    missing: usize,
    /// The lines that lacked their row id, and their column id.
    pub without_id: [usize; 2],
}

impl Entries {
    pub fn append(&mut self, batch: &Batch, limits: &Limits) -> Result<(), ReadError> {
        self.rows.append(&batch.rows, &mut self.triples.rows);
        self.columns.append(&batch.columns, &mut self.triples.columns);
        self.triples.values.extend_from_slice(&batch.values);
        if !batch.weights.is_empty() {
            self.triples.weights.get_or_insert_default().extend_from_slice(&batch.weights);
        }
        self.missing += batch.missing;
        self.without_id = [0, 1].map(|side| self.without_id[side] + batch.without_id[side]);
        self.times.append(&batch.times);
        self.append_kinds(batch)?;
        let (rows, columns) = (&self.rows.ids, &self.columns.ids);
        limits.check_shape(rows.len() as u64, columns.len() as u64)?;
        let weight_bytes = self.triples.weights.as_ref().map_or(0, |weights| size_of_val(weights.as_slice()));
        let (count, is_log) = (self.triples.values.len(), !self.times.is_empty() || !self.kinds.is_empty());
        let log_bytes = if is_log { Events::LINE_BYTES * count } else { 0 };
        limits.check_entries(count as u64, rows.heap_bytes() + columns.heap_bytes() + weight_bytes + log_bytes)
    }

    fn append_kinds(&mut self, batch: &Batch) -> Result<(), ReadError> {
        let kinds: Vec<u32> = batch.kind_names.iter().map(|name| self.kind_names.intern(&name)).collect();
        if self.kind_names.len() > MAX_KINDS {
            return Err(ReadError::Invalid(format!(
                "there are more than {MAX_KINDS} kinds of event; name the field that has them with `event_field`"
            )));
        }
        self.kinds.extend(batch.kinds.iter().map(|&kind| kinds[kind as usize] as u8));
        Ok(())
    }

    pub fn finish(self, report: &mut DataReport) -> Parsed {
        report.layout = Some(Layout::Triples);
        report.missing += self.missing;
        let kinds = (!self.kinds.is_empty()).then_some((self.kind_names, self.kinds));
        let events = Events { seconds: self.times.finish(&mut report.warnings), kinds, has_unread_times: false };
        Parsed {
            cells: Cells::List(self.triples),
            events,
            categories: Vec::new(),
            row_ids: self.rows.ids,
            column_ids: self.columns.ids,
        }
    }
}
