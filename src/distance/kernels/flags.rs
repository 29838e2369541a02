//! Packs a flag for each lane into a word, which the compiler does not find a quick way to.

use super::LANES;

/// A bit for each of `flags`, which are 0 or 255.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn pack_flags(flags: &[u8; LANES]) -> u64 {
    let quarters: [std::arch::x86_64::__m128i; 4] = bytemuck::cast(*flags);
    // SAFETY: every x86-64 processor has SSE2.
    let pack = |quarter| unsafe { std::arch::x86_64::_mm_movemask_epi8(quarter) } as u16;
    bytemuck::cast([pack(quarters[0]), pack(quarters[1]), pack(quarters[2]), pack(quarters[3])])
}

/// A bit for each of `flags`, which are 0 or 255.
#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
pub(crate) fn pack_flags(flags: &[u8; LANES]) -> u64 {
    crate::bits::bits(flags.iter().map(|&flag| flag != 0))
}
