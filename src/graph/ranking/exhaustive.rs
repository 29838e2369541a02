//! Ranks members against every item. It needs no guess, and is exact for any metric and any codes.
//!
//! It costs a comparison for every pair, so it takes only the members that the quicker passes
//! leave.

use rayon::prelude::*;

use crate::details::HasDetails;
use crate::distance::{LANES, Neighbour};
use crate::error::Result;
use crate::graph::Ranked;
use crate::graph::join::Join;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// Sets the lists of `members`, which are in order of row.
pub(super) fn rank(
    space: &impl HasDetails,
    ranked: &Ranked,
    members: &[Row],
    observer: &Observer,
) -> Result<()> {
    let items: Vec<Row> = space.split().range(Set::Items).map(Row::at).collect();
    let stage = observer.stage("ranking neighbours", members.len())?;
    members.par_chunks(LANES).with_max_len(1).try_for_each(|members| {
        let mut join = Join::new(space, members, ranked.shape)?;
        // Outwards from a near item, so that near rows come first and the lanes narrow early.
        let middle = near_item(space, members[members.len() / 2])?.map_or(0, Row::index);
        let (mut start, mut end, mut stride) = (middle, middle, LANES);
        while end - start < items.len() {
            let (below, above) = (start.saturating_sub(stride), items.len().min(end + stride));
            join.offer(space, &items[end..above])?;
            join.offer(space, &items[below..start])?;
            (start, end, stride) = (below, above, 2 * stride);
        }
        ranked.set(&join.finish(space)?)?;
        stage.advance(members.len())
    })
}

/// The member itself if it is an item too, and otherwise the nearest of a sample. `None` if there
/// are no items.
fn near_item(space: &impl HasDetails, member: Row) -> Result<Option<Row>> {
    if space.is_in(Set::Items, member) {
        return Ok(Some(member));
    }
    let (point, sample) = (space.point(member)?, space.split().range(Set::Items).step_by(LANES));
    let measure = |item| Ok(Neighbour::new(point.estimate_key(space, item)?, item));
    let measured = sample.map(Row::at).map(measure).collect::<Result<Vec<_>>>()?;
    Ok(measured.into_iter().min().map(Neighbour::row))
}
