//! Finds the few items that pass a test, without a branch on each that the processor cannot
//! predict.
//!
//! A vectorised loop writes a byte for each item, and a second pass reads those 64 at a time.

use crate::bits::ones;

/// A byte for each item, so that the loop that tests them vectorises.
#[derive(Default)]
pub(super) struct Flags(Vec<u8>);

impl Flags {
    #[inline(always)]
    pub(super) fn fill(&mut self, flags: impl Iterator<Item = bool>) {
        self.0.clear();
        self.0.extend(flags.map(u8::from));
        self.0.resize(self.0.len().next_multiple_of(64), 0);
    }

    pub(super) fn set(&mut self, position: usize, flag: bool) {
        self.0[position] = flag.into();
    }

    /// Those that are true, in order.
    #[inline(always)]
    pub(super) fn positions(&self) -> impl Iterator<Item = usize> {
        /// Multiplying by this gathers the lowest bits of eight bytes in the highest byte.
        const GATHER: u64 = 0x0102_0408_1020_4080;
        self.0.as_chunks::<64>().0.iter().enumerate().flat_map(|(word, flags)| {
            let eights = flags.as_chunks().0.iter().map(|&eight| u64::from_le_bytes(eight));
            let bits = eights.rfold(0, |bits, eight| bits << 8 | eight.wrapping_mul(GATHER) >> 56);
            ones(bits).map(move |bit| 64 * word + bit)
        })
    }
}
