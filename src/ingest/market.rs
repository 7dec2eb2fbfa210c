//! Matrix Market. Its positions count from 1; the ids count from 0, as they do for any other matrix.

use ndarray::Array2;

use super::coordinates::Coordinates;
use super::parsed::{Cells, Parsed};
use super::table::{Cell, Decimal, excerpt};
use super::text::{Blocks, Decoder};
use super::{DataReport, Layout, Limits, ReadError};

#[derive(Debug, Clone, Copy)]
struct Banner {
    is_array: bool,
    is_pattern: bool,
    /// Where only one triangle is stored: the factor that gives the other.
    mirror: Option<f32>,
}

enum Body<'a> {
    Coordinates(Coordinates<'a>),
    /// The stored values, column after column.
    Array((usize, usize), Vec<f32>),
}

pub(super) fn read(decoder: &mut Decoder, limits: &Limits, report: &mut DataReport) -> Result<Parsed, ReadError> {
    let (mut banner, mut body) = (None, None);
    let (mut declared, mut found) = (0, 0);
    Blocks::new(decoder).for_each_wordy_line(|line| {
        match (banner, &mut body) {
            (None, _) => banner = Some(Banner::parse(line)?),
            _ if line[0].starts_with('%') => {}
            (Some(banner), None) => {
                (body, declared) = banner.start(line, limits).map(|(body, count)| (Some(body), count))?
            }
            _ if found == declared => {
                return Err(ReadError::Invalid(format!("there are more entries than the {declared} declared")));
            }
            (Some(banner), Some(body)) => {
                banner.add(line, body)?;
                found += 1;
            }
        }
        Ok(())
    })?;
    let (banner, body) = banner.zip(body).ok_or_else(ReadError::no_entries)?;
    if found < declared {
        return Err(ReadError::Invalid(format!(
            "the file has {found} of its {declared} declared entries; it may have been cut off"
        )));
    }
    Ok(match body {
        Body::Coordinates(entries) => entries.finish(report),
        Body::Array(shape, stored) => {
            report.layout = Some(Layout::Grid);
            Parsed::numbered(Cells::Grid(banner.unfold(shape, stored)), shape)
        }
    })
}

impl Banner {
    fn parse(line: &[&str]) -> Result<Self, ReadError> {
        let words: Vec<String> = line.iter().skip(1).take(5).map(|word| word.to_lowercase()).collect();
        let refuse = |reason: &str| Err(ReadError::Invalid(reason.into()));
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [_, _, "complex", _] => refuse("the matrix is complex; send its real part or its magnitude"),
            ["vector", ..] => refuse("the file holds a vector; send a matrix"),
            [
                "matrix",
                form @ ("coordinate" | "array"),
                field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
                symmetry,
            ] if (form, field) != ("array", "pattern") => {
                let mirror = match symmetry {
                    "general" => None,
                    "symmetric" | "hermitian" => Some(1.0),
                    "skew-symmetric" => Some(-1.0),
                    _ => return refuse(&format!("{} is not general, symmetric or skew-symmetric", excerpt(symmetry))),
                };
                Ok(Self { is_array: form == "array", is_pattern: field == "pattern", mirror })
            }
            _ => refuse("the banner is not like `%%MatrixMarket matrix coordinate real general`"),
        }
    }

    /// Reads the line with the sizes. Also gives the number of lines that must follow.
    fn start<'a>(self, line: &[&str], limits: &'a Limits) -> Result<(Body<'a>, u64), ReadError> {
        let sizes = line.iter().map(|word| whole_number(word)).collect::<Result<Vec<_>, _>>()?;
        match sizes[..] {
            [rows, columns, ..] if self.mirror.is_some() && rows != columns => {
                Err(ReadError::Invalid(format!("a symmetric matrix cannot be {rows} × {columns}")))
            }
            [rows, columns, count] if !self.is_array => {
                let entries = Coordinates::new(rows, columns, limits)?;
                limits.check_entries(count, 0)?;
                Ok((Body::Coordinates(entries), count))
            }
            [rows, columns] if self.is_array => {
                let shape = limits.check_shape(rows, columns)?;
                limits.check_memory((rows * columns).saturating_mul(8))?;
                let count = match self.mirror {
                    None => rows * columns,
                    Some(factor) => rows * (rows + 1) / 2 - if factor < 0.0 { rows } else { 0 },
                };
                Ok((Body::Array(shape, Vec::new()), count))
            }
            _ => Err(ReadError::Invalid("expected the sizes: rows, columns and, for coordinates, entries".into())),
        }
    }

    fn add(self, line: &[&str], body: &mut Body<'_>) -> Result<(), ReadError> {
        match (body, line) {
            (Body::Array(_, stored), [word]) => stored.push(value(word)?),
            (Body::Coordinates(entries), [row, column, rest @ ..]) if rest.len() == usize::from(!self.is_pattern) => {
                let (row, column) = (position(row)?, position(column)?);
                let value = rest.first().map_or(Ok(1.0), |word| value(word))?;
                entries.push(row, column, value)?;
                if let Some(factor) = self.mirror.filter(|_| row != column) {
                    entries.push(column, row, factor * value)?;
                }
            }
            _ => {
                return Err(ReadError::Invalid(format!(
                    "{} number(s) do not make an entry of the kind that the banner declares",
                    line.len()
                )));
            }
        }
        Ok(())
    }

    fn unfold(self, (rows, columns): (usize, usize), stored: Vec<f32>) -> Array2<f32> {
        let first_row = |column: usize| self.mirror.map_or(0, |factor| column + usize::from(factor < 0.0));
        let cells = (0..columns).flat_map(|column| (first_row(column)..rows).map(move |row| (row, column)));
        let mut matrix = Array2::zeros((rows, columns));
        for (value, (row, column)) in stored.into_iter().zip(cells) {
            if let Some(factor) = self.mirror {
                matrix[(column, row)] = factor * value;
            }
            matrix[(row, column)] = value;
        }
        matrix
    }
}

fn value(word: &str) -> Result<f32, ReadError> {
    Cell::Text(word.into()).value(Decimal::Point)
}

fn whole_number(word: &str) -> Result<u64, ReadError> {
    word.parse().map_err(|_| ReadError::Invalid(format!("{} is not a whole number", excerpt(word))))
}

fn position(word: &str) -> Result<u64, ReadError> {
    whole_number(word)?.checked_sub(1).ok_or_else(|| ReadError::Invalid("positions count from 1, and this is 0".into()))
}
