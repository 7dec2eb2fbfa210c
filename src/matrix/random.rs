//! Random numbers that depend only on the seed.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Table;

/// Scrambles two numbers into one (the SplitMix64 finaliser).
#[inline]
pub(crate) fn mix(seed: u64, key: u64) -> u64 {
    let mut bits = seed.wrapping_add(key.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}

/// A generator for one of a seed's independent streams.
pub(crate) fn seeded(seed: u64, stream: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(mix(seed, stream))
}

/// Standard normal entries.
pub(crate) fn normal_table(rows: usize, columns: usize, seed: u64) -> Table {
    Table::build(rows, columns, |at, row| {
        let mut rng = seeded(mix(seed, 0x7AB1E), at as u64);
        row.fill_with(|| rng.sample(StandardNormal));
    })
}
