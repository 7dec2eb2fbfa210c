//! The names of a matrix's rows or columns.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::io::{self, Read, Write};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::binary::{damaged, read_array, read_value, write_array, write_value};

/// Distinct ids, each with its position.
///
/// The first may be the plain numbers `"0"`, `"1"`, …, which cost no memory. The others share one buffer.
#[derive(Debug, Clone, Default)]
pub struct Ids {
    numbered: u32,
    text: String,
    /// Where each named id ends in `text`.
    ends: Vec<usize>,
    /// Positions in `ends`, by the hash of the name.
    table: HashTable<u32>,
    hasher: RandomState,
}

impl Ids {
    /// The ids `"0"` to `count - 1`.
    pub(crate) fn numbered(count: usize) -> Self {
        Self { numbered: u32::try_from(count).expect("a side fits in 32 bits"), ..Self::default() }
    }

    /// How many ids there are.
    pub fn len(&self) -> usize {
        self.numbered as usize + self.ends.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The position of an id.
    pub fn find(&self, id: &str) -> Option<u32> {
        if self.numbered > 0
            && let Some(number) = plain_number(id.as_bytes()).filter(|&number| number < self.numbered)
        {
            return Some(number);
        }
        let named = self.table.find(self.hasher.hash_one(id), |&at| slice(&self.text, &self.ends, at) == id)?;
        Some(self.numbered + named)
    }

    /// The id at a position.
    ///
    /// # Panics
    /// If the position is not below [`len`](Self::len).
    pub fn name(&self, position: u32) -> Cow<'_, str> {
        match position.checked_sub(self.numbered) {
            Some(named) => Cow::Borrowed(slice(&self.text, &self.ends, named)),
            None => Cow::Owned(position.to_string()),
        }
    }

    /// Every id, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Cow<'_, str>> {
        (0..self.len() as u32).map(|position| self.name(position))
    }

    /// The ids that are more than their position.
    pub(super) fn named(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len() as u32).map(|at| slice(&self.text, &self.ends, at))
    }

    /// The position of an id, which is added at the end if it is new.
    pub(crate) fn intern(&mut self, id: &str) -> u32 {
        self.find(id).unwrap_or_else(|| {
            let named = self.ends.len() as u32;
            self.text.push_str(id);
            self.ends.push(self.text.len());
            let rehash = |&at: &u32| self.hasher.hash_one(slice(&self.text, &self.ends, at));
            self.table.insert_unique(self.hasher.hash_one(id), named, rehash);
            self.numbered + named
        })
    }

    /// Replaces positions among these ids by those that `elsewhere` gives each id, in their order.
    pub(super) fn translate(&self, positions: &mut [u32], mut elsewhere: impl FnMut(&str) -> u32) {
        let translated: Vec<u32> = self.iter().map(|id| elsewhere(&id)).collect();
        positions.iter_mut().for_each(|position| *position = translated[*position as usize]);
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.text.capacity() + size_of::<usize>() * self.ends.capacity() + self.table.allocation_size()
    }

    pub(crate) fn write_to(&self, output: &mut impl Write) -> io::Result<()> {
        write_value(output, self.numbered)?;
        write_array(output, self.text.as_bytes())?;
        write_array(output, &self.ends)
    }

    pub(crate) fn read_from(input: &mut impl Read) -> io::Result<Self> {
        let mut ids = Self { numbered: read_value(input)?, ..Self::default() };
        let text = String::from_utf8(read_array(input)?).map_err(|_| damaged("ids are not UTF-8"))?;
        let ends: Vec<usize> = read_array(input)?;
        if ids.len() + ends.len() > i32::MAX as usize {
            return Err(damaged("there are too many ids"));
        }
        ids.text.reserve_exact(text.len());
        ids.ends.reserve_exact(ends.len());
        ids.table = HashTable::with_capacity(ends.len());
        let mut start = 0;
        for &end in &ends {
            ids.intern(text.get(start..end).ok_or_else(|| damaged("an id is out of bounds"))?);
            start = end;
        }
        if ids.ends.len() == ends.len() { Ok(ids) } else { Err(damaged("an id is repeated")) }
    }
}

impl PartialEq for Ids {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.iter().eq(other.iter())
    }
}

impl<S: AsRef<str>> FromIterator<S> for Ids {
    /// Keeps the first of any repeated id.
    fn from_iter<I: IntoIterator<Item = S>>(names: I) -> Self {
        let mut ids = Self::default();
        for name in names {
            ids.intern(name.as_ref());
        }
        ids
    }
}

#[inline]
fn slice<'a>(text: &'a str, ends: &[usize], at: u32) -> &'a str {
    let start = at.checked_sub(1).map_or(0, |before| ends[before as usize]);
    &text[start..ends[at as usize]]
}

/// The number that prints as exactly this text, so not `007` or `+7`.
pub(super) fn plain_number(text: &[u8]) -> Option<u32> {
    if !matches!(text, [b'0'] | [b'1'..=b'9', ..]) || text.len() > 10 {
        return None;
    }
    let digit = |number: u64, byte: &u8| byte.is_ascii_digit().then(|| number * 10 + u64::from(byte - b'0'));
    text.iter().try_fold(0, digit)?.try_into().ok()
}

/// An id as a CSV field, quoted where CSV needs it. One that a spreadsheet would run as a formula gets a leading `'`.
pub(crate) fn csv_text(id: &str) -> Cow<'_, str> {
    let is_number = || id.starts_with('-') && id.parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula = id.starts_with(['\t', '\r']) || id.trim_start().starts_with(['=', '+', '-', '@']) && !is_number();
    if !is_formula && !id.is_empty() && id.trim() == id && !id.contains([',', ';', '"', '\t', '\n', '\r']) {
        return Cow::Borrowed(id);
    }
    Cow::Owned(format!("\"{}{}\"", if is_formula { "'" } else { "" }, id.replace('"', "\"\"")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_follow_numbers_and_survive_storage() {
        let mut ids = Ids::numbered(8);
        assert_eq!(["7", "007", "8", "Zoë", "8"].map(|id| ids.intern(id)), [7, 8, 9, 10, 9]);
        let mut stored = Vec::new();
        ids.write_to(&mut stored).unwrap();
        let loaded = Ids::read_from(&mut stored.as_slice()).unwrap();
        assert_eq!(loaded.iter().skip(7).collect::<Vec<_>>(), ["7", "007", "8", "Zoë"]);
        assert_eq!((loaded.find("Zoë"), loaded.find("+7"), loaded.find("")), (Some(10), None, None));
    }

    #[test]
    fn formulas_stay_text_in_csv() {
        let fields = ["plain", "-5", "=1+1", " @x", "-a", "a,\"b\"", ""].map(csv_text);
        assert_eq!(fields, ["plain", "-5", "\"'=1+1\"", "\"' @x\"", "\"'-a\"", "\"a,\"\"b\"\"\"", "\"\""]);
    }
}
