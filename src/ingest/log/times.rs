//! When events happened. A fit uses only their order.

use jiff::civil::{Date, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use crate::ingest::table::Cell;

/// The time of each entry, as one of 2³² even steps from the first to the last. Step 0 is for an unknown time.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Times {
    pub first: f64,
    pub step: f64,
    /// Of each entry's latest line.
    pub ticks: Vec<u32>,
    /// Of each entry's earliest line. It is empty where no cell was repeated.
    pub earliest: Vec<u32>,
}

impl Times {
    /// `None` where all the times are one, or unknown.
    pub(super) fn of(seconds: Vec<f64>) -> Option<Self> {
        let (first, last) = seconds.iter().fold((f64::MAX, f64::MIN), |(a, b), &time| (a.min(time), b.max(time)));
        if first > last || first == last && !seconds.iter().any(|time| time.is_nan()) {
            return None;
        }
        // With a power of two, times that were equal stay equal when a later log makes the steps wider.
        let step = ((last - first) / f64::from(u32::MAX - 4)).max(1e-9).log2().ceil().exp2();
        let first = (first / step).floor() * step;
        let tick = |time: &f64| if time.is_nan() { 0 } else { (((time - first) / step) as u32).saturating_add(1) };
        Some(Self { first, step, ticks: seconds.iter().map(tick).collect(), earliest: Vec::new() })
    }

    pub(crate) fn seconds(&self) -> impl Iterator<Item = f64> {
        self.ticks.iter().map(|tick| tick.checked_sub(1).map_or(f64::NAN, |n| self.first + f64::from(n) * self.step))
    }
}

/// A cell as seconds, or NaN. A date like `3/4/2024` has two readings.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Moment {
    month_first: f64,
    day_first: f64,
}

impl Moment {
    pub fn of(cell: &Cell<'_>) -> Self {
        let plain = |seconds: f64| Self { month_first: seconds, day_first: seconds };
        match (cell.any_number(), cell) {
            (Some(number), _) => plain(in_seconds(number)),
            (None, Cell::Text(text)) => seconds_of(text).map_or_else(|| Self::of_local_date(text.trim()), plain),
            _ => plain(f64::NAN),
        }
    }

    pub fn seconds(self, is_day_first: bool) -> f64 {
        if is_day_first { self.day_first } else { self.month_first }
    }

    pub fn is_known(self) -> bool {
        !(self.month_first.is_nan() && self.day_first.is_nan())
    }

    /// Reads `3/4/2024 9:30 PM`, `31.01.2024` or `2024/01/31 12:00:00`.
    fn of_local_date(text: &str) -> Self {
        let (date, time) = text.split_once([' ', 'T']).unwrap_or((text, "0:00"));
        let mut parts = date.split(['/', '.', '-']).map(|part| part.parse::<i16>().ok());
        let parts = [(); 3].map(|()| parts.next().flatten());
        let read = |[year, month, day]: [usize; 3]| {
            let year = parts[year].map(|year| if year < 100 { 1969 + (year + 31) % 100 } else { year })?;
            let date = Date::new(year, parts[month]?.try_into().ok()?, parts[day]?.try_into().ok()?).ok()?;
            since_1970(date, time_of_day(time)?, Offset::UTC)
        };
        let orders = match parts[0] {
            Some(100..) => [[0, 1, 2]; 2],
            _ if date.contains('.') => [[2, 1, 0]; 2],
            _ => [[2, 0, 1], [2, 1, 0]],
        };
        let [month_first, day_first] = orders.map(|order| read(order).unwrap_or(f64::NAN));
        Self { month_first, day_first }
    }
}

/// Since 1973, a count of milli-, micro- or nanoseconds has been too large for seconds.
fn in_seconds(number: f64) -> f64 {
    match number.abs() {
        1e20.. => f64::NAN,
        1e17.. => number / 1e9,
        1e14.. => number / 1e6,
        1e11.. => number / 1e3,
        _ => number,
    }
}

/// An ISO 8601 date, perhaps with a time and an offset, as seconds since 1970. Without an offset it is in UTC.
pub(crate) fn seconds_of(text: &str) -> Option<f64> {
    let read = |text: &str| {
        let pieces = Pieces::parse(text).ok()?;
        let offset = pieces.to_numeric_offset().unwrap_or(Offset::UTC);
        since_1970(pieces.date(), pieces.time().unwrap_or(Time::midnight()), offset)
    };
    let text = text.trim().trim_end_matches(" UTC");
    if text.as_bytes().get(4) != Some(&b'-') {
        return None;
    }
    // Databases put a space before the offset.
    read(text).or_else(|| read(&text.replace(" +", "+").replace(" -", "-")))
}

fn time_of_day(text: &str) -> Option<Time> {
    ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"].iter().find_map(|form| Time::strptime(form, text.trim()).ok())
}

fn since_1970(date: Date, time: Time, offset: Offset) -> Option<f64> {
    Some(offset.to_timestamp(date.to_datetime(time)).ok()?.as_duration().as_secs_f64())
}

/// The times of some lines, in both readings until the whole file has told which holds.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Moments {
    month_first: Vec<f64>,
    /// Empty for as long as the readings agree.
    day_first: Vec<f64>,
}

impl Moments {
    pub fn push(&mut self, Moment { month_first, day_first }: Moment) {
        if !self.day_first.is_empty() || month_first.to_bits() != day_first.to_bits() {
            self.day_first.extend(&self.month_first[self.day_first.len()..]);
            self.day_first.push(day_first);
        }
        self.month_first.push(month_first);
    }

    pub fn append(&mut self, other: &Self) {
        for (at, &month_first) in other.month_first.iter().enumerate() {
            self.push(Moment { month_first, day_first: other.day_first.get(at).copied().unwrap_or(month_first) });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.month_first.is_empty()
    }

    /// The reading under which most dates exist, if there are any times.
    pub fn finish(self, warnings: &mut Vec<String>) -> Option<Vec<f64>> {
        let unknown = |seconds: &[f64]| seconds.iter().filter(|time| time.is_nan()).count();
        let (mut seconds, has_choice) = (self.month_first, !self.day_first.is_empty());
        if has_choice && unknown(&self.day_first) < unknown(&seconds) {
            seconds = self.day_first;
        } else if has_choice && unknown(&self.day_first) == unknown(&seconds) {
            warnings.push("dates like 3/4/2024 were read with the month first; write them as 2024-04-03 if not".into());
        }
        if let count @ 1.. = unknown(&seconds) {
            warnings.push(format!("{count} line(s) have no time that could be read, and count as the oldest"));
        }
        (!seconds.is_empty()).then_some(seconds)
    }
}
