//! Numbers of any width from 0 to 32 bits, packed into bytes from the lowest bit up.
//!
//! A read never fails: bits beyond the end are zeros, so the caller checks how far it has read.

/// Appends numbers to some bytes, from a whole byte on.
pub(super) struct BitWriter<'a> {
    bytes: &'a mut Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

impl<'a> BitWriter<'a> {
    pub(super) fn new(bytes: &'a mut Vec<u8>) -> BitWriter<'a> {
        BitWriter { bytes, pending: 0, pending_bits: 0 }
    }

    /// Writes the lowest `width` bits of `value`.
    #[inline]
    pub(super) fn push(&mut self, value: u32, width: u32) {
        self.pending |= (u64::from(value) & mask(width)) << self.pending_bits;
        self.pending_bits += width;
        if self.pending_bits >= u32::BITS {
            self.bytes.extend((self.pending as u32).to_le_bytes());
            (self.pending, self.pending_bits) = (self.pending >> 32, self.pending_bits - 32);
        }
    }

    /// Pads the last byte with zeros.
    pub(super) fn finish(self) {
        self.bytes.extend(&self.pending.to_le_bytes()[..self.pending_bits.div_ceil(8) as usize]);
    }
}

/// The `width` bits from bit `position` on. Bits beyond the end are zeros.
#[inline(always)]
pub(super) fn read_bits(bytes: &[u8], position: usize, width: u32) -> u32 {
    let rest = bytes.get(position / 8..).unwrap_or_default();
    let word = match rest.first_chunk() {
        Some(&word) => u64::from_le_bytes(word),
        None => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    (word >> (position % 8) & mask(width)) as u32
}

/// The bits that it takes to write `value`.
#[inline]
pub(super) fn width_of(value: u32) -> u32 {
    u32::BITS - value.leading_zeros()
}

#[inline(always)]
fn mask(width: u32) -> u64 {
    (1 << width) - 1
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn numbers_of_any_width_read_back(numbers: Vec<(u32, u8)>) {
            let numbers = numbers.iter().map(|&(value, width)| (value, u32::from(width) % 33));
            let (mut bytes, mut position) = (Vec::new(), 0);
            let mut writer = BitWriter::new(&mut bytes);
            numbers.clone().for_each(|(value, width)| writer.push(value, width));
            writer.finish();
            for (value, width) in numbers {
                let expected = u64::from(value) % 2u64.pow(width);
                prop_assert_eq!(u64::from(read_bits(&bytes, position, width)), expected);
                position += width as usize;
            }
            prop_assert_eq!(bytes.len(), position.div_ceil(8));
        }
    }
}
