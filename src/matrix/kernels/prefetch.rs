//! Asking for memory before it is needed, where the processor would not foresee it.

const LINE_BYTES: usize = 64;
/// The lines to read ahead in a long stream. Rows of entries come in bursts that hide it from the processor, and this is
/// further than most of them reach.
pub(crate) const PAGE: usize = 64;

/// The same parts, each of which asks for the slice of the one that comes so many later.
#[inline(always)]
pub(crate) fn prefetched<'a, T: 'a, Rest>(
    parts: impl Iterator<Item = (&'a [T], Rest)> + Clone,
    ahead: usize,
) -> impl Iterator<Item = (&'a [T], Rest)> {
    let ask_for_all = |(items, _): (&[T], Rest)| {
        let start = items.as_ptr().cast::<u8>();
        (0..size_of_val(items).div_ceil(LINE_BYTES)).for_each(|line| ask_for(start.wrapping_add(line * LINE_BYTES)));
    };
    let mut later = parts.clone().fuse();
    later.by_ref().take(ahead).for_each(ask_for_all);
    parts.inspect(move |_| later.next().into_iter().for_each(ask_for_all))
}

/// Asks for what lies this many cache lines past an item, which need not exist.
#[inline(always)]
pub(crate) fn read_ahead<T>(item: *const T, lines: usize) {
    ask_for(item.cast::<u8>().wrapping_add(lines * LINE_BYTES));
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
