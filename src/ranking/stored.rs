//! A ranker as bytes: a header in JSON, the log, the factors of choices, the graph and the counts.
//!
//! The blend's weights mean something only beside the features that they were learned for. So a change to `evidence`,
//! to the walks or to their constants needs a new version, and this one must then still be scored in its own way.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use super::Ranker;
use super::blend::Blend;
use super::log::{Log, Meaning};
use super::neighbours::{Graph, Tie};
use super::popularity::Popularity;
use super::scorers::{Liking, Scorers};
use super::taste::Taste;
use crate::ingest::binary::{
    divides, is_pattern, read_array, read_json, read_rows, read_value, require, require_finite, write_array,
    write_json, write_value,
};
use crate::matrix::kernels::holds_for_all;
use crate::matrix::{Sparse, Table, padded};
use crate::solver::MAX_RANK;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    meaning: Meaning,
    blend: Blend,
    liking: Option<Liking>,
    has_features: bool,
    rank: usize,
    ridge: f32,
}

impl Ranker {
    pub fn write_to(&self, output: &mut impl Write) -> io::Result<()> {
        let (Log { entries, ticks, meaning }, Scorers { taste, graph, popularity, .. }) = (&self.log, &self.scorers);
        let header = Header {
            meaning: meaning.clone(),
            blend: self.blend.clone(),
            liking: self.scorers.liking,
            has_features: self.scorers.has_features,
            rank: taste.items.table.columns(),
            ridge: taste.ridge,
        };
        write_value(output, VERSION)?;
        write_json(output, &header)?;
        write_array(output, &entries.offsets)?;
        write_array(output, &entries.indices)?;
        write_array(output, &entries.values)?;
        write_array(output, ticks.as_deref().unwrap_or_default())?;
        write_array(output, &graph.offsets)?;
        write_array(output, &graph.ties)?;
        let [slow, fast] = &popularity.trends;
        let numbers = [taste.users.table.flat(), taste.items.table.flat(), &popularity.counts, slow, fast];
        numbers.into_iter().try_for_each(|numbers| write_array(output, numbers))
    }

    /// Reads the ranker of a model with this many users and items.
    pub fn read_from(input: &mut impl Read, (users, items): (usize, usize)) -> io::Result<Self> {
        let version: u32 = read_value(input)?;
        if version != VERSION {
            let message = format!("the model's ranker has version {version}, and this release reads {VERSION}");
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        let Header { meaning, blend, liking, has_features, rank, ridge } = read_json(input)?;
        let is_rated = meaning.liked_from.is_some();
        require((1..=MAX_RANK).contains(&rank) && liking.is_some() == is_rated, "its ranker contradicts itself")?;

        let (offsets, indices): (Vec<usize>, Vec<u32>) = (read_array(input)?, read_array(input)?);
        let (values, ticks): (_, Vec<u32>) = (read_numbers(input, &[indices.len()])?, read_array(input)?);
        let is_sound = is_pattern(&offsets, &indices, (users, items)) && [0, indices.len()].contains(&ticks.len());
        require(is_sound, "its log does not fit its shape")?;
        let entries = Sparse { columns: items, offsets, indices, values, weights: None };
        let log = Log { entries, ticks: (!ticks.is_empty()).then_some(ticks), meaning };

        let graph = Graph { offsets: read_array(input)?, ties: read_array(input)? };
        let is_sound = |tie: &Tie| ((tie.item as usize) < items) & (tie.weight > 0.0) & tie.weight.is_finite();
        let is_sound = divides(&graph.offsets, items, graph.ties.len()) && holds_for_all(&graph.ties, is_sound);
        require(is_sound, "its neighbours do not fit its shape")?;

        let factors = [read_factors(input, users, rank)?, read_factors(input, items, rank)?];
        let counts = read_numbers(input, &[items])?;
        let trends = [read_numbers(input, &[0, items])?, read_numbers(input, &[0, items])?];
        require(trends.iter().flatten().chain(&counts).all(|&count| count >= 0.0), "a count is negative")?;
        let taste = Taste::new(factors, ridge, &counts);
        Ok(Self {
            log,
            scorers: Scorers::new(taste, graph, Popularity { counts, trends }, liking, has_features),
            blend,
        })
    }
}

fn read_numbers(input: &mut impl Read, lengths: &[usize]) -> io::Result<Vec<f32>> {
    let numbers: Vec<f32> = read_array(input)?;
    require(lengths.contains(&numbers.len()), "an array has the wrong length")?;
    require_finite(&numbers).map(|()| numbers)
}

/// They are one array, with their padding.
fn read_factors(input: &mut impl Read, rows: usize, rank: usize) -> io::Result<Table> {
    require(read_value::<usize>(input)? == rows * padded(rank), "its factors do not fit its shape")?;
    read_rows(input, (rows, rank), padded(rank))
}
