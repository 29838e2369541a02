//! The bound that rules out most pairs of a member and an item, from the centres of their groups.
//!
//! Take the plane midway between the two centres. A row's *height* is how far it lies from that plane,
//! on the side of its own centre, and is negative on the other side. A member and an item are at
//! least the sum of their heights apart. If a row `x` has the centre `p`, and the other is `c`, then
//!
//! ```text
//! height = (|x - c|² - |x - p|²) / (2 |p - c|)
//! ```
//!
//! A pair is measured only if its heights add up to at most a *share* of the member's reach. A share
//! of 1 misses nothing. In many dimensions near pairs also lie well apart along the plane, so a lower
//! share misses few neighbours and skips far more. All distances here are between codes, in steps.

use super::group::Group;
use crate::distance::{Metric, Space};
use crate::error::Result;

/// Covers the `f32` rounding of a bound, as a share of each of its parts.
pub(super) const MARGIN: f32 = 1e-5;

/// The random pairs that show how many the bound leaves.
const SAMPLE_PAIRS: usize = 8192;

/// A row of a group: the group, and its place in that.
pub(super) type Placed<'a> = (&'a Group, usize);

/// The plane midway between two centres.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    /// One over twice the distance between the centres.
    scale: f32,
}

impl Plane {
    /// Every row lies on this one, so it rules out no pair.
    pub(super) const NONE: Plane = Plane { scale: 0.0 };

    #[inline(always)]
    pub(super) fn between(space: &impl Space, a: &Group, b: &Group) -> Plane {
        match space.quantizer().kernels.code_distance(&a.centre, &b.centre) {
            0 => Plane::NONE,
            squared => Plane { scale: 0.5 / (squared as f32).sqrt() },
        }
    }

    /// At most the height of a row at these squared distances from the other centre and its own.
    #[inline(always)]
    pub(super) fn height(self, from_other: u32, from_own: f32) -> f32 {
        // Squared distances are below 2³¹, and a signed number converts faster.
        (from_other as i32 as f32 * (1.0 - MARGIN) - from_own * (1.0 + MARGIN)) * self.scale
    }
}

/// The least share at which a member meets an item.
pub(super) fn needed_share(
    space: &impl Space,
    (members, x): Placed<'_>,
    (items, y): Placed<'_>,
) -> Result<f32> {
    let (quantizer, plane) = (space.quantizer(), Plane::between(space, members, items));
    let height = |own: &Group, place: usize, other: &Group| -> Result<f32> {
        let code = space.code(own.rows[place])?;
        Ok(plane
            .height(quantizer.kernels.code_distance(code.lines, &other.centre), own.offsets[place]))
    };
    let reach = match quantizer.metric {
        Metric::Dot => members.by_length.reach(x, &items.by_length, y, quantizer.step),
        _ => members.reaches[x],
    };
    let heights = height(members, x, items)? + height(items, y, members)?;
    Ok(if reach < 0.0 { f32::INFINITY } else { heights / (reach + items.error) })
}

/// About the part of all pairs that the bound leaves at this `share`.
pub(super) fn part_left(
    space: &impl Space,
    members: &[Group],
    items: &[&Group],
    share: f32,
) -> Result<f64> {
    let (mut random, mut left, mut all) = (fastrand::Rng::with_seed(0), 0, 0);
    for _ in 0..SAMPLE_PAIRS {
        let (members, items) =
            (&members[random.usize(..members.len())], items[random.usize(..items.len())]);
        let (x, y) = (random.usize(..members.rows.len()), random.usize(..items.rows.len()));
        let weight = members.rows.len() * items.rows.len();
        left += weight * usize::from(needed_share(space, (members, x), (items, y))? <= share);
        all += weight;
    }
    Ok(left as f64 / all as f64)
}
