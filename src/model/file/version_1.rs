//! Version 1: the header as JSON, the rows' and the columns' beliefs, two flags, and the seen columns and the pattern
//! regression where their flags are set.
//!
//! It leaves out the constants below, so they must stay as they are whatever new fits use.

use std::io::{self, Read};

use serde::Deserialize;

use super::parts::{read_beliefs, read_pattern, read_seen};
use crate::channel::Channel;
use crate::ingest::binary::{read_json, read_value};
use crate::model::posterior::{Caution, Header, Link, Model};
use crate::solver::{Confidence, FamilyConstants, LearnedPrior, Task, Units};

const CONFIDENCE: Confidence = Confidence { typical: 4.0, ridge_power: 0.4 };
const TOLERATED: f64 = 1.25;
const COST: f64 = 3.0;

#[derive(Deserialize)]
struct StoredHeader {
    task: Task,
    has_biases: bool,
    units: Units,
    noise: f64,
    channel: Channel,
    /// The variance that the column of a typical entry adds to an average row's score.
    #[serde(rename = "typical_doubt")]
    typical_variance: f64,
    priors: [LearnedPrior; 2],
}

pub(super) fn read_header(mut input: &mut dyn Read) -> io::Result<Header> {
    let StoredHeader { task, has_biases, units, noise, channel, typical_variance, priors } = read_json(&mut input)?;
    let (family, cost) = match task {
        Task::Implicit => (FamilyConstants::Clicks(CONFIDENCE), 0.0),
        _ if has_biases => (FamilyConstants::Ratings, COST),
        _ => (FamilyConstants::Structured, COST),
    };
    let caution = Caution { tolerated: TOLERATED * typical_variance.max(0.0).sqrt(), cost };
    Header { family, link: Link { units, noise, channel }, caution, priors }.checked()
}

pub(super) fn read(header: Header, input: &mut dyn Read) -> io::Result<Model> {
    let (input, width) = (&mut input.take(u64::MAX), header.width());
    let (rows, columns) = (read_beliefs(input, width)?, read_beliefs(input, width)?);
    let [has_seen, has_pattern] = read_value::<[u8; 2]>(input)?.map(|flag| flag == 1);
    let seen = has_seen.then(|| read_seen(input, rows.ids.len(), columns.ids.len())).transpose()?;
    let pattern = has_pattern.then(|| read_pattern(input, columns.ids.len(), width)).transpose()?;
    Ok(Model { seen, pattern, ..Model::new(header, rows, columns) })
}
