//! How much memory a fit needs, known before it starts.

use crate::channel::Channel;
use crate::matrix::{LINE, padded};
use crate::ranking::{NEIGHBOURS, example_bytes};
use crate::solver::{Algorithm, BIAS_COLUMNS, Footprint, Options, Plan, Task};

const NUMBER_BYTES: f64 = 4.0;
const BYTES_PER_ID: f64 = 160.0;
const FIXED_BYTES: f64 = (8 << 20) as f64;

/// An estimate from above of a fit's peak memory, its dataset included. Options that cannot run need none.
pub(crate) fn peak_bytes(rows: usize, columns: usize, entries: usize, options: &Options) -> u64 {
    let Ok(plan) = Plan::new(options) else { return 0 };
    let Footprint { columns: width, tables, lists_entries } = plan.footprint();
    let numbers_per_entry = match options.channel {
        // By row and by column: an index, a value and perhaps a weight.
        Channel::Gaussian { .. } if lists_entries => 8.0,
        Channel::Gaussian { .. } if rows.checked_mul(columns) == Some(entries) => 1.0,
        Channel::Gaussian { .. } => 6.0,
        // Besides, every state that is kept has pseudo-observations, which are four numbers an entry.
        _ => 6.0 + 4.0 * (tables / 4.0).max(3.0),
    };
    let width = padded(width.min(rows.min(columns).max(2 * LINE) + BIAS_COLUMNS)) as f64;
    let copies = if options.algorithm == Algorithm::BigVamp { 1.0 } else { 4.0 };
    let (ids, systems) = (rows as f64 + columns as f64, 96.0 * width * width * rayon::current_num_threads() as f64);
    let numbers = entries as f64 * numbers_per_entry + ids * width * tables;
    let lists = if options.task == Task::Recommendation { ranker_bytes(rows, columns, entries, width) } else { 0.0 };
    (copies * NUMBER_BYTES * numbers + lists + ids * BYTES_PER_ID + systems + FIXED_BYTES) as u64
}

/// What `recommendation` holds while one of its factorizations runs.
fn ranker_bytes(rows: usize, columns: usize, entries: usize, width: f64) -> f64 {
    /// An index, a value and two times, and the mark of the holdout.
    const LOG_NUMBERS: f64 = 4.25;
    /// The factors of choices, and those of an earlier model.
    const TABLES: f64 = 2.0;
    let ties = columns as f64 * NEIGHBOURS.min(columns) as f64;
    // A tie is two numbers. Each thread has twelve for every item, to count and to walk with.
    let scratch = 2.0 * ties + 12.0 * columns as f64 * rayon::current_num_threads() as f64;
    let numbers = LOG_NUMBERS * entries as f64 + TABLES * (rows as f64 + columns as f64) * width + scratch;
    NUMBER_BYTES * numbers + example_bytes(rows) as f64
}
