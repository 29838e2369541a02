//! Ranks the neighbours of one panel of 64 members, as a matrix product.
//!
//! It joins a [`Panel`], which finds the pairs that may be near, with a [`Shortlist`] for each
//! member. As a list fills, its lane's reach shrinks, so fewer pairs are reported. The head of each
//! list is exact among the rows that were offered.

use super::ListShape;
use super::shortlist::Shortlist;
use crate::bits::ones;
use crate::details::HasDetails;
use crate::distance::{LANES, Measured, Neighbour, Panel, Point, ROWS_AHEAD, Space, Streamed};
use crate::error::Result;
use crate::row::Row;

/// Finds the nearest others of up to 64 members, among the rows that it is offered.
pub(super) struct Join<'a> {
    members: &'a [Row],
    panel: Panel<'a>,
    shortlists: Vec<Shortlist<'a>>,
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

    /// Each of `members` with its list among `items`. The sooner the near ones come, the earlier the
    /// lanes narrow.
    pub(super) fn lists_among(
        space: &impl HasDetails,
        members: &[Row],
        items: impl Iterator<Item = Row>,
        shape: ListShape,
    ) -> Result<Vec<(Row, Vec<Neighbour>)>> {
        let (mut join, items) = (Join::new(space, members, shape)?, Vec::from_iter(items));
        let offered = |i: usize| Offered { row: items[i], lanes: u64::MAX };
        let may_rank = |_, member, item| space.may_rank(member, item);
        join.offer_each(space, items.len(), offered, may_rank)?;
        join.finish(space)
    }

    /// Compares the members with `count` rows that `offered` gives, none of which they met before.
    /// `is_eligible` gets a lane, its member and an item. Returns a bit for each lane whose list took any.
    #[inline(always)]
    pub(super) fn offer_each(
        &mut self,
        space: &impl Space,
        count: usize,
        offered: impl Fn(usize) -> Offered,
        is_eligible: impl Fn(usize, Row, Row) -> Result<bool>,
    ) -> Result<u64> {
        let row_at = |index: usize| {
            if index + ROWS_AHEAD < count {
                space.prefetch_code(offered(index + ROWS_AHEAD).row);
            }
            let Offered { row, lanes } = offered(index);
            Ok(Streamed::new(space, row, None)?.hidden_from(!lanes))
        };
        let mut changed_lanes = 0;
        self.panel.scan_with(count, row_at, |panel, lane, estimate, _| {
            let (member, item) = (self.members[lane], estimate.row);
            if item != member && is_eligible(lane, member, item)? {
                changed_lanes |= 1 << lane;
                if let Some(reach) = self.shortlists[lane].offer(space, estimate)? {
                    panel.narrow(lane, reach);
                }
            }
            Ok(())
        })?;
        Ok(changed_lanes)
    }

    /// Cuts the lists of some `lanes` down to the rows that may stay in them, and calls `visit` with
    /// the nearest of each, up to this `depth`.
    pub(super) fn fronts(
        &mut self,
        space: &impl Space,
        lanes: u64,
        depth: usize,
        mut visit: impl FnMut(&[Measured]),
    ) -> Result<()> {
        for lane in ones(lanes & u64::MAX >> (LANES - self.members.len())) {
            if let Some(reach) = self.shortlists[lane].prune(space)? {
                self.panel.narrow(lane, reach);
            }
            visit(self.shortlists[lane].nearest(depth));
        }
        Ok(())
    }

    pub(super) fn is_full(&self) -> bool {
        self.shortlists.iter().all(Shortlist::is_full)
    }

    /// Each member with its list.
    pub(super) fn finish(self, space: &impl Space) -> Result<Vec<(Row, Vec<Neighbour>)>> {
        let lists = self.members.iter().zip(self.shortlists);
        lists.map(|(&row, shortlist)| Ok((row, shortlist.finish(space)?))).collect()
    }
}
