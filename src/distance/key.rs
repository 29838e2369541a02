//! A distance in 32 bits, which records whether it was rounded.
//!
//! Stored radii and lists hold keys, at half the size of an `f64`. Rounding never changes the order
//! of two distances, but can make them equal. A caller that meets equal keys which are not exact
//! must measure the two distances again.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};

use crate::row::Row;

/// No distance between vectors of `f32` comes near 2³⁷⁷, so its key stands for infinity. The keys
/// above it are free for negative distances.
const INFINITE_KEY: u32 = (1023 + 377) << 21;

/// Adding this to a key, with wrapping, gives numbers in the order of the distances.
const ORDER_BIAS: u32 = !INFINITE_KEY;

/// 2⁻⁷⁰⁰. It takes the size of any negative distance to where its key, negated, is a free one.
const NEGATIVE_SCALE: f64 = f64::from_bits((1023 - 700) << 52);

/// The exponent and the first 20 fraction bits of a non-negative `f64`, then one bit that is set if
/// any later bit was. The key of a negative distance is that of its [scaled](NEGATIVE_SCALE) size,
/// negated.
///
/// Keys order as their distances do. Unequal keys decide a comparison, and so do equal keys that
/// are [exact](Key::is_exact). Unlike an `f32`, a key holds the square of any `f32` distance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Key(u32);

impl Key {
    pub(crate) const INFINITE: Key = Key(INFINITE_KEY);
    pub(crate) const ZERO: Key = Key(0);

    #[inline]
    pub(crate) fn new(distance: f64) -> Key {
        let upper =
            |size: f64| (size.to_bits() >> 31) as u32 | u32::from(size.to_bits() as u32 != 0);
        if distance < 0.0 {
            return Key(upper(distance * -NEGATIVE_SCALE).min(ORDER_BIAS).wrapping_neg());
        }
        Key(upper(distance).min(INFINITE_KEY))
    }

    /// Whether only one distance has this key.
    #[inline]
    pub(crate) fn is_exact(self) -> bool {
        self.0 & 1 == 0
    }

    /// How many keys up from `lower` this one lies.
    #[inline]
    pub(crate) fn gap_above(self, lower: Key) -> u32 {
        self.0.wrapping_sub(lower.0)
    }

    /// The key that lies so many keys below this one.
    #[inline]
    pub(crate) fn lowered_by(self, gap: u32) -> Key {
        Key(self.0.wrapping_sub(gap))
    }

    /// A distance that is at or just above every one with this key.
    #[inline]
    pub(crate) fn ceiling(self) -> f64 {
        let size = |key: u32| f64::from_bits(u64::from(key) << 31);
        match self.0.wrapping_add(self.0 & 1) {
            key @ ..INFINITE_KEY => size(key),
            INFINITE_KEY => f64::INFINITY,
            key => size(key.wrapping_neg()) * (-1.0 / NEGATIVE_SCALE),
        }
    }
}

impl Ord for Key {
    #[inline]
    fn cmp(&self, other: &Key) -> Ordering {
        self.0.wrapping_add(ORDER_BIAS).cmp(&other.0.wrapping_add(ORDER_BIAS))
    }
}

impl PartialOrd for Key {
    #[inline]
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A row and its distance from some point. Orders by distance, then by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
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

impl Ord for Neighbour {
    #[inline]
    fn cmp(&self, other: &Neighbour) -> Ordering {
        let bias = u64::from(ORDER_BIAS) << 32;
        self.0.wrapping_add(bias).cmp(&other.0.wrapping_add(bias))
    }
}

impl PartialOrd for Neighbour {
    #[inline]
    fn partial_cmp(&self, other: &Neighbour) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Any size that a sum of products of `f32` can have, of either sign.
    fn distance() -> impl Strategy<Value = f64> {
        let sizes = (1023u64 - 298) << 52..(1023u64 + 275) << 52;
        let signed = (sizes, 0..2u64).prop_map(|(size, sign)| f64::from_bits(sign << 63 | size));
        prop_oneof![1 => Just(0.0), 20 => signed]
    }

    proptest! {
        #[test]
        fn keys_never_contradict_their_distances(a in distance(), far in distance(), shift in 0u32..40) {
            for b in [f64::from_bits(a.to_bits() + (1u64 << shift)), far, f64::INFINITY] {
                prop_assume!(a != b);
                let (low, high) = (Key::new(a.min(b)), Key::new(a.max(b)));
                prop_assert!(low < high || (low == high && !low.is_exact()));
                prop_assert_eq!(Neighbour::new(low, Row(9)) < Neighbour::new(high, Row(0)), low < high);
            }
            prop_assert!((a..=a + a.abs() * 1e-6).contains(&Key::new(a).ceiling()));
        }
    }

    #[test]
    fn whole_numbers_up_to_two_million_and_infinity_are_exact() {
        for distance in [-2_097_151.0, -1.0, 0.0, 1.0, 3.0, 2_097_151.0, f64::INFINITY] {
            assert!(Key::new(distance).is_exact());
            assert_eq!(Key::new(distance).ceiling(), distance);
        }
        assert!(!Key::new(2_097_153.0).is_exact());
    }
}
