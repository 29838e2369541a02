//! The bound that rules out most pairs of a member and an item, from the centres of their groups.
//!
//! Let a member `x` lie at the offset `a` from its centre `p`, and an item `y` at the offset `b` from
//! its centre `c`. Then
//!
//! ```text
//! |x - y|² - |a - b|² = (|x - c|² - |a|²) + (|y - p|² - |b|² - |p - c|²)
//! ```
//!
//! So the right side is a lower bound, and it is the sum of a member's *term* and an item's. A pair
//! is measured only if that is within a *share* of the member's squared reach. A share of 1 misses
//! nothing. In many dimensions the offsets of near pairs differ a lot, so a lower share misses few
//! neighbours and skips far more. All distances here are between codes, in steps.

use super::group::Group;
use crate::distance::{Metric, Space};
use crate::error::Result;

/// Covers the `f32` rounding of a bound, as a share of each of its parts.
pub(super) const MARGIN: f32 = 1e-5;

/// The random pairs that show how many the bound leaves.
const SAMPLE_PAIRS: usize = 8192;

/// A row of a group: the group, and its place in that.
pub(super) type Placed<'a> = (&'a Group, usize);

/// The term of a row at these squared distances from the other centre and from its own.
#[inline(always)]
pub(super) fn term(from_other: u32, offset: f32) -> f32 {
    // Squared distances are below 2³¹, and a signed number converts faster.
    from_other as i32 as f32 * (1.0 - MARGIN) - offset * (1.0 + MARGIN)
}

/// The least share at which a member meets an item.
pub(super) fn needed_share(
    space: &impl Space,
    (members, x): Placed<'_>,
    (items, y): Placed<'_>,
) -> Result<f32> {
    let (quantizer, member) = (space.quantizer(), space.code(members.rows[x])?);
    let distance = |a, b| quantizer.kernels.code_distance(a, b);
    let bound = term(distance(member.lines, &items.centre), members.offsets[x])
        + term(distance(space.code(items.rows[y])?.lines, &members.centre), items.offsets[y])
        - distance(&members.centre, &items.centre) as f32;
    let reach = match quantizer.metric {
        Metric::Dot => items.reach_of(member, members.wanted[x].distance, quantizer.step),
        _ => Some(members.reaches[x]),
    };
    Ok(reach.map_or(f32::INFINITY, |reach| bound / (reach + items.error).powi(2)))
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
