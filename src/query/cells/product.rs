//! The rule by which a query skips blocks under `dot`.
//!
//! Vectors of lengths `a` and `b` are within a distance `t` if the squared distance between their
//! directions is at most `2 + 2t / (ab)`. That is linear in a number that each row keeps, its
//! [threshold](crate::cells::Reach), so the kernel makes every row's radius from it. A block is
//! skipped if even its greatest radius falls short by the triangle inequality, or is negative: a
//! short query reaches few rows, whatever its direction.

use super::limit::ChosenBlock;
use crate::cells::{Groups, Reach};
use crate::distance::{Point, RadiusScale};
use crate::error::Result;

/// Covers the rounding of a radius in `f32`.
const MARGIN: f64 = 1.0 + 1e-5;

/// Every radius is infinite. The gain is not 0, which would make a NaN of an infinite threshold.
const UNBOUNDED: RadiusScale = RadiusScale { base: f32::INFINITY, gain: f32::MIN_POSITIVE };

/// The scale under which a row's radius reaches `query`.
pub(super) fn reverse_scale(query: &Point<'_>) -> RadiusScale {
    scale(query, 1.0)
}

/// The scale under which a row is within `distance` of `query`. Lengths bound only a negative one.
pub(super) fn forward_scale(query: &Point<'_>, distance: f64) -> RadiusScale {
    scale(query, -distance)
}

/// A query of no length, or one beyond what `f32` holds, rules out nothing.
fn scale(query: &Point<'_>, weight: f64) -> RadiusScale {
    let two = 2.0 / (query.quantizer.step * query.quantizer.step);
    let (base, gain) = ((two * MARGIN) as f32, (two * weight / query.code.length) as f32);
    if gain.is_normal() && gain > 0.0 { RadiusScale { base, gain } } else { UNBOUNDED }
}

/// The query's squared distance from the centroid of each group.
pub(super) fn group_distances<'a>(
    groups: &'a impl Groups,
    of_cells: &'a [f32],
) -> impl Iterator<Item = (usize, f32)> + 'a {
    let of_tails = groups.tail_cells().iter().map(|&cell| of_cells[cell as usize]);
    of_cells.iter().copied().chain(of_tails).enumerate()
}

/// Less is better: roughly the distance of the best row in a group, from its column of lengths.
pub(super) fn priority(reach: Reach, squared: f32, step: f64) -> f64 {
    (1.0 - f64::from(squared) * step * step / 2.0) / f64::from(reach.squared)
}

/// Replaces `chosen` with the blocks that `scale` does not rule out, `among` groups that come with
/// their squared distances.
pub(super) fn choose(
    groups: &impl Groups,
    among: impl Iterator<Item = (usize, f32)>,
    scale: RadiusScale,
    chosen: &mut Vec<ChosenBlock>,
) -> Result<()> {
    // The root of a negative radius is NaN, which admits nothing.
    let admits = |reach: Reach, squared: f32| {
        squared <= (scale.apply(reach.squared).sqrt() + reach.width).powi(2)
    };
    let (of_groups, of_blocks) = (groups.reaches(), groups.block_reaches());
    chosen.clear();
    for (group, squared) in among.filter(|&(group, squared)| admits(of_groups[group], squared)) {
        let blocks = groups.blocks_of(group)?.filter(|&block| admits(of_blocks[block], squared));
        chosen.extend(blocks.map(|block| ChosenBlock { block: block as u32, squared }));
    }
    Ok(())
}
