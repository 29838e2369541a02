//! The block join, which ranks 64 rows' neighbours as a matrix product.

use std::ops::Range;

use super::ListShape;
use super::shortlist::Shortlist;
use crate::distance::{Measured, Panel, Point, Space};
use crate::error::Result;
use crate::row::Row;

/// Finds the nearest others of a block of consecutive rows, among the rows that it is offered.
pub(super) struct Join<'a> {
    first: usize,
    panel: Panel<'a>,
    pub(super) shortlists: Vec<Shortlist<'a>>,
}

impl<'a> Join<'a> {
    pub(super) fn new(
        space: &'a impl Space,
        block: Range<usize>,
        shape: ListShape,
    ) -> Result<Join<'a>> {
        let first = block.start;
        let points: Vec<Point<'a>> =
            block.map(|row| space.point(Row::at(row))).collect::<Result<_>>()?;
        let shortlists = points.iter().map(|&point| Shortlist::new(point, shape)).collect();
        Ok(Join { first, panel: Panel::new(points), shortlists })
    }

    /// Compares the block with `rows`, none of which it was offered before.
    pub(super) fn offer(&mut self, space: &impl Space, rows: &[Row]) -> Result<()> {
        self.panel.scan(
            space,
            rows,
            |_| Ok(None),
            |panel, lane, estimate| {
                if estimate.row.index() != self.first + lane
                    && let Some(reach) = self.shortlists[lane].offer(space, estimate)?
                {
                    panel.narrow(lane, reach);
                }
                Ok(())
            },
        )
    }

    /// Cuts every list down to the rows that may stay in it.
    pub(super) fn prune(&mut self, space: &impl Space) -> Result<()> {
        for (lane, shortlist) in self.shortlists.iter_mut().enumerate() {
            if let Some(reach) = shortlist.prune(space)? {
                self.panel.narrow(lane, reach);
            }
        }
        Ok(())
    }

    pub(super) fn finish(self, space: &impl Space) -> Result<Vec<Vec<Measured>>> {
        self.shortlists.into_iter().map(|shortlist| shortlist.finish(space)).collect()
    }
}
