//! Version 2: named [sections](super::sections). `header`, `rows` and `columns` come first, and the rest may be absent.
//!
//! A later release adds a part as a new section, and keeps the version.

use std::io::{self, Read, Write};

use super::parts::{
    read_beliefs, read_noise_scales, read_pattern, read_seen, write_beliefs, write_noise_scales, write_pattern,
    write_seen,
};
use super::sections::{self, Frame, Need};
use super::table;
use crate::ingest::binary::{read_array, read_json, require, write_array, write_json};
use crate::model::posterior::{Header, Model};
use crate::ranking::{Catalogue, Ranker};
use crate::solver::FamilyConstants;

pub(super) fn write(model: &Model, output: &mut dyn Write) -> io::Result<()> {
    sections::write(output, "header", Need::Required, |mut output| write_json(&mut output, &model.header))?;
    sections::write(output, "rows", Need::Required, |output| write_beliefs(output, &model.rows))?;
    sections::write(output, "columns", Need::Required, |output| write_beliefs(output, &model.columns))?;
    if let Some(seen) = &model.seen {
        sections::write(output, "seen", Need::Required, |output| write_seen(output, seen))?;
    }
    if let Some(pattern) = &model.pattern {
        sections::write(output, "pattern", Need::Required, |output| write_pattern(output, pattern))?;
    }
    if let Some(scales) = &model.noise_scales {
        sections::write(output, "noise scales", Need::Optional, |output| write_noise_scales(output, scales))?;
    }
    if let Some(allowance) = &model.allowance {
        sections::write(output, "allowance", Need::Optional, |mut output| write_json(&mut output, allowance))?;
    }
    if let Some(ranker) = &model.ranker {
        sections::write(output, "ranker", Need::Required, |mut output| ranker.write_to(&mut output))?;
    }
    if let Some(fitted) = &model.table {
        sections::write(output, "table", Need::Required, |output| table::write(output, fitted))?;
    }
    if !model.catalogue.is_empty() {
        sections::write(output, "attributes", Need::Optional, |mut output| model.catalogue.write_to(&mut output))?;
    }
    if !model.record.is_empty() {
        sections::write(output, "job", Need::Optional, |mut output| write_array(&mut output, &model.record))?;
    }
    sections::finish(output)
}

pub(super) fn read_header(input: &mut dyn Read) -> io::Result<Header> {
    Frame::expect(input, "header")?.read(input, |input| read_json::<Header>(input))?.checked()
}

pub(super) fn read(header: Header, input: &mut dyn Read) -> io::Result<Model> {
    let width = header.width();
    let rows = Frame::expect(input, "rows")?.read(input, |input| read_beliefs(input, width))?;
    let columns = Frame::expect(input, "columns")?.read(input, |input| read_beliefs(input, width))?;
    let (shape, mut model) = ((rows.ids.len(), columns.ids.len()), Model::new(header, rows, columns));
    while let Some(frame) = Frame::next(input)? {
        match frame.name() {
            "seen" => model.seen = Some(frame.read(input, |input| read_seen(input, shape.0, shape.1))?),
            "pattern" => model.pattern = Some(frame.read(input, |input| read_pattern(input, shape.1, width))?),
            "noise scales" => {
                model.noise_scales = Some(frame.read(input, |input| read_noise_scales(input, shape.0, shape.1))?);
            }
            "allowance" => model.allowance = Some(frame.read(input, |input| read_json(input))?),
            "ranker" => model.ranker = Some(frame.read(input, |input| Ranker::read_from(input, shape))?),
            "table" => model.table = Some(frame.read(input, |input| table::read(input, shape))?),
            "attributes" => model.catalogue = frame.read(input, |input| Catalogue::read_from(input))?,
            "job" => model.record = frame.read(input, |input| read_array(input))?,
            _ => frame.skip(input)?,
        }
    }
    let is_table = model.header.family == FamilyConstants::Table;
    require(is_table == model.table.is_some(), "its family and its table disagree").map(|()| model)
}
