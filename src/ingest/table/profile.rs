//! What the first lines of a table say about each column.

use foldhash::HashMap;

use super::Cell;
use crate::ingest::log::{Moment, is_usual_kind};

/// Seconds since 1970 have been above this since 1973, and counts and ratings are not.
const LEAST_TIMESTAMP: f64 = 1e8;

/// A field with more distinct values than this in its first lines does not hold kinds of event.
const MOST_KINDS_AT_FIRST: usize = 64;

/// A scale of ratings has at most this many levels, and ids have more.
const MOST_LEVELS: usize = 20;

/// Counts of the kinds of cell in one column.
#[derive(Debug, Clone, Default)]
pub(crate) struct Profile {
    pub cells: usize,
    pub empty: usize,
    pub numbers: usize,
    /// Numbers that are not whole.
    pub fractions: usize,
    /// Whole numbers that are written as floats, like `12.0`.
    pub pointed: usize,
    /// Cells that are neither numbers nor missing.
    pub words: usize,
    /// Words that are dates with a time of day.
    pub times: usize,
    /// Words that can be read as dates, with a time of day or without.
    pub dates: usize,
    /// Words like `view` and `purchase`.
    pub usual_kinds: usize,
    /// Words like `$12.50`.
    pub amounts: usize,
    pub distinct: usize,
    /// Cells that differ from the one above.
    pub changes: usize,
    pub total: f64,
    pub least: f64,
    pub greatest: f64,
    pub ascends: bool,
    /// Whether the file itself says that the column names the rows.
    pub is_index: bool,
}

impl Profile {
    /// A profile for each of `width` columns.
    pub fn of_columns(lines: &[Vec<Cell<'_>>], width: usize) -> Vec<Self> {
        (0..width).map(|column| Self::of(lines.iter().filter_map(|line| line.get(column)))).collect()
    }

    pub fn of<'a>(cells: impl Iterator<Item = &'a Cell<'a>>) -> Self {
        let mut profile = Self { least: f64::INFINITY, greatest: f64::NEG_INFINITY, ascends: true, ..Self::default() };
        let mut seen = HashMap::<_, usize>::default();
        let mut above = None;
        for cell in cells {
            profile.changes += usize::from(above.replace(cell).is_some_and(|above| above != cell));
            profile.cells += 1;
            profile.empty += usize::from(cell.is_empty());
            *seen.entry(cell.text()).or_default() += 1;
            let Some(number) = cell.any_number() else {
                profile.words += usize::from(!cell.is_missing());
                profile.times += usize::from(cell.is_time());
                profile.dates += usize::from(Moment::of(cell).is_known());
                profile.amounts += usize::from(cell.is_amount());
                continue;
            };
            let is_whole = number.fract() == 0.0;
            profile.numbers += 1;
            profile.total += number;
            profile.fractions += usize::from(!is_whole);
            profile.pointed += usize::from(is_whole && cell.is_pointed());
            profile.ascends &= number >= profile.greatest;
            profile.least = profile.least.min(number);
            profile.greatest = profile.greatest.max(number);
        }
        if profile.is_text() && seen.len() <= MOST_KINDS_AT_FIRST {
            profile.usual_kinds = seen.iter().filter(|(text, _)| is_usual_kind(text)).map(|(_, count)| count).sum();
        }
        Self { distinct: seen.len(), ..profile }
    }

    pub fn is_empty(&self) -> bool {
        self.empty == self.cells
    }

    pub fn is_numeric(&self) -> bool {
        self.numbers > 0 && self.numbers >= self.words
    }

    pub fn is_text(&self) -> bool {
        self.words > self.numbers
    }

    pub fn is_unique(&self) -> bool {
        self.distinct == self.cells && self.empty == 0
    }

    pub fn is_timestamps(&self) -> bool {
        self.is_numeric() && self.least >= LEAST_TIMESTAMP
    }

    pub fn is_times(&self) -> bool {
        self.is_text() && self.times == self.words
    }

    pub fn has_usual_kinds(&self) -> bool {
        2 * self.usual_kinds > self.cells
    }

    pub fn is_amounts(&self) -> bool {
        2 * self.amounts > self.words + self.numbers
    }

    pub fn is_mostly_empty(&self) -> bool {
        2 * self.empty > self.cells
    }

    pub fn has_many_levels(&self) -> bool {
        self.distinct > MOST_LEVELS
    }

    /// Whether there are many words, or many large whole numbers that do not crowd towards zero as counts do.
    pub fn resembles_ids(&self) -> bool {
        let is_even = || {
            self.fractions == 0 && self.greatest >= 1000.0 && 4.0 * self.total >= self.greatest * self.numbers as f64
        };
        self.has_many_levels() && if self.is_text() { self.dates == 0 } else { self.least >= 0.0 && is_even() }
    }

    /// Whether the column holds integers that were saved as floats.
    pub fn is_pointed(&self) -> bool {
        self.pointed > 0 && self.pointed + self.empty == self.cells
    }

    pub fn could_be_times(&self) -> bool {
        self.is_numeric() || self.is_text() && self.dates * 10 >= self.words * 9
    }

    pub fn could_be_kinds(&self) -> bool {
        !self.is_empty() && self.distinct <= MOST_KINDS_AT_FIRST
    }

    pub fn could_be_values(&self) -> bool {
        self.is_numeric() && !self.is_timestamps()
    }

    /// Ids are words or whole numbers, and are rarely left out.
    pub fn could_be_ids(&self) -> bool {
        self.is_text() || self.fractions == 0 && (self.numbers + self.words) * 10 >= self.cells * 9
    }

    /// Whether whole numbers ascend for longer than values would by chance.
    pub fn is_sorted_ids(&self) -> bool {
        self.cells >= 6 && self.numbers == self.cells && self.fractions == 0 && self.is_unique() && self.ascends
    }

    /// Whether the column counts the lines from 0 or 1.
    pub fn is_counter(&self) -> bool {
        let spans_lines = self.greatest - self.least + 1.0 == self.cells as f64;
        self.numbers == self.cells && self.fractions == 0 && self.is_unique() && self.ascends && spans_lines
    }
}
