//! Asks the processor to load memory that will be read soon. A prefetch changes no result.

/// Prefetches `values` into the second-level cache, which can have about twice as many
/// loads under way as the first.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T]) {
    let start = values.as_ptr().cast::<u8>();
    for offset in (0..size_of_val(values)).step_by(64) {
        prefetch_line(start.wrapping_add(offset));
    }
}

/// The same for the cache line at any `address`.
#[inline(always)]
pub(super) fn prefetch_line<T>(address: *const T) {
    // SAFETY: SSE is part of x86-64, and a prefetch neither reads a value nor faults.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    // SAFETY: a prefetch changes no register or memory, and does not fault.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
}
