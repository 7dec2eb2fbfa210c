//! The section `table`: a version, the small parts as JSON, and then the arrays.

use std::io::{self, Write};

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::parts::Input;
use crate::ingest::binary::{
    damaged, read_array, read_json, read_value, require, write_array, write_json, write_value,
};
use crate::ingest::{Clock, Timeline};
use crate::model::table::FittedTable;
use crate::solver::{Analyser, Axis, Calibration, Completion, Dynamics, Imputer, Schema};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct SmallParts {
    variables: Axis,
    schema: Schema,
    dynamics: Option<Dynamics>,
    calibration: Calibration,
    /// With the spacing of its steps.
    clock: Option<(Clock, f64)>,
}

pub(super) fn write(mut output: &mut dyn Write, table: &FittedTable) -> io::Result<()> {
    let (Imputer { schema, analyser, dynamics, calibration }, output) = (&table.imputer, &mut output);
    let clock = table.timeline.as_ref().map(|timeline| (timeline.clock.clone(), timeline.spacing));
    let (schema, dynamics, calibration) = (schema.clone(), dynamics.clone(), calibration.clone());
    write_value(output, VERSION)?;
    write_json(output, &SmallParts { variables: table.variables, schema, dynamics, calibration, clock })?;
    write_matrix(output, &analyser.loadings)?;
    write_array(output, &analyser.noise.to_vec())?;
    [&table.records, &table.completion.value, &table.completion.std]
        .into_iter()
        .try_for_each(|cells| write_matrix(output, cells))?;
    write_array(output, &table.places)?;
    write_array(output, table.timeline.as_ref().map_or(&[][..], |timeline| &timeline.times))
}

pub(super) fn read(input: &mut Input, (rows, columns): (usize, usize)) -> io::Result<FittedTable> {
    let version: u32 = read_value(input)?;
    if version != VERSION {
        let message = format!("the model's table has version {version}, and this release reads {VERSION}");
        return Err(io::Error::new(io::ErrorKind::InvalidData, message));
    }
    let SmallParts { variables, schema, dynamics, calibration, clock } = read_json(input)?;
    let loadings = read_matrix(input, |count| (schema.standard_width(), count / schema.standard_width().max(1)))?;
    let analyser = Analyser { loadings, noise: read_array::<f64>(input)?.into() };
    let mut cells = || read_matrix::<f32>(input, |count| (count / schema.width().max(1), schema.width()));
    let (records, value, std) = (cells()?, cells()?, cells()?);
    let (places, times): (Vec<u32>, Vec<f64>) = (read_array(input)?, read_array(input)?);
    let (imputer, (count, width)) = (Imputer { schema, analyser, dynamics, calibration }, records.dim());
    let is_sound = imputer.is_sound()
        && (places.len(), imputer.schema.numbers.len()) == variables.choose((columns, rows), (rows, columns))
        && places.iter().all(|&place| (place as usize) < count)
        && clock.as_ref().map_or(places.len() == count, |(_, spacing)| *spacing > 0.0 && times.len() == count)
        && [value.dim(), std.dim()] == [(count, width); 2]
        && !records.iter().any(|value| value.is_infinite())
        && value.iter().chain(&std).all(|number| number.is_finite());
    require(is_sound, "its table does not fit its shape")?;
    let timeline = clock.map(|(clock, spacing)| Timeline { clock, spacing, times });
    Ok(FittedTable { imputer, variables, records, completion: Completion { value, std }, places, timeline })
}

fn write_matrix<T: bytemuck::Pod>(output: &mut impl Write, matrix: &Array2<T>) -> io::Result<()> {
    write_array(output, matrix.as_standard_layout().as_slice().expect("standard layout"))
}

/// `shape` gives the shape for a number of items.
fn read_matrix<T: bytemuck::Pod>(input: &mut Input, shape: impl Fn(usize) -> (usize, usize)) -> io::Result<Array2<T>> {
    let items = read_array(input)?;
    Array2::from_shape_vec(shape(items.len()), items).map_err(|_| damaged("an array of its table has the wrong length"))
}
