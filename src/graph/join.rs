//! Ranks the neighbours of one panel of 64 members, as a matrix product.
//!
//! It joins a [`Panel`], which finds the pairs that may be near, with a [`Shortlist`] for each
//! member. As a list fills, its lane's reach shrinks, so fewer pairs are reported. The head of each
//! list is exact among the rows that were offered.

use super::ListShape;
use super::shortlist::Shortlist;
use crate::distance::{Neighbour, Panel, Point, Space};
use crate::error::Result;
use crate::row::Row;

/// Finds the nearest others of up to 64 members, among the rows that it is offered.
pub(super) struct Join<'a> {
    members: &'a [Row],
    panel: Panel<'a>,
    pub(super) shortlists: Vec<Shortlist<'a>>,
}

impl<'a> Join<'a> {
    pub(super) fn new(
        space: &'a impl Space,
        members: &'a [Row],
        shape: ListShape,
    ) -> Result<Join<'a>> {
        let points: Vec<Point<'a>> =
            members.iter().map(|&row| space.point(row)).collect::<Result<_>>()?;
        let shortlists = points.iter().map(|&point| Shortlist::new(point, shape)).collect();
        Ok(Join { members, panel: Panel::new(points), shortlists })
    }

    /// Compares the members with `rows`, none of which it was offered before.
    pub(super) fn offer(&mut self, space: &impl Space, rows: &[Row]) -> Result<()> {
        self.panel.scan(
            space,
            rows,
            |_| Ok(None),
            |panel, lane, estimate| {
                if estimate.row != self.members[lane]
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

    /// Each member with its list.
    pub(super) fn finish(self, space: &impl Space) -> Result<Vec<(Row, Vec<Neighbour>)>> {
        let lists = self.members.iter().zip(self.shortlists);
        lists.map(|(&row, shortlist)| Ok((row, shortlist.finish(space)?))).collect()
    }
}
