//! Numbers as people and spreadsheets write them.

use super::{Cell, excerpt};
use crate::ingest::{DataReport, ReadError, ReadOptions};

/// The decimal mark of a file. The other mark may group thousands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
    /// No fraction has been seen yet, so a number is taken if it can be read in only one way.
    Either,
}

impl Decimal {
    /// The mark that the options give, or else that of the sample's cells in the columns with values.
    pub fn choose(
        sample: &[Vec<Cell<'_>>],
        is_value: impl Fn(usize) -> bool,
        options: &ReadOptions,
        report: &mut DataReport,
    ) -> Result<Self, ReadError> {
        let values = || {
            sample.iter().flat_map(|line| line.iter().enumerate().filter(|(at, _)| is_value(*at))).map(|(_, cell)| cell)
        };
        let decimal = options.decimal.as_deref().map_or_else(|| Ok(Self::detect(values())), Self::from_option)?;
        report.decimal = decimal.mark().map(String::from);
        // Counts such as 56 and 1.234 look like this where the point groups thousands.
        let with_point = |wanted: bool| {
            values().filter(move |cell| {
                matches!(cell, Cell::Text(text) if text.contains('.') == wanted) && cell.number(Self::Point).is_some()
            })
        };
        if options.decimal.is_none()
            && decimal == Self::Point
            && with_point(true).all(|cell| cell.number(Self::Comma).is_some())
            && let (Some(example), Some(_)) = (with_point(true).next(), with_point(false).next())
        {
            let example = excerpt(&example.text());
            report
                .warnings
                .push(format!("{example} was read as a fraction; set `decimal` to `,` if points group thousands"));
        }
        Ok(decimal)
    }

    fn from_option(mark: &str) -> Result<Self, ReadError> {
        match mark {
            "." => Ok(Self::Point),
            "," => Ok(Self::Comma),
            _ => Err(ReadError::Invalid(format!("option `decimal`: {} is neither `.` nor `,`", excerpt(mark)))),
        }
    }

    /// The mark of the first cell that can be read in only one way.
    pub fn detect<'a>(cells: impl Iterator<Item = &'a Cell<'a>>) -> Self {
        let mut unsettled = Self::Either;
        for cell in cells {
            let Cell::Text(text) = cell else { continue };
            match (text.contains(['.', ',']), Self::Point.parse(text), Self::Comma.parse(text)) {
                (true, Some(_), None) => return Self::Point,
                (true, None, Some(_)) => return Self::Comma,
                // `1.234` stays a fraction unless a decimal comma turns up.
                (true, Some(_), Some(_)) if text.contains('.') => unsettled = Self::Point,
                _ => {}
            }
        }
        unsettled
    }

    fn mark(self) -> Option<&'static str> {
        match self {
            Self::Point => Some("."),
            Self::Comma => Some(","),
            Self::Either => None,
        }
    }

    /// The number in a text, which may be NaN or infinite.
    pub fn parse(self, text: &str) -> Option<f64> {
        match self {
            Self::Point => fast_float2::parse(text).ok().or_else(|| parse_grouped(text, '.', ',')),
            Self::Comma => parse_grouped(text, ',', '.'),
            Self::Either => fast_float2::parse(text).ok().or_else(|| {
                match (parse_grouped(text, '.', ','), parse_grouped(text, ',', '.')) {
                    (Some(point), Some(comma)) if point != comma => None,
                    (point, comma) => point.or(comma),
                }
            }),
        }
    }
}

/// Reads `1.234,5`, `1 234,5` or `−3`. Groups must have three digits, so that `3.5` is never 35.
fn parse_grouped(text: &str, mark: char, separator: char) -> Option<f64> {
    let text = text.trim();
    let (sign, digits) = text.strip_prefix(['-', '−']).map_or((1.0, text), |rest| (-1.0, rest));
    if !digits.starts_with(|first: char| first.is_ascii_digit() || first == mark || first == '+') {
        return None;
    }
    let (whole, fraction) = digits.split_once(mark).map_or((digits, None), |(whole, rest)| (whole, Some(rest)));
    let mut groups = whole.split([separator, ' ', '\u{a0}', '\u{202f}', '\'']);
    let mut plain = groups.next()?.to_owned();
    let may_group = (1..=3).contains(&plain.len()) && !plain.starts_with('0');
    for group in groups {
        if !may_group || group.len() != 3 || !group.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        plain.push_str(group);
    }
    plain.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
    fast_float2::parse(plain).ok().map(|number: f64| sign * number)
}

/// A value as the solver holds it. NaN, which marks a missing value, passes through.
#[inline]
pub(crate) fn narrow(number: f64) -> Result<f32, ReadError> {
    match number as f32 {
        value if !value.is_infinite() => Ok(value),
        _ => Err(out_of_range(number)),
    }
}

#[cold]
fn out_of_range(number: f64) -> ReadError {
    ReadError::Invalid(if number.is_infinite() {
        "infinity is not a usable value; leave the entry out, or mark it as missing".into()
    } else {
        format!("{number:e} is beyond the largest value, {:e}; scale the data down", f32::MAX)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_groups() {
        let cases = [
            ("3.5", [Some(3.5), None, Some(3.5)]),
            ("3,5", [None, Some(3.5), Some(3.5)]),
            ("1,234", [Some(1234.0), Some(1.234), None]),
            ("0,125", [None, Some(0.125), Some(0.125)]),
            ("1.234,5", [None, Some(1234.5), Some(1234.5)]),
            ("−1\u{a0}234,5", [None, Some(-1234.5), Some(-1234.5)]),
            ("1,5e3", [None, Some(1500.0), Some(1500.0)]),
            ("--1", [None; 3]),
            ("1,2,3", [None; 3]),
        ];
        for (text, expected) in cases {
            assert_eq!(
                [Decimal::Point, Decimal::Comma, Decimal::Either].map(|mark| mark.parse(text)),
                expected,
                "{text}"
            );
        }
    }
}
