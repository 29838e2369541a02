//! Finds the live rows nearest to a point. Deleted rows still lead the way, but do not count.

use crate::distance::{Neighbour, Point, Space};
use crate::error::Result;
use crate::graph::hnsw::{Beam, Layers};
use crate::row::Row;

/// A search costs about this many rows of a scan for each row of its width.
const SCANNED_ROWS_A_WIDTH: usize = 16;

/// Keeps its memory from one search to the next.
#[derive(Default)]
pub(crate) struct Proxies {
    pub(crate) beam: Beam,
    live: Vec<Neighbour>,
}

impl Proxies {
    /// About the `wanted` nearest live rows, nearest first, as if `left_out` were not stored. Gives
    /// `None` where so much is deleted around the point that a scan is the cheaper way.
    pub(crate) fn find(
        &mut self,
        (space, layers): (&impl Space, &impl Layers),
        point: &Point<'_>,
        wanted: usize,
        left_out: Row,
    ) -> Result<Option<&[Neighbour]>> {
        // Twice the deleted share, so that one search is nearly always enough.
        let width =
            wanted + 2 * wanted * (space.rows() - space.live_count()) / space.live_count().max(1);
        if width > wanted && is_too_wide(space, width) {
            return Ok(None);
        }
        self.beam.search(space, layers, point, (width, left_out))?;
        self.keep_live((space, layers), point, (wanted, width), left_out)
    }

    /// The same, from a beam that has just searched the bottom layer at `width`.
    pub(crate) fn keep_live(
        &mut self,
        (space, layers): (&impl Space, &impl Layers),
        point: &Point<'_>,
        (wanted, mut width): (usize, usize),
        left_out: Row,
    ) -> Result<Option<&[Neighbour]>> {
        loop {
            let nearest = self.beam.nearest();
            self.live.clear();
            self.live.extend(nearest.iter().filter(|near| space.is_live(near.row())).take(wanted));
            if self.live.len() == wanted.min(nearest.len()) {
                return Ok(Some(&self.live));
            }
            width *= 2;
            if is_too_wide(space, width) {
                return Ok(None);
            }
            self.beam.search(space, layers, point, (width, left_out))?;
        }
    }
}

fn is_too_wide(space: &impl Space, width: usize) -> bool {
    width * SCANNED_ROWS_A_WIDTH > space.live_count()
}
