//! Asking for memory before it is needed, where the processor would not foresee it.

const LINE_BYTES: usize = 64;
/// Further than most rows of entries reach.
const STREAM_AHEAD: usize = 4096;

/// Asks for all of these items.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T]) {
    let start = items.as_ptr().cast::<u8>();
    (0..size_of_val(items).div_ceil(LINE_BYTES)).for_each(|line| ask_for(start.wrapping_add(line * LINE_BYTES)));
}

/// Asks for what lies some way past this item. Rows break a stream of entries into bursts, which hide it.
#[inline(always)]
pub(crate) fn read_ahead<T>(item: &T) {
    ask_for(std::ptr::from_ref(item).cast::<u8>().wrapping_add(STREAM_AHEAD));
}

/// Asks for the cache line after this item's.
#[inline(always)]
pub(crate) fn next_line<T>(item: &T) {
    ask_for(std::ptr::from_ref(item).cast::<u8>().wrapping_add(LINE_BYTES));
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
#[allow(unsafe_code)]
fn ask_for(place: *const u8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};

    // SAFETY: every x86-64 processor has the instruction, and it takes any address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(place.cast()) };
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
fn ask_for(_place: *const u8) {}
