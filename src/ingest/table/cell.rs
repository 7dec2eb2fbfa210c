//! One cell of a table, read as an id or as a value.

use std::borrow::Cow;

use super::{Decimal, narrow};
use crate::ingest::ReadError;

/// The longest id, in bytes.
const MAX_ID_BYTES: usize = 1024;

/// From here on a float no longer tells neighbouring integers apart.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

const MISSING_WORDS: [&str; 12] = ["", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "\\n", "?", "-", "."];

/// Currencies that are written in letters.
const CURRENCIES: [&str; 14] =
    ["USD", "EUR", "GBP", "CHF", "JPY", "CNY", "INR", "CAD", "AUD", "SEK", "kr", "zł", "Kč", "Rs"];
pub(super) const PLAIN_AMOUNTS: &str = "save the amounts as plain numbers, all in one currency";

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Cell<'a> {
    #[default]
    Null,
    Integer(i64),
    Real(f64),
    Text(Cow<'a, str>),
    /// A list or an object, which is no id and no value. A list's items are kept as `a|b|`, to serve as tags.
    Nested(String),
}

impl Cell<'_> {
    pub fn unsigned(number: u64) -> Self {
        number.try_into().map_or_else(|_| Self::Text(number.to_string().into()), Self::Integer)
    }

    pub fn to_static(&self) -> Cell<'static> {
        match self {
            Self::Null => Cell::Null,
            Self::Integer(number) => Cell::Integer(*number),
            Self::Real(number) => Cell::Real(*number),
            Self::Text(text) => Cell::Text(text.to_string().into()),
            Self::Nested(tags) => Cell::Nested(tags.clone()),
        }
    }

    /// The same cell, without a copy of its text.
    pub fn borrowed(&self) -> Cell<'_> {
        match self {
            Self::Text(text) => Cell::Text(Cow::Borrowed(text)),
            other => other.to_static(),
        }
    }

    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Null => "".into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Real(number) => number.to_string().into(),
            Self::Text(text) => Cow::Borrowed(text),
            Self::Nested(tags) => Cow::Borrowed(tags),
        }
    }

    pub fn heap_bytes(&self) -> usize {
        if matches!(self, Self::Text(_) | Self::Nested(_)) { self.text().len() } else { 0 }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Null) || matches!(self, Self::Text(text) if text.is_empty())
    }

    /// Whether the cell, as a value, says that there is none.
    pub fn is_missing(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Integer(_) | Self::Nested(_) => false,
            Self::Real(number) => number.is_nan(),
            Self::Text(text) => MISSING_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text.trim())),
        }
    }

    pub fn number(&self, decimal: Decimal) -> Option<f64> {
        let number = match self {
            Self::Null | Self::Nested(_) => None,
            Self::Integer(number) => Some(*number as f64),
            Self::Real(number) => Some(*number),
            Self::Text(text) => decimal.parse(text).or_else(|| {
                ["false", "true"].iter().position(|word| word.eq_ignore_ascii_case(text)).map(|truth| truth as f64)
            }),
        };
        number.filter(|number| !number.is_nan())
    }

    /// The number under either decimal mark, for guesses that are made before the mark is known.
    pub fn any_number(&self) -> Option<f64> {
        self.number(Decimal::Point).or_else(|| self.number(Decimal::Comma))
    }

    /// Whether the cell is neither a number nor missing.
    pub fn is_word(&self) -> bool {
        self.any_number().is_none() && !self.is_missing()
    }

    /// The value, which is NaN where it is missing.
    pub fn value(&self, decimal: Decimal) -> Result<f32, ReadError> {
        match self.number(decimal) {
            Some(number) => narrow(number),
            None if self.is_missing() => Ok(f32::NAN),
            None => Err(ReadError::Invalid(match self.any_number() {
                Some(_) => format!("the decimal mark of {} is in doubt; set `decimal` to `.` or `,`", self.excerpt()),
                None if self.is_amount() => format!("{} has a currency sign; {PLAIN_AMOUNTS}", self.excerpt()),
                None if self.text().strip_suffix('%').is_some_and(is_number) => {
                    format!("{} has a percent sign; save the values as plain numbers", self.excerpt())
                }
                None => format!("{} is not a number; correct it, or leave it empty if it is missing", self.excerpt()),
            })),
        }
    }

    /// The id. Text stays as it is, so `NA` and `007` are ids; the number 7.0 is the id `7`.
    pub fn id(&self) -> Result<Cow<'_, str>, ReadError> {
        match self {
            _ if self.is_empty() => Err(ReadError::Invalid("an id is empty; fill it in or remove the line".into())),
            Self::Nested(_) => Err(ReadError::Invalid(
                "a list or an object is no id; use a string or an integer, and give each item of a list its own line"
                    .into(),
            )),
            Self::Real(number) if number.fract() == 0.0 && number.abs() < EXACT_INTEGERS => {
                Ok((*number as i64).to_string().into())
            }
            Self::Real(number) => Err(ReadError::Invalid(format!(
                "{number:?} is no id; use a string, or an integer of up to 64 bits without a point"
            ))),
            Self::Text(text) if text.len() > MAX_ID_BYTES => {
                Err(ReadError::Invalid(format!("the id {} is longer than {MAX_ID_BYTES} bytes", self.excerpt())))
            }
            _ => Ok(self.text()),
        }
    }

    /// Whether the cell is a whole number that is written as a float, like `12.0`, `12,0` or `1.2e+01`.
    /// A spreadsheet's `1.23457E+11` is not, since it has lost digits.
    pub fn is_pointed(&self) -> bool {
        let has_point = |text: &str| text.contains('.') && !text.contains("E+") || text.ends_with(",0");
        matches!(self, Self::Text(text) if has_point(text))
            && self.any_number().is_some_and(|number| number.fract() == 0.0)
    }

    /// The id, in a field whose integers were saved as floats.
    pub fn unpointed_id(&self) -> Result<Cow<'_, str>, ReadError> {
        match self.any_number().filter(|_| self.is_pointed()) {
            Some(number) => Ok(Cell::Real(number).id()?.into_owned().into()),
            None => self.id(),
        }
    }

    /// Whether the cell is a date with a time of day, like `2024-01-31 12:00` or `1/31/2024 9:30`.
    pub fn is_time(&self) -> bool {
        let Self::Text(text) = self else { return false };
        let is_date = |date: &str| date.split(['-', '/', '.']).map(|part| part.parse::<u16>().is_ok()).eq([true; 3]);
        text.split_once([' ', 'T']).is_some_and(|(date, time)| time.contains(':') && is_date(date))
    }

    /// Whether the cell is a number with a currency, like `$12.50`, `(US$ 3)`, `12,50 €` or `EUR 7`.
    pub fn is_amount(&self) -> bool {
        let Self::Text(text) = self else { return false };
        let text = text.trim_matches(['(', ')', '-', '−']);
        let is_figure = |mark: char| mark.is_ascii_digit();
        let (Some(first), Some(last)) = (text.find(is_figure), text.rfind(is_figure)) else { return false };
        let currency = match (&text[..first], &text[last + 1..]) {
            ("", currency) | (currency, "") => currency.trim_matches([' ', '\u{a0}', '\u{202f}', '-', '.']),
            _ => return false,
        };
        let is_sign = |mark: char| matches!(mark, '$' | '¢'..='¥' | '฿' | '円' | '元' | '₠'..='⃀');
        (currency.ends_with(is_sign) && currency.len() <= 4 || CURRENCIES.contains(&currency))
            && is_number(&text[first..=last])
    }

    fn excerpt(&self) -> String {
        if matches!(self, Self::Nested(_)) { "a list or an object".into() } else { excerpt(&self.text()) }
    }
}

fn is_number(text: &str) -> bool {
    Cell::Text(text.into()).any_number().is_some()
}

/// A user's text for a message: quoted, escaped and short.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
