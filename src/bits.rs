//! Sets of up to 64 small numbers, as the bits of a word.
//!
//! Both functions are free of unpredictable branches, which is why hot loops use them in place of a
//! `filter`.

/// Packs up to 64 flags, the first in the lowest bit.
#[inline(always)]
pub(crate) fn bits(flags: impl DoubleEndedIterator<Item = bool>) -> u64 {
    flags.rfold(0, |bits, flag| 2 * bits + u64::from(flag))
}

/// The positions of the bits that are set.
#[inline(always)]
pub(crate) fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        position
    })
}
