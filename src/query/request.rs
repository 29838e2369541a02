//! A query that has been checked against a store, and the plan for it.
//!
//! It is cheap to copy, and all queries of a batch share one.

use super::cells::{Breadth, Setting};
use super::{Direction, Effort, Query};
use crate::distance::Point;
use crate::row::Row;

/// Where a query's candidates come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Plan {
    /// The cells, unless the setting gives the query to the graph.
    Cells { breadth: Breadth, or_graph: Option<Setting> },
    /// The reverse lists of its proxies.
    Graph(Effort),
    /// A stored vector's own lists.
    Lists,
    /// Every row, or the few that its filter names.
    Scan,
    /// A scan, whose hits are then checked in case a stored radius is too large.
    Exact,
}

/// The point that a query asks about.
#[derive(Clone, Copy)]
pub(super) struct QueryPoint<'a> {
    pub(super) point: &'a Point<'a>,
    /// The row that it is, if it is a stored vector. That row is never an answer.
    pub(super) stored: Option<Row>,
}

impl<'a> QueryPoint<'a> {
    /// A point that is no stored vector.
    pub(super) fn new(point: &'a Point<'a>) -> QueryPoint<'a> {
        QueryPoint { point, stored: None }
    }

    #[inline]
    pub(super) fn is_other_than(self, row: Row) -> bool {
        self.stored != Some(row)
    }
}

/// A query that has been checked against a store.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(super) query: &'a Query,
    pub(crate) k: usize,
    pub(crate) direction: Direction,
    pub(crate) plan: Plan,
    /// For [`Plan::Lists`], the rows that may answer without being in a reverse list.
    pub(crate) open_rows: &'a [Row],
    /// Whether only the number of answers is wanted.
    pub(crate) is_count: bool,
    pub(crate) is_timed: bool,
}

impl Request<'_> {
    /// Whether its hits are answers only once [`drop_false_hits`](super::drop_false_hits) has run.
    pub(crate) fn needs_proof(&self) -> bool {
        self.plan == Plan::Exact && self.direction == Direction::Reverse
    }

    pub(super) fn has_ranks(&self) -> bool {
        self.query.has_ranks && !self.is_count
    }

    /// Whether a batch of these is best run by [`scan_batch`](super::scan_batch).
    pub(crate) fn scans_all(&self) -> bool {
        matches!(self.plan, Plan::Scan | Plan::Exact)
            && self.direction == Direction::Reverse
            && !self.query.filter.names_few()
    }

    /// For a batch that is best run by [`search_together`](super::search_together), its breadth.
    pub(crate) fn shared_breadth(&self) -> Option<Breadth> {
        let Plan::Cells { breadth, or_graph } = self.plan else { return None };
        let may_take_graph =
            or_graph.is_some_and(|setting| setting.least_blocks < setting.most_blocks);
        (self.direction == Direction::Reverse && !may_take_graph).then_some(breadth)
    }
}
