//! The radius that each row has in one search, from the number that its block stores.
//!
//! In a reverse query a row has its own radius. In a query for the nearest, all rows share one: the
//! distance to beat.
//!
//! Under `dot`, vectors of lengths `a` and `b` are within a distance `t` if the squared distance
//! between their directions is at most `2 + 2t / (ab)`. That is linear in a number that each row
//! keeps, its [threshold](crate::cells::Reach). The radius can come out negative, so a short query
//! rules out most blocks whatever its direction.

use crate::cells::Reach;
use crate::distance::{Metric, Point, RadiusScale};

/// Covers the rounding of a radius in `f32`.
const MARGIN: f64 = 1.0 + 1e-5;

#[derive(Clone, Copy, Default)]
pub(super) enum RadiusRule {
    /// The blocks hold the squared radii.
    #[default]
    Stored,
    Made(MadeRadii),
}

/// Radii that the query makes from what the blocks hold.
#[derive(Clone, Copy)]
pub(super) struct MadeRadii {
    scale: RadiusScale,
    /// The greatest offset of some rows, for each unit of the width of their stored reach.
    length_per_width: f32,
}

impl RadiusRule {
    /// The reach of some rows, given the one that is `stored` for them.
    #[inline(always)]
    pub(super) fn reach(self, stored: Reach) -> Reach {
        match self {
            RadiusRule::Stored => stored,
            RadiusRule::Made(made) => made.reach(stored),
        }
    }

    /// The radii that make a row a reverse neighbour of `query`.
    pub(super) fn reverse(query: &Point<'_>) -> RadiusRule {
        match query.quantizer.metric {
            Metric::Dot => RadiusRule::by_product(query, 1.0),
            _ => RadiusRule::Stored,
        }
    }

    /// The radii that put a row within `distance` of `query`.
    pub(super) fn nearest(query: &Point<'_>, distance: f64) -> RadiusRule {
        let step = query.quantizer.step;
        match query.quantizer.metric {
            Metric::Dot => RadiusRule::by_product(query, -distance),
            _ => {
                let base = ((distance / (step * step)) as f32).next_up();
                let scale = RadiusScale { base, gain: 0.0 };
                RadiusRule::Made(MadeRadii { scale, length_per_width: 0.5 })
            }
        }
    }

    /// Lengths bound only a negative distance. A query of no length, or one beyond what `f32`
    /// holds, rules out nothing.
    fn by_product(query: &Point<'_>, weight: f64) -> RadiusRule {
        let two = 2.0 / (query.quantizer.step * query.quantizer.step);
        let (base, gain) = ((two * MARGIN) as f32, (two * weight / query.code.length) as f32);
        // A gain of 0 would make a NaN of an infinite threshold.
        let unbounded = RadiusScale { base: f32::INFINITY, gain: f32::MIN_POSITIVE };
        let is_bounded = gain.is_normal() && gain > 0.0;
        let scale = if is_bounded { RadiusScale { base, gain } } else { unbounded };
        RadiusRule::Made(MadeRadii { scale, length_per_width: 1.0 })
    }

    /// The same rule as the kernels take it.
    pub(super) fn scale(self) -> RadiusScale {
        match self {
            RadiusRule::Stored => RadiusScale::default(),
            RadiusRule::Made(made) => made.scale,
        }
    }
}

impl MadeRadii {
    /// The reach of some rows at these radii, from the one that is `stored` for them.
    #[inline(always)]
    pub(super) fn reach(self, stored: Reach) -> Reach {
        // The reach of no rows makes a NaN or a negative radius, and either reaches nothing.
        let squared = self.scale.apply(stored.squared);
        Reach::of_radius(self.length_per_width * stored.width, squared)
    }
}
