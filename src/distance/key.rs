//! A squared distance in 32 bits that knows whether it was rounded.

use bytemuck::{Pod, Zeroable};

use crate::row::Row;

/// The exponent and the first 20 fraction bits of a non-negative `f64`, then one bit that is set
/// if any later bit was.
///
/// Keys order as their distances do. Unequal keys settle a comparison, and so do equal keys that
/// are [exact](Key::is_exact). Unlike an `f32`, a key holds the square of any `f32` distance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Key(u32);

impl Key {
    pub(crate) const INFINITE: Key = Key::new(f64::INFINITY);
    pub(crate) const ZERO: Key = Key(0);

    #[inline]
    pub(crate) const fn new(squared: f64) -> Key {
        let bits = squared.to_bits();
        Key((bits >> 31) as u32 | (bits as u32 != 0) as u32)
    }

    /// Whether only one distance has this key.
    #[inline]
    pub(crate) fn is_exact(self) -> bool {
        self.0 & 1 == 0
    }

    /// A squared distance that is at or just above every one with this key.
    #[inline]
    pub(crate) fn ceiling(self) -> f64 {
        f64::from_bits((u64::from(self.0) + u64::from(self.0 & 1)) << 31)
    }
}

/// A row and its distance from some point. Orders by distance, then by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Neighbour(u64);

impl Neighbour {
    #[inline]
    pub(crate) fn new(key: Key, row: Row) -> Neighbour {
        Neighbour(u64::from(key.0) << 32 | u64::from(row.0))
    }

    #[inline]
    pub(crate) fn key(self) -> Key {
        Key((self.0 >> 32) as u32)
    }

    #[inline]
    pub(crate) fn row(self) -> Row {
        Row(self.0 as u32)
    }
}

#[cfg(test)]
mod tests {
    use proptest::num::f64::{NORMAL, POSITIVE, ZERO};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn keys_never_contradict_their_distances(a in POSITIVE | NORMAL | ZERO, shift in 0u32..40) {
            let b = f64::from_bits(a.to_bits() + (1u64 << shift));
            prop_assume!(b.is_finite());
            prop_assert!(Key::new(a) <= Key::new(b));
            prop_assert!(Key::new(a) < Key::new(b) || !Key::new(a).is_exact());
            prop_assert!(Key::new(a).ceiling() >= a);
        }
    }

    #[test]
    fn whole_numbers_up_to_two_million_and_infinity_are_exact() {
        for squared in [0.0, 1.0, 3.0, 2_097_151.0, f64::INFINITY] {
            assert!(Key::new(squared).is_exact());
            assert_eq!(Key::new(squared).ceiling(), squared);
        }
        assert!(!Key::new(2_097_153.0).is_exact());
    }
}
