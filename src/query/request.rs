//! A query that has been checked against a store, and the plan for it.
//!
//! It is cheap to copy, and all queries of a batch share one.

use super::options::Aim;
use super::{Goal, Index, PaperSettings, Query};
use crate::distance::Point;
use crate::error::{Error, Result, check_range};
use crate::row::Row;
use crate::set::Set;

/// The proxies of a query that gives a rank limit alone.
const DEFAULT_PROXIES: usize = 32;

/// A set whose scan takes less than this, in rough nanoseconds, is always scanned.
const SHORT_SCAN: f64 = 25_000.0;

/// Which neighbours are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Reverse,
    Nearest,
}

impl Direction {
    /// The set that its answers are of.
    pub(crate) fn set(self) -> Set {
        if self == Direction::Reverse { Set::Members } else { Set::Items }
    }
}

/// Where a query's candidates come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Plan {
    Route(Goal),
    Paper(PaperSettings),
    /// The lists of this stored row.
    Lists(Row),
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
                _ if self.scans_if_tiny && is_tiny(index, direction.set()) => Plan::Scan,
                _ => {
                    // The nearest that pass a filter may lie anywhere.
                    let may_stop_early = !is_nearest || self.filter.is_open();
                    Plan::Route(Goal { direction, k, recall, may_stop_early })
                }
            },
            Aim::Manual { proxies, rank_limit } => {
                let proxies = proxies.unwrap_or(DEFAULT_PROXIES);
                Plan::Paper(PaperSettings::new(proxies, rank_limit, index.list_size())?)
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

fn is_tiny(index: &impl Index, set: Set) -> bool {
    let (rows, lines) = (index.live_count(set), index.quantizer().lines());
    rows as f64 * (6.0 + 2.5 * lines as f64) < SHORT_SCAN || rows <= index.head()
}

/// Refuses a `k` that the index has no radii for.
pub(crate) fn check_k(index: &impl Index, k: usize) -> Result<()> {
    let hint = ", this store's max_k: pack it with a larger one for more";
    check_range("k", k, 1..=index.max_k(), hint)
}
