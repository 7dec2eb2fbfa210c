//! Large arrays on large pages. Reading rows at random from small pages spends much of its time translating addresses.

use rayon::prelude::*;

const HUGE_PAGE: usize = 2 << 20;
/// Fewer bytes are filled in less time than another thread takes to wake.
const LEAST_SHARE: usize = 128 << 10;

/// An empty array with this capacity, on huge pages where the system offers them on request.
pub(crate) fn room_for<T>(length: usize) -> Vec<T> {
    on_huge_pages(Vec::with_capacity(length))
}

/// The same for a length that may be absurd. Room that is never written to costs no memory.
pub(crate) fn try_room_for<T>(length: usize) -> Option<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(length).ok().map(|()| on_huge_pages(items))
}

/// `length` copies of a value in such an array.
pub(crate) fn filled<T: Copy + Send>(value: T, length: usize) -> Vec<T> {
    let mut items = room_for(length);
    // The system clears each fresh page at its first use, so large arrays are filled by all threads, each on its own pages.
    let share = if length * size_of::<T>() < 2 * HUGE_PAGE { LEAST_SHARE } else { HUGE_PAGE } / size_of::<T>();
    if length < 2 * share {
        items.resize(length, value);
    } else {
        items.par_extend(rayon::iter::repeat_n(value, length).with_min_len(share));
    }
    items
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn on_huge_pages<T>(mut items: Vec<T>) -> Vec<T> {
    let memory = items.spare_capacity_mut();
    let start = memory.as_mut_ptr().cast::<u8>();
    let skipped = start.addr().next_multiple_of(HUGE_PAGE) - start.addr();
    let length = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `memory`, and the advice changes no contents. A refusal is harmless.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
    items
}

#[cfg(not(target_os = "linux"))]
fn on_huge_pages<T>(items: Vec<T>) -> Vec<T> {
    items
}
