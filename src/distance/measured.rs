//! A distance taken from two codes, and what it proves about the true one.
//!
//! The true distance always lies between [`Measured::floor`] and [`Measured::ceiling`]. So most
//! candidates are ruled out without reading their full vectors, and none is ruled out wrongly.

use super::{COSINE_ROUNDING, Code, Metric, Quantizer, Space};
use crate::row::Row;

/// An estimate is too coarse to guide a search when its error passes this share of it. For a
/// squared distance, that is an error of a quarter in the distance itself.
const COARSE_SHARE: f64 = 0.5625;

/// Covers the rounding in the few operations that give a measure its error.
const ERROR_MARGIN: f32 = 1.0 + 1e-6;

/// How many rows ahead of their use full vectors are prefetched.
pub(crate) const VECTORS_AHEAD: usize = 3;

/// A row and its [distance](super) from some point, within a proven error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measured {
    pub(crate) distance: f64,
    /// The upper half of an `f64` that is at least the error. It keeps a measure to 16 bytes.
    error: u32,
    pub(crate) row: Row,
}

impl Measured {
    #[inline]
    fn new(row: Row, distance: f64, error: f64) -> Measured {
        Measured { distance, error: error.to_bits().div_ceil(1 << 32) as u32, row }
    }

    /// The distance between the code `from` and the `code` of `row`, which lie `squared_steps`
    /// apart.
    #[inline(always)]
    pub(crate) fn between(
        quantizer: &Quantizer,
        from: Code<'_>,
        code: Code<'_>,
        row: Row,
        squared_steps: u32,
    ) -> Measured {
        // By the triangle inequality the root is off by at most the sum of the codes' errors.
        let off = from.stats.error_steps + code.stats.error_steps;
        let error = off * (2.0 * (squared_steps as f32).sqrt() + off) * ERROR_MARGIN;
        let unit = quantizer.step * quantizer.step;
        let (squared, error) = (f64::from(squared_steps) * unit, f64::from(error) * unit);
        if quantizer.metric != Metric::Dot {
            return Measured::new(row, squared, error);
        }
        // Two directions at a squared distance `s` have a cosine of `1 - s / 2`.
        match from.length * code.length {
            0.0 => Measured::exact(row, 0.0),
            lengths => Measured::new(
                row,
                lengths * (squared / 2.0 - 1.0),
                lengths * (error / 2.0 + COSINE_ROUNDING),
            ),
        }
    }

    #[inline]
    pub(crate) fn exact(row: Row, distance: f64) -> Measured {
        Measured { distance, error: 0, row }
    }

    #[inline]
    pub(crate) fn error(self) -> f64 {
        f64::from_bits(u64::from(self.error) << 32)
    }

    #[inline]
    pub(crate) fn is_exact(self) -> bool {
        self.error == 0
    }

    #[inline]
    pub(crate) fn is_coarse(self) -> bool {
        self.error() > self.distance.abs() * COARSE_SHARE
    }

    /// The least that the true distance can be.
    #[inline]
    pub(crate) fn floor(self) -> f64 {
        self.distance - self.error()
    }

    /// The most that the true distance can be.
    #[inline]
    pub(crate) fn ceiling(self) -> f64 {
        self.distance + self.error()
    }

    /// Whether the true distance is proven to be above `limit`.
    #[inline]
    pub(crate) fn is_above(self, limit: f64) -> bool {
        self.floor() > limit
    }

    /// Sorts as the distance does.
    #[inline]
    pub(crate) fn order(&self) -> i64 {
        order(self.distance)
    }

    /// Prefetches the vector that [`Point::rerank`](super::Point::rerank) will need, if any.
    #[inline]
    pub(crate) fn prefetch_for_rerank(self, space: &impl Space) {
        // Damage is reported when the vector is read.
        if !self.is_exact() {
            space.vector(self.row).unwrap_or_default().prefetch();
        }
    }
}

/// A whole number that sorts as `distance` does, as in [`f64::total_cmp`].
#[inline]
pub(crate) fn order(distance: f64) -> i64 {
    let bits = distance.to_bits() as i64;
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}
