//! Ranks the neighbours of one panel of 64 members, as a matrix product.
//!
//! It joins a [`Panel`], which finds the pairs that may be near, with a [`Shortlist`] for each
//! member. As a list fills, its lane's reach shrinks, so fewer pairs are reported. The head of each
//! list is exact among the rows that were offered.

use super::ListShape;
use super::shortlist::Shortlist;
use crate::details::HasDetails;
use crate::distance::{Neighbour, Panel, Point, ROWS_AHEAD, Space, Streamed};
use crate::error::Result;
use crate::row::Row;

/// Finds the nearest others of up to 64 members, among the rows that it is offered.
pub(super) struct Join<'a> {
    members: &'a [Row],
    panel: Panel<'a>,
    pub(super) shortlists: Vec<Shortlist<'a>>,
}

/// A row, with a bit for each member that is to be compared with it.
#[derive(Clone, Copy)]
pub(super) struct Offered {
    pub(super) row: Row,
    pub(super) lanes: u64,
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
    pub(super) fn offer(&mut self, space: &impl HasDetails, rows: &[Row]) -> Result<()> {
        self.offer_each(space, rows.len(), |i| Offered { row: rows[i], lanes: u64::MAX }, 0)
    }

    /// Like [`Join::offer`], for `count` rows that `offered` gives. Each is known to pass the
    /// filters of those of its lanes that have a bit in `passing_lanes`.
    #[inline(always)]
    pub(super) fn offer_each(
        &mut self,
        space: &impl HasDetails,
        count: usize,
        offered: impl Fn(usize) -> Offered,
        passing_lanes: u64,
    ) -> Result<()> {
        let row_at = |index: usize| {
            if index + ROWS_AHEAD < count {
                space.prefetch_code(offered(index + ROWS_AHEAD).row);
            }
            let Offered { row, lanes } = offered(index);
            Ok(Streamed::new(space, row, None)?.hidden_from(!lanes))
        };
        self.panel.scan_with(count, row_at, |panel, lane, estimate, _| {
            let (member, item) = (self.members[lane], estimate.row);
            let is_eligible = match passing_lanes >> lane & 1 {
                1 => !space.excludes(member, item)?,
                _ => item != member && space.may_rank(member, item)?,
            };
            if is_eligible && let Some(reach) = self.shortlists[lane].offer(space, estimate)? {
                panel.narrow(lane, reach);
            }
            Ok(())
        })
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
