//! A query that has been checked against a store, and the plan for it.
//!
//! It is cheap to copy, and all queries of a batch share one.

use super::cells::Breadth;
use super::options::Aim;
use super::{Direction, Effort, Goal, Index, Plan, Query};
use crate::distance::Point;
use crate::error::{Error, Result, check_range};
use crate::row::Row;

/// The proxies of a query that gives a rank limit alone.
const DEFAULT_PROXIES: usize = 32;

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
    /// Whether the labels of the filter name their [parts](crate::Parts) too.
    pub(crate) names_parts: bool,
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

impl Query {
    /// Checks the query against a store's limits, and decides how to run it. `listed` is the stored
    /// row that it asks about, if that has lists of its own in this direction.
    pub(crate) fn request(
        &self,
        index: &impl Index,
        direction: Direction,
        listed: Option<Row>,
    ) -> Result<Request<'_>> {
        let (k, is_nearest) = (self.k, direction == Direction::Nearest);
        if !is_nearest {
            check_k(index, k)?;
        } else if k == 0 {
            return Err(Error::option("k", k, "at least 1"));
        }
        let plan = match self.aim {
            Aim::Exact => Plan::Exact,
            Aim::Recall(recall) if !(recall > 0.0 && recall <= 1.0) => {
                return Err(Error::option("the recall", recall, "above 0 and at most 1"));
            }
            Aim::Recall(1.0) => Plan::Scan,
            Aim::Recall(recall) => match listed {
                Some(row) if k <= index.max_k() => Plan::Lists(row),
                _ => {
                    // The nearest that pass a filter may lie at any rank.
                    let k = if is_nearest && !self.filter.is_open() { index.rows() } else { k };
                    Goal { direction, k, recall }.plan(index, self.route)
                }
            },
            Aim::Manual { proxies, rank_limit } => {
                let proxies = proxies.unwrap_or(DEFAULT_PROXIES);
                Plan::Graph(Effort::by_hand(proxies, rank_limit, index.list_size())?)
            }
        };
        let is_named = self.filter.names_few() && plan != Plan::Exact;
        let plan = if is_named { Plan::Scan } else { plan };
        Ok(Request {
            query: self,
            k,
            direction,
            plan,
            open_rows: &[],
            names_parts: false,
            is_count: false,
            is_timed: false,
        })
    }
}

/// Refuses a `k` that the index has no radii for.
pub(crate) fn check_k(index: &impl Index, k: usize) -> Result<()> {
    let hint = ", this store's max_k: pack it with a larger one for more";
    check_range("k", k, 1..=index.max_k(), hint)
}
