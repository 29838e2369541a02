//! Builds the exact ranked graph by comparing every member with every item.

use std::ops::Range;

use super::Ranked;
use super::join::Join;
use crate::distance::{LANES, Neighbour, Space};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

pub(crate) fn all_pairs(space: &impl Space, ranked: &Ranked, observer: &Observer) -> Result<()> {
    let rows: Vec<Row> = space.split().range(Set::Items).map(Row::at).collect();
    let shape = ranked.shape;
    let stage = observer.stage("ranking neighbours", space.count(Set::Members))?;
    let join = |(): &mut (), block: Range<usize>| {
        let mut join = Join::new(space, block.clone(), shape)?;
        // Outwards from a near item, so that near rows come first and the lanes narrow early.
        let middle = near_item(space, Row::at(block.start))?.index();
        let (mut start, mut end, mut stride) = (middle, middle, LANES);
        while end - start < rows.len() {
            let (below, above) = (start.saturating_sub(stride), rows.len().min(end + stride));
            join.offer(space, &rows[end..above])?;
            join.offer(space, &rows[below..start])?;
            (start, end, stride) = (below, above, 2 * stride);
        }
        join.finish(space)
    };
    ranked.fill(&stage, || (), join)
}

/// The member itself if it is an item too, and otherwise the nearest of a sample.
fn near_item(space: &impl Space, member: Row) -> Result<Row> {
    if space.is_in(Set::Items, member) {
        return Ok(member);
    }
    let (point, sample) = (space.point(member)?, space.split().range(Set::Items).step_by(LANES));
    let measure = |item| Ok(Neighbour::new(point.rough(space, item)?, item));
    let measured = sample.map(Row::at).map(measure).collect::<Result<Vec<_>>>()?;
    Ok(measured.into_iter().min().map_or(Row(0), Neighbour::row))
}
