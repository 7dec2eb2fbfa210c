//! A table at two bytes a number. Gathering rows is bound by the caches, and most fits do not need every bit of them.

use super::Kernels;
use crate::matrix::{LINE, Table};

/// What a zero in a row's second half becomes. With the low bits left in it would be subnormal, which is slow.
const TINY: f32 = 1e-15;

/// Each number keeps its leading 16 bits, so it is off by at most one part in 256.
///
/// A word has a column of the row's first half in its low bits, which one shift brings up, and one of the second half in
/// its high bits. That one is read with the low bits left in, and was rounded with them in mind.
pub(crate) struct Halved(pub(super) Table);

impl Halved {
    /// `None` unless the rows are two or four lines long, for which the kernels are compiled.
    pub fn of(table: &Table) -> Option<Self> {
        let half = table.width() / 2;
        let pack = |row: usize, words: &mut [f32]| {
            let (first, second) = table.row(row).split_at(half);
            let lines = first.as_chunks::<LINE>().0.iter().zip(second.as_chunks::<LINE>().0);
            Kernels::best().vectorize(
                #[inline(always)]
                || {
                    for (words, (&first, &second)) in words.as_chunks_mut::<LINE>().0.iter_mut().zip(lines) {
                        for lane in 0..LINE {
                            words[lane] = word(first[lane], second[lane]);
                        }
                    }
                },
            );
        };
        [LINE, 2 * LINE].contains(&half).then(|| Self(Table::build(table.rows(), half, pack)))
    }
}

#[inline(always)]
fn word(first: f32, second: f32) -> f32 {
    let low = first.to_bits().saturating_add(0x8000) >> 16;
    let (sign, size) = (second.to_bits() & 1 << 31, second.abs().to_bits());
    f32::from_bits(sign | (size + 0x8000).saturating_sub(low).max(TINY.to_bits()) & !0xFFFF | low)
}
