//! A dataset as the service stores it, for its fit and for the jobs that extend it.
//!
//! Version 2 is version 1 followed by the entries' times and both sides' attributes.

use std::io::{self, Read, Write};

use ndarray::Array2;

use super::binary::{damaged, is_pattern, read_array, read_json, read_value, write_array, write_json, write_value};
use super::{Attribute, Dataset, Features, Ids, Times};
use crate::matrix::{Observations, Sparse, Targets};

const MAGIC: [u8; 8] = *b"BVAMPDAT";
const VERSION: u32 = 2;

impl Dataset {
    /// What fits in version 1 is written so, for the replicas that an upgrade has not reached yet.
    pub(crate) fn stored_version(&self) -> u32 {
        if self.times.is_none() && self.row_attributes.is_empty() && self.column_attributes.is_empty() {
            1
        } else {
            VERSION
        }
    }

    pub(crate) fn write_to(&self, mut output: impl Write) -> io::Result<()> {
        let output = &mut output;
        write_value(output, MAGIC)?;
        write_value(output, self.stored_version())?;
        write_json(output, &(&self.report, self.assembly_seconds))?;
        self.row_ids.write_to(output)?;
        self.column_ids.write_to(output)?;
        write_value(output, u8::from(matches!(self.observations, Observations::Dense(_))))?;
        match &self.observations {
            Observations::Dense(_) => write_array(output, self.observations.values())?,
            Observations::Sparse(entries) => write_sparse(output, entries)?,
        }
        for targets in [&self.validation, &self.truth] {
            write_optional(output, targets.as_ref(), |output, targets| {
                write_array(output, &targets.rows)?;
                write_array(output, &targets.columns)?;
                write_array(output, &targets.values)
            })?;
        }
        for features in [&self.row_features, &self.column_features] {
            write_optional(output, features.as_ref(), |output, features| {
                write_json(output, &(&features.names, &features.numeric))?;
                write_sparse(output, &features.table)
            })?;
        }
        if self.stored_version() >= 2 {
            write_optional(output, self.times.as_ref(), |output, times| {
                write_value(output, [times.first, times.step])?;
                write_array(output, &times.ticks)?;
                write_array(output, &times.earliest)
            })?;
            Attribute::write_all(&self.row_attributes, output)?;
            Attribute::write_all(&self.column_attributes, output)?;
        }
        output.flush()
    }

    pub(crate) fn read_from(mut input: impl Read) -> io::Result<Self> {
        let input = &mut input;
        if read_value::<[u8; 8]>(input)? != MAGIC {
            return Err(damaged("it is not a dataset"));
        }
        let version: u32 = read_value(input)?;
        if !(1..=VERSION).contains(&version) {
            let message = format!("the dataset has format version {version}, and this release reads up to {VERSION}");
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        let (report, assembly_seconds) = read_json(input)?;
        let (row_ids, column_ids) = (Ids::read_from(input)?, Ids::read_from(input)?);
        let shape = (row_ids.len(), column_ids.len());
        let observations = if read_value::<u8>(input)? == 1 {
            Observations::Dense(Array2::from_shape_vec(shape, read_array(input)?).map_err(|_| damaged("its shape"))?)
        } else {
            Observations::Sparse(read_sparse(input, shape)?)
        };
        let mut dataset = Self {
            validation: read_optional(input, read_targets)?,
            truth: read_optional(input, read_targets)?,
            row_features: read_optional(input, |input| read_features(input, shape.0))?,
            column_features: read_optional(input, |input| read_features(input, shape.1))?,
            times: None,
            row_attributes: Vec::new(),
            column_attributes: Vec::new(),
            observations,
            row_ids,
            column_ids,
            assembly_seconds,
            report,
        };
        if version >= 2 {
            dataset.times = read_optional(input, |input| read_times(input, dataset.observations.values().len()))?;
            dataset.row_attributes = Attribute::read_all(input)?;
            dataset.column_attributes = Attribute::read_all(input)?;
        }
        Ok(dataset)
    }
}

fn write_optional<W: Write, T>(
    output: &mut W,
    item: Option<T>,
    write: impl FnOnce(&mut W, T) -> io::Result<()>,
) -> io::Result<()> {
    write_value(output, u8::from(item.is_some()))?;
    item.map_or(Ok(()), |item| write(output, item))
}

fn read_optional<R: Read, T>(input: &mut R, read: impl FnOnce(&mut R) -> io::Result<T>) -> io::Result<Option<T>> {
    (read_value::<u8>(input)? == 1).then(|| read(input)).transpose()
}

fn write_sparse(output: &mut impl Write, matrix: &Sparse) -> io::Result<()> {
    write_array(output, &matrix.offsets)?;
    write_array(output, &matrix.indices)?;
    write_array(output, &matrix.values)?;
    write_optional(output, matrix.weights.as_deref(), write_array)
}

fn read_sparse(input: &mut impl Read, (rows, columns): (usize, usize)) -> io::Result<Sparse> {
    let matrix = Sparse {
        columns,
        offsets: read_array(input)?,
        indices: read_array(input)?,
        values: read_array(input)?,
        weights: read_optional(input, read_array)?,
    };
    let entries = matrix.values.len();
    // The kernels trust these bounds.
    let is_sound = is_pattern(&matrix.offsets, &matrix.indices, (rows, columns))
        && matrix.indices.len() == entries
        && matrix.weights.as_ref().is_none_or(|weights| weights.len() == entries);
    if is_sound { Ok(matrix) } else { Err(damaged("its entries do not fit its shape")) }
}

fn read_times(input: &mut impl Read, entries: usize) -> io::Result<Times> {
    let [first, step]: [f64; 2] = read_value(input)?;
    let (ticks, earliest): (Vec<u32>, Vec<u32>) = (read_array(input)?, read_array(input)?);
    let is_sound =
        first.is_finite() && step.is_normal() && ticks.len() == entries && [0, entries].contains(&earliest.len());
    if is_sound { Ok(Times { first, step, ticks, earliest }) } else { Err(damaged("its times do not fit its entries")) }
}

fn read_targets(input: &mut impl Read) -> io::Result<Targets> {
    Ok(Targets { rows: read_array(input)?, columns: read_array(input)?, values: read_array(input)? })
}

fn read_features(input: &mut impl Read, rows: usize) -> io::Result<Features> {
    let (names, numeric): (Vec<String>, Vec<bool>) = read_json(input)?;
    Ok(Features { table: read_sparse(input, (rows, names.len()))?, names, numeric })
}
