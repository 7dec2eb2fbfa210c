//! JSON Lines of records, on all cores.
//!
//! This takes only plain files, and leaves it to the streaming parser to read the others or to say what is wrong.

use rayon::prelude::*;
use serde::de::DeserializeSeed;
use serde_json::{Deserializer, Map, Value};

use super::guard::Allowance;
use super::lines::Feeder;
use crate::ingest::source::Source;
use crate::ingest::table::{LineSink, names_both_ids};
use crate::ingest::text::{Blocks, Decoder, decode_head};
use crate::ingest::{Ids, ReadError, ReadOptions};

/// A block that is longer than this has a line that may be past the streaming parser's limits.
const MAX_BLOCK_BYTES: usize = 1 << 20;

/// Whether the first line is a whole record of an entry.
pub(super) fn begin(source: &Source, options: &ReadOptions) -> bool {
    let first = decode_head(&source.head).split_once('\n').and_then(|(line, _)| serde_json::from_str(line).ok());
    first.is_some_and(|record: Map<String, Value>| {
        let is_job = record.contains_key("entries") || record.contains_key("matrix");
        let is_entry = options.row_field.is_some() || names_both_ids(&record.keys().collect::<Vec<_>>());
        is_entry && !is_job && !record.values().all(|field| field.is_object() || field.is_array())
    })
}

pub(super) fn read(decoder: &mut Decoder, sink: &mut impl LineSink) -> Result<(), ReadError> {
    let (mut blocks, mut keys) = (Blocks::new(decoder), Ids::default());
    while let group @ [_, ..] = &blocks.next_group(None)?[..] {
        let mut waiting = group;
        while let Some((first, later)) = waiting.split_first().filter(|_| sink.fork().is_none()) {
            feed(first, &mut keys, sink)?;
            waiting = later;
        }
        let Some(fork) = sink.fork() else { continue };
        let fill = |block: &String| {
            let mut fork = fork.clone();
            feed(block, &mut keys.clone(), &mut fork).map(|()| fork)
        };
        let forks: Vec<_> = waiting.par_iter().with_max_len(1).map(fill).collect();
        for (block, fork) in waiting.iter().zip(forks) {
            match fork? {
                fork if fork.has_new_name => feed(block, &mut keys, sink)?,
                fork => sink.join(fork)?,
            }
        }
    }
    Ok(())
}

fn feed(block: &str, keys: &mut Ids, sink: &mut impl LineSink) -> Result<(), ReadError> {
    if block.len() > MAX_BLOCK_BYTES {
        return Err(ReadError::Invalid("a line is too long to be read by blocks".into()));
    }
    let allowance = Allowance::default();
    let mut feeder = Feeder::new(sink, &allowance);
    feeder.keys = std::mem::take(keys);
    for line in block.lines().filter(|line| !line.trim_ascii().is_empty()) {
        let mut parser = Deserializer::from_str(line);
        let outcome = (&mut feeder).deserialize(&mut parser).and_then(|()| parser.end());
        outcome.map_err(|error| feeder.refusal.take().unwrap_or_else(|| error.into()))?;
    }
    *keys = feeder.keys;
    Ok(())
}
