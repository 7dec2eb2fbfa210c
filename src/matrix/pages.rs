//! Large arrays on large pages. Reading rows at random from small pages spends much of its time translating addresses.

use rayon::prelude::*;

const HUGE_PAGE: usize = 2 << 20;

/// An empty array with this capacity, on huge pages where the system offers them on request.
pub(crate) fn room_for<T>(length: usize) -> Vec<T> {
    #[cfg_attr(not(target_os = "linux"), allow(unused_mut))]
    let mut items = Vec::with_capacity(length);
    #[cfg(target_os = "linux")]
    ask_for_huge_pages(items.spare_capacity_mut());
    items
}

/// `length` copies of a value in such an array.
pub(crate) fn filled<T: Copy + Send>(value: T, length: usize) -> Vec<T> {
    let mut items = room_for(length);
    // The system clears each fresh page at its first use, so large arrays are filled by all threads.
    let per_page = HUGE_PAGE / size_of::<T>();
    if length < 2 * per_page {
        items.resize(length, value);
    } else {
        items.par_extend(rayon::iter::repeat_n(value, length).with_min_len(per_page));
    }
    items
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn ask_for_huge_pages<T>(memory: &mut [T]) {
    let start = memory.as_mut_ptr().cast::<u8>();
    let skipped = start.addr().next_multiple_of(HUGE_PAGE) - start.addr();
    let length = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `memory`, and the advice changes no contents. A refusal is harmless.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}
