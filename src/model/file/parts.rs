//! The parts of a model as bytes, which every version shares.
//!
//! An array is preceded by its length, and a table by its rows and columns. Tables are not padded.

use std::io::{self, Read, Take, Write};
use std::ops::RangeInclusive;

use crate::ingest::Ids;
use crate::ingest::binary::{is_pattern, read_array, read_rows, read_value, require, write_array, write_value};
use crate::matrix::Table;
use crate::model::posterior::{Beliefs, Header, Link, Seen};
use crate::prior::Prior;
use crate::solver::{MAX_RANK, NoiseScales, PatternRegression};

pub(super) type Input<'a> = Take<&'a mut dyn Read>;

impl Header {
    pub(super) fn checked(self) -> io::Result<Self> {
        let (Link { units, noise, channel }, first, width) = (&self.link, self.first_factor(), self.width());
        let is_sound = (first + 1..=first + MAX_RANK).contains(&width)
            && *noise > 0.0
            && units.scale > 0.0
            && units.range.is_none_or(|(least, most)| least <= most)
            && channel.check_bins().is_ok()
            && self.caution.cost >= 0.0
            && self.priors.iter().all(|learned| {
                let is_positive = learned.variance.iter().all(|&variance| variance > 0.0);
                // A learned size may lie outside the range that a caller can give, but a list must have its shape.
                let has_shape = !matches!(learned.prior, Prior::Alphabet { .. }) || learned.prior.check().is_ok();
                learned.variance.len() == width && is_positive && has_shape && !(first > 0 && learned.is_structured)
            });
        require(is_sound, "its header contradicts itself").map(|()| self)
    }
}

fn write_table(mut output: &mut dyn Write, table: &Table) -> io::Result<()> {
    write_value(&mut output, [table.rows(), table.columns()])?;
    (0..table.rows()).try_for_each(|row| output.write_all(bytemuck::cast_slice(&table.row(row)[..table.columns()])))
}

/// Reads a table that must have this many rows, and a number of columns in this range.
fn read_table(input: &mut Input, rows: usize, columns: RangeInclusive<usize>) -> io::Result<Table> {
    let [stored_rows, stored_columns]: [usize; 2] = read_value(input)?;
    require(stored_rows == rows && columns.contains(&stored_columns), "a table has the wrong shape")?;
    read_rows(input, (rows, stored_columns), stored_columns)
}

/// The ids, the means, the variances and the newcomer.
pub(super) fn write_beliefs(mut output: &mut dyn Write, side: &Beliefs) -> io::Result<()> {
    side.ids.write_to(&mut output)?;
    [&side.mean, &side.variance, &side.newcomer].into_iter().try_for_each(|table| write_table(output, table))
}

pub(super) fn read_beliefs(input: &mut Input, width: usize) -> io::Result<Beliefs> {
    let ids = Ids::read_from(input)?;
    require(!ids.is_empty(), "a side has no ids")?;
    let mut table = |rows: usize| read_table(input, rows, width..=width);
    let (mean, variance, newcomer) = (table(ids.len())?, table(ids.len())?, table(2)?);
    Ok(Beliefs::new(ids, mean, variance, newcomer))
}

pub(super) fn write_seen(mut output: &mut dyn Write, Seen { offsets, columns }: &Seen) -> io::Result<()> {
    write_array(&mut output, offsets)?;
    write_array(&mut output, columns)
}

pub(super) fn read_seen(input: &mut Input, rows: usize, columns: usize) -> io::Result<Seen> {
    let seen = Seen { offsets: read_array(input)?, columns: read_array(input)? };
    let is_sound = is_pattern(&seen.offsets, &seen.columns, (rows, columns));
    require(is_sound, "its seen entries do not fit its shape").map(|()| seen)
}

pub(super) fn write_pattern(output: &mut dyn Write, pattern: &PatternRegression) -> io::Result<()> {
    let PatternRegression { projection, standardisation, coefficients } = pattern;
    [projection, standardisation, coefficients].into_iter().try_for_each(|table| write_table(output, table))
}

pub(super) fn read_pattern(input: &mut Input, columns: usize, width: usize) -> io::Result<PatternRegression> {
    let projection = read_table(input, columns, 1..=MAX_RANK)?;
    // The constant and the log count stand before the pattern.
    let features = 2 + projection.columns();
    let standardisation = read_table(input, 2, features..=features)?;
    Ok(PatternRegression { projection, standardisation, coefficients: read_table(input, features, width..=width)? })
}

pub(super) fn write_noise_scales(mut output: &mut dyn Write, noise: &NoiseScales) -> io::Result<()> {
    write_value(&mut output, noise.prior_count)?;
    noise.scales.iter().try_for_each(|scales| write_array(&mut output, scales))
}

pub(super) fn read_noise_scales(input: &mut Input, rows: usize, columns: usize) -> io::Result<NoiseScales> {
    let noise = NoiseScales { prior_count: read_value(input)?, scales: [read_array(input)?, read_array(input)?] };
    let is_sound = noise.scales.each_ref().map(Vec::len) == [rows, columns]
        && noise.scales.iter().flatten().chain([&noise.prior_count]).all(|&number| number > 0.0 && number.is_finite());
    require(is_sound, "its noise scales do not fit its shape").map(|()| noise)
}
