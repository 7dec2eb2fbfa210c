//! The model file.
//!
//! Version 1 is little-endian: the magic, the version, the header as JSON, then for the rows and for the columns
//! their ids, means, variances and newcomer, then each row's seen columns and the fold-in regression where there
//! are any. An array is preceded by its length, and a table by its rows and columns. Tables are not padded.

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::sync::OnceLock;

use super::{Beliefs, Header, Model, Regression, Seen};
use crate::ingest::Ids;
use crate::ingest::binary::{damaged, read_array, read_json, read_value, write_array, write_json, write_value};
use crate::matrix::Table;
use crate::prior::Prior;
use crate::solver::{BIAS_COLUMNS, MAX_RANK};

const MAGIC: [u8; 8] = *b"BVAMPMOD";
const VERSION: u32 = 1;
const BUFFER: usize = 1 << 16;

impl Model {
    /// Stores the model. Every later release can read it.
    pub fn write_to(&self, output: impl Write) -> io::Result<()> {
        let output = &mut BufWriter::with_capacity(BUFFER, output);
        write_value(output, MAGIC)?;
        write_value(output, VERSION)?;
        write_json(output, &self.header)?;
        for side in [&self.rows, &self.columns] {
            side.ids.write_to(output)?;
            [&side.mean, &side.variance, &side.newcomer]
                .into_iter()
                .try_for_each(|table| write_table(output, table))?;
        }
        write_value(output, [self.seen.is_some(), self.regression.is_some()].map(u8::from))?;
        if let Some(Seen { offsets, columns }) = &self.seen {
            write_array(output, offsets)?;
            write_array(output, columns)?;
        }
        if let Some(Regression { projection, standardisation, coefficients }) = &self.regression {
            [projection, standardisation, coefficients].into_iter().try_for_each(|table| write_table(output, table))?;
        }
        output.flush()
    }

    /// Reads what [`write_to`](Self::write_to) stored.
    pub fn read_from(input: impl Read) -> io::Result<Self> {
        let input = &mut BufReader::with_capacity(BUFFER, input);
        if read_value::<[u8; 8]>(input)? != MAGIC {
            return Err(damaged("it is not a model"));
        }
        let version: u32 = read_value(input)?;
        if version != VERSION {
            let message = format!("the model has format version {version}, and this release reads {VERSION}");
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        let header: Header = read_json(input)?;
        let width = header.priors[0].variance.len();
        require(header.is_sound(width), "its header contradicts itself")?;
        let (rows, columns) = (read_beliefs(input, width)?, read_beliefs(input, width)?);
        let [has_seen, has_regression] = read_value::<[u8; 2]>(input)?.map(|flag| flag == 1);
        let seen = has_seen.then(|| read_seen(input, rows.ids.len(), columns.ids.len())).transpose()?;
        let regression = has_regression.then(|| read_regression(input, columns.ids.len(), width)).transpose()?;
        Ok(Self { header, rows, columns, seen, regression, penalties: OnceLock::new(), column_gram: OnceLock::new() })
    }
}

impl Header {
    fn is_sound(&self, width: usize) -> bool {
        let first = if self.has_biases { BIAS_COLUMNS } else { 0 };
        (first + 1..=first + MAX_RANK).contains(&width)
            && self.noise > 0.0
            && self.units.scale > 0.0
            && self.units.range.is_none_or(|(least, most)| least <= most)
            && self.channel.check_bins().is_ok()
            && self.priors.iter().all(|learned| {
                let is_positive = learned.variance.iter().all(|&variance| variance > 0.0);
                // A learned size may lie outside the range that a caller can give, but a list must have its shape.
                let has_shape = !matches!(learned.prior, Prior::Alphabet { .. }) || learned.prior.check().is_ok();
                learned.variance.len() == width && is_positive && has_shape
            })
    }
}

fn require(holds: bool, otherwise: &str) -> io::Result<()> {
    if holds { Ok(()) } else { Err(damaged(otherwise)) }
}

fn write_table(output: &mut impl Write, table: &Table) -> io::Result<()> {
    write_value(output, [table.rows(), table.columns()])?;
    (0..table.rows()).try_for_each(|row| output.write_all(bytemuck::cast_slice(&table.row(row)[..table.columns()])))
}

/// Reads a table that must have this many rows, and at most this many columns.
fn read_table(input: &mut impl Read, rows: usize, columns: std::ops::RangeInclusive<usize>) -> io::Result<Table> {
    let [stored_rows, stored_columns]: [usize; 2] = read_value(input)?;
    require(stored_rows == rows && columns.contains(&stored_columns), "a table has the wrong shape")?;
    let mut table = Table::zeros(rows, stored_columns);
    (0..rows)
        .try_for_each(|row| input.read_exact(bytemuck::cast_slice_mut(&mut table.row_mut(row)[..stored_columns])))?;
    require(table.flat().iter().filter(|value| !value.is_finite()).count() == 0, "a number is not finite")?;
    Ok(table)
}

fn read_beliefs(input: &mut impl Read, width: usize) -> io::Result<Beliefs> {
    let ids = Ids::read_from(input)?;
    let mut table = |rows: usize| read_table(input, rows, width..=width);
    let (mean, variance, newcomer) = (table(ids.len())?, table(ids.len())?, table(2)?);
    Ok(Beliefs::new(ids, mean, variance, newcomer))
}

fn read_seen(input: &mut impl Read, rows: usize, columns: usize) -> io::Result<Seen> {
    let seen = Seen { offsets: read_array(input)?, columns: read_array(input)? };
    let is_sound = seen.offsets.len() == rows + 1
        && seen.offsets.is_sorted()
        && seen.offsets[rows] == seen.columns.len()
        && seen.columns.iter().copied().max().is_none_or(|last| (last as usize) < columns);
    require(is_sound, "its seen entries do not fit its shape").map(|()| seen)
}

fn read_regression(input: &mut impl Read, columns: usize, width: usize) -> io::Result<Regression> {
    let projection = read_table(input, columns, 1..=MAX_RANK)?;
    // The constant and the log count stand before the pattern.
    let features = 2 + projection.columns();
    let standardisation = read_table(input, 2, features..=features)?;
    Ok(Regression { projection, standardisation, coefficients: read_table(input, features, width..=width)? })
}
