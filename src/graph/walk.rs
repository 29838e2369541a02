//! Searches a graph for a whole [join](super::join) at once.
//!
//! It is NN-Descent's step (Dong, Charikar and Li): a neighbour of a neighbour is likely a
//! neighbour. The join meets the links of every row at the *front* of any of its lists, until no new
//! row gets there. Members that lie together lead each other to rows that none would find alone,
//! and each such row costs one line of a matrix product.

use super::Visited;
use super::join::{Join, Offered};
use crate::distance::Space;
use crate::error::Result;
use crate::row::Row;

/// The front of a list is at most this deep at first, and grows by `DEPTH_FACTOR` each time that it
/// stops changing. A row that is listed only while the list is still poor would lead far away.
const FIRST_DEPTH: usize = 8;
const DEPTH_FACTOR: usize = 4;

/// How many rows ahead of their use links are prefetched.
const LINKS_AHEAD: usize = 8;

/// A graph in memory.
pub(super) trait Edges: Sync {
    /// The rows that `row` leads to, perhaps padded with [`Row::NONE`].
    fn of(&self, row: Row) -> &[Row];

    fn prefetch(&self, row: Row);
}

/// One thread's working memory.
#[derive(Default)]
pub(super) struct Walk {
    seen: Visited,
    expanded: Visited,
}

impl Walk {
    /// Starts from the rows of `start`, and ends with fronts of `last_depth`.
    pub(super) fn run(
        &mut self,
        space: &impl Space,
        edges: &impl Edges,
        join: &mut Join<'_>,
        start: &[Row],
        last_depth: usize,
    ) -> Result<()> {
        let Walk { seen, expanded } = self;
        let (mut fresh, mut frontier) = (Vec::new(), Vec::new());
        seen.clear(space.rows());
        expanded.clear(space.rows());
        seen.insert_all(start, &mut fresh);
        let (mut depth, mut changed_lanes) = (last_depth.min(FIRST_DEPTH), 0);
        loop {
            let offered = |i: usize| Offered { row: fresh[i], lanes: u64::MAX };
            changed_lanes |= join.offer_each(space, fresh.len(), offered, |_, _, _| Ok(true))?;
            frontier.clear();
            join.fronts(space, std::mem::take(&mut changed_lanes), depth, |front| {
                let rows = front.iter().map(|listed| listed.row);
                frontier.extend(rows.filter(|&row| expanded.insert(row)));
            })?;
            if frontier.is_empty() && depth == last_depth {
                return Ok(());
            } else if frontier.is_empty() {
                (depth, changed_lanes) = (last_depth.min(DEPTH_FACTOR * depth), u64::MAX);
            }
            fresh.clear();
            for (i, &row) in frontier.iter().enumerate() {
                frontier.get(i + LINKS_AHEAD).inspect(|&&ahead| edges.prefetch(ahead));
                seen.insert_all(edges.of(row), &mut fresh);
            }
        }
    }
}
