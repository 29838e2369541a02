//! A distance taken from two codes, and what it proves about the true one.

use super::{Space, prefetch};
use crate::row::Row;

/// Covers the rounding in the few operations that turn a measure into a bound.
const BOUND_MARGIN: f64 = 1.0 + 1e-6;

/// A measure is too coarse to steer by when its error passes this share of the distance.
const COARSE_SHARE: f64 = 0.25;

/// How many rows ahead of their use full vectors are asked for.
pub(crate) const VECTORS_AHEAD: usize = 3;

/// A row and its squared distance from some point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measured {
    pub(crate) squared: f64,
    /// The most that the distance, not its square, is off by. Zero if `squared` is exact.
    pub(crate) error_steps: f32,
    pub(crate) row: Row,
}

impl Measured {
    #[inline]
    pub(crate) fn new(row: Row, squared_steps: u32, error_steps: f32, step: f64) -> Measured {
        Measured { squared: f64::from(squared_steps) * (step * step), error_steps, row }
    }

    #[inline]
    pub(crate) fn exact(row: Row, squared: f64) -> Measured {
        Measured { squared, error_steps: 0.0, row }
    }

    #[inline]
    pub(crate) fn is_exact(self) -> bool {
        self.error_steps == 0.0
    }

    #[inline]
    pub(crate) fn is_coarse(self, step: f64) -> bool {
        let error = f64::from(self.error_steps) * step;
        error * error > self.squared * (COARSE_SHARE * COARSE_SHARE)
    }

    /// Whether the true squared distance is proven to be above `limit_squared`.
    #[inline]
    pub(crate) fn is_above(self, limit_squared: f64, step: f64) -> bool {
        // `distance > limit + error`, squared twice to spare a root.
        let error = f64::from(self.error_steps) * step;
        let excess = self.squared * (1.0 / BOUND_MARGIN) - limit_squared - error * error;
        (excess > 0.0) & (excess * excess > 4.0 * error * error * limit_squared)
    }

    /// A value that the true squared distance is proven not to pass.
    #[inline]
    pub(crate) fn ceiling(self, step: f64) -> f64 {
        if self.is_exact() {
            return self.squared;
        }
        let reach = self.squared.sqrt() + f64::from(self.error_steps) * step;
        reach * reach * BOUND_MARGIN
    }

    /// Starts to load the vector that [`Point::settle`](super::Point::settle) will need, if any.
    #[inline]
    pub(crate) fn prepare_to_settle(self, space: &impl Space) {
        // Damage is reported when the vector is read.
        if !self.is_exact() {
            prefetch(space.vector(self.row).unwrap_or_default());
        }
    }
}
