//! How much memory a fit needs, known before it starts.

use crate::channel::Channel;
use crate::matrix::padded;
use crate::solver::{Algorithm, Options, Task};

/// An estimate from above of a fit's peak memory, its dataset included.
pub(crate) fn peak_bytes(rows: usize, columns: usize, entries: usize, options: &Options) -> u64 {
    const NUMBER: f64 = 4.0;
    const PER_ID: f64 = 160.0;
    const FIXED: f64 = (8 << 20) as f64;
    let options = options.resolved().unwrap_or_else(|_| options.clone());
    let is_linear = matches!(options.channel, Channel::Gaussian { .. });
    let is_dense = rows.checked_mul(columns) == Some(entries) && is_linear && options.task != Task::Implicit;
    // By row and by column: an index and a value, perhaps a weight, and the observation behind a stand-in.
    let numbers_per_entry = match (is_dense, is_linear && options.task != Task::Implicit) {
        (true, _) => 1.0,
        (false, true) => 6.0,
        (false, false) => 8.0,
    };
    let (default_rank, tables) = match (options.biases, options.task) {
        // Means and variances, their copies to step back to, features and a product.
        (Some(true), _) => (32, 6.5),
        (_, Task::Implicit) => (64, 6.5),
        // Messages and denoising as well, for the Gaussian fit and two candidates.
        _ if options.u_prior.is_structured() || options.v_prior.is_structured() => (128, 22.0),
        _ => (128, 7.0),
    };
    let rank = options.rank.unwrap_or(default_rank).min(rows).min(columns);
    let width = padded(if options.biases == Some(true) { rank.max(32) + 2 } else { rank }) as f64;
    let copies = if options.algorithm == Algorithm::BigVamp { 1.0 } else { 4.0 };
    let (ids, systems) = (rows as f64 + columns as f64, 96.0 * width * width * rayon::current_num_threads() as f64);
    (copies * NUMBER * (entries as f64 * numbers_per_entry + ids * width * tables) + ids * PER_ID + systems + FIXED)
        as u64
}
