//! An array that several threads fill at once, each at places of its own.

use std::sync::atomic::{AtomicU32, Ordering};

use bytemuck::{Pod, cast, cast_vec};

use super::kernels::read_ahead;

/// Half a cache line. Further ahead, each run would hold two lines in the cache.
const PLACES_AHEAD: usize = 8;

/// No two items go to one place. The atomics, which are plain stores here, only let threads share the array.
pub(super) struct Scatter(Vec<AtomicU32>);

impl Scatter {
    pub fn over(spare: Vec<u32>) -> Self {
        Self(spare.into_iter().map(AtomicU32::new).collect())
    }

    /// Puts an item of four bytes at a place. The places that follow are asked for, since too many runs are written in
    /// turn for the processor to follow them.
    pub fn writer<T: Pod>(&self) -> impl Fn(usize, T) + Copy {
        let slots = &self.0[..];
        move |place, item| {
            slots[place].store(cast(item), Ordering::Relaxed);
            read_ahead(slots.as_ptr().wrapping_add(place + PLACES_AHEAD), 0);
        }
    }

    pub fn finish<T: Pod>(self) -> Vec<T> {
        cast_vec(self.0.into_iter().map(AtomicU32::into_inner).collect::<Vec<u32>>())
    }
}
