//! Turns one field of a features file into numbers.

use foldhash::HashMap;

use crate::ingest::table::{Cell, Decimal, narrow, simplified};

/// The most categories kept from one field, the commonest first.
const MAX_LEVELS: usize = 256;
const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

pub(super) struct Encoded {
    /// The categories, or `None` for a number.
    pub levels: Option<Vec<String>>,
    /// Line, category (0 for a number) and value.
    pub values: Vec<(usize, usize, f32)>,
    pub description: String,
}

/// The field as a number, a year or categories, or else the reason why it is of no use.
pub(super) fn encode(name: Option<&str>, cells: &[Cell<'_>]) -> Result<Encoded, &'static str> {
    let filled: Vec<_> = filled(cells).collect();
    if name.is_some_and(|name| matches!(&*simplified(name), "" | "unnamed0" | "indexlevel0")) && !filled.is_empty() {
        return Err("an index");
    }
    let Some((_, first)) = filled.first() else { return Err("empty, or nested") };
    if filled.len() == cells.len() && filled.iter().all(|(_, cell)| cell == first) {
        return Err("the same on every line");
    }
    let scalar = |found: Vec<(usize, f64)>, kind: &str| {
        let description = match filled.len() - found.len() {
            0 => kind.into(),
            others => format!("{kind}; {others} other cell(s) count as unknown"),
        };
        let values = found.into_iter().map(|(line, number)| (line, 0, number as f32)).collect();
        Encoded { levels: None, values, description }
    };
    let years = || Some(scalar(most_of(cells, |cell| year(&cell.text()))?, "a date, as its year"));
    numbers(name, cells).map(|found| scalar(found, "a number")).or_else(years).map_or_else(|| categories(&filled), Ok)
}

fn filled<'c, 'a>(cells: &'c [Cell<'a>]) -> impl Iterator<Item = (usize, &'c Cell<'a>)> {
    cells.iter().enumerate().filter(|(_, cell)| !cell.is_missing() && !cell.text().is_empty())
}

/// The lines with a number, and their numbers, if the field is one of numbers.
pub(super) fn numbers(name: Option<&str>, cells: &[Cell<'_>]) -> Option<Vec<(usize, f64)>> {
    // Postcodes and the ids of other things only look like numbers.
    let is_named_code = name.is_some_and(|name| {
        ["Id", "ID", "_id"].iter().any(|end| name.ends_with(end))
            || simplified(name).ends_with("code")
            || simplified(name) == "zip"
    });
    let is_code =
        |cell: &Cell<'_>| matches!(cell, Cell::Text(text) if matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]));
    if is_named_code || cells.iter().any(is_code) {
        return None;
    }
    let decimal = Decimal::detect(cells.iter());
    most_of(cells, |cell| cell.number(decimal).filter(|&number| narrow(number).is_ok()))
}

/// What `read` gives for each line, if it gives something for nine in ten of the filled ones.
fn most_of(cells: &[Cell<'_>], read: impl Fn(&Cell<'_>) -> Option<f64>) -> Option<Vec<(usize, f64)>> {
    let found: Vec<_> = filled(cells).filter_map(|(line, cell)| Some((line, read(cell)?))).collect();
    let count = filled(cells).count();
    (count > 0 && (count - found.len()) * 10 <= count).then_some(found)
}

/// The year of a date such as `2024-01-31`, `1/31/2024` or `31-Jan-2024`.
fn year(text: &str) -> Option<f64> {
    let parts: Vec<_> = text.split(['-', '/', '.', ' ', ',', 'T']).filter(|part| !part.is_empty()).take(3).collect();
    let is_month =
        |part: &str| part.len() <= 9 && MONTHS.iter().any(|month| part.to_ascii_lowercase().starts_with(month));
    let is_day_or_month =
        |part: &str| part.len() <= 2 && part.parse::<u8>().is_ok_and(|number| number <= 31) || is_month(part);
    let [first, second, third] = parts[..] else { return None };
    let as_year = |year: &str, rest: [&str; 2]| {
        year.parse::<u16>().ok().filter(|_| year.len() == 4 && rest.into_iter().all(is_day_or_month))
    };
    as_year(first, [second, third]).or_else(|| as_year(third, [first, second])).map(f64::from)
}

fn categories(filled: &[(usize, &Cell<'_>)]) -> Result<Encoded, &'static str> {
    let texts: Vec<_> = filled.iter().map(|(line, cell)| (*line, cell.text())).collect();
    let tags = || {
        texts.iter().flat_map(|(line, text)| {
            text.split('|').map(str::trim).filter(|tag| !tag.is_empty()).map(move |tag| (*line, tag))
        })
    };
    let mut counts = HashMap::<&str, usize>::default();
    tags().for_each(|(_, tag)| *counts.entry(tag).or_default() += 1);
    // A category that only one id has tells nothing about another.
    let mut shared: Vec<_> =
        counts.iter().filter(|&(_, &count)| count > 1).map(|(&tag, &count)| (tag, count)).collect();
    let shared_uses: usize = shared.iter().map(|(_, count)| count).sum();
    if shared.is_empty() || counts.len() > 20 && 2 * shared_uses < counts.values().sum() {
        return Err("free text, or codes that few lines share");
    }
    shared.sort_unstable_by_key(|&(tag, count)| (std::cmp::Reverse(count), tag));
    shared.truncate(MAX_LEVELS);
    let levels: HashMap<&str, usize> = shared.iter().enumerate().map(|(level, &(tag, _))| (tag, level)).collect();
    let description = match counts.len() - shared.len() {
        0 => format!("{} categories", shared.len()),
        rare => format!("{} categories, without {rare} rare one(s)", shared.len()),
    };
    Ok(Encoded {
        values: tags().filter_map(|(line, tag)| Some((line, *levels.get(tag)?, 1.0))).collect(),
        levels: Some(shared.iter().map(|(tag, _)| tag.chars().take(100).collect()).collect()),
        description,
    })
}
