//! Builds the exact ranked graph by comparing every row with every other.

use std::ops::Range;

use super::Ranked;
use super::join::Join;
use crate::distance::{LANES, Space};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;

pub(crate) fn all_pairs(space: &impl Space, ranked: &Ranked, observer: &Observer) -> Result<()> {
    let rows: Vec<Row> = (0..space.rows()).map(Row::at).collect();
    let shape = ranked.shape;
    let stage = observer.stage("ranking neighbours", rows.len())?;
    let join = |(): &mut (), block: Range<usize>| {
        let mut join = Join::new(space, block.clone(), shape)?;
        // Outwards from the block, so that near rows come first and the lanes narrow early.
        let (mut start, mut end, mut stride) = (block.start, block.start, LANES);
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
