//! A query that has been checked against a store, and the plan for it.
//!
//! All queries of a batch share one.

use std::sync::Arc;

use super::best::Wanted;
use super::options::Aim;
use super::{Goal, Index, PaperSettings, Query};
use crate::attribute::Packed;
use crate::distance::Point;
use crate::error::{Error, Result, check_range};
use crate::filter::Predicate;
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
    /// Those that it has as an item.
    pub(super) attributes: Packed<'a>,
}

impl QueryPoint<'_> {
    /// Whether `row` is another vector, and the item of the two is eligible for the member.
    #[inline(always)]
    pub(super) fn pairs_with(self, index: &impl Index, row: Row) -> Result<bool> {
        if !index.has_searches() {
            return Ok(self.stored != Some(row));
        }
        match (self.stored, index.set_of(row)) {
            (None, Set::Members) => {
                Ok(index.filter(row)?.is_none_or(|filter| filter.passes(self.attributes)))
            }
            (Some(item), Set::Members) => index.may_rank(row, item),
            (Some(member), Set::Items) if index.is_in(Set::Members, member) => {
                index.may_rank(member, row)
            }
            (stored, Set::Items) => Ok(stored != Some(row)),
        }
    }
}

/// A query that has been checked against a store.
pub(crate) struct Request<'a> {
    pub(crate) query: &'a Query,
    pub(crate) k: usize,
    pub(crate) direction: Direction,
    pub(crate) plan: Plan,
    /// For a query for the best members. Its plan then only finds those that have it in their heads.
    pub(crate) best: Option<Wanted>,
    /// The filters on the answers' own attributes, and the open lanes of the first if they are known.
    matching: Vec<Predicate>,
    pub(super) open_lanes: Option<Arc<[u32]>>,
    /// No answer lies beyond this [distance](crate::distance).
    pub(super) within: f64,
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
        self.plan == Plan::Exact && self.direction == Direction::Reverse && self.best.is_none()
    }

    /// Whether the attributes of `row` pass the query's filters.
    #[inline]
    pub(super) fn is_matching(&self, index: &impl Index, row: Row) -> Result<bool> {
        if self.matching.is_empty() {
            return Ok(true);
        }
        let attributes = index.attributes(row)?;
        Ok(self.matching.iter().all(|filter| filter.passes(attributes)))
    }

    /// Like [`Request::is_matching`], for a row in an open lane.
    #[inline]
    pub(super) fn is_open_row_matching(&self, index: &impl Index, row: Row) -> Result<bool> {
        let is_known = self.open_lanes.is_some() && self.matching.len() == 1;
        Ok((is_known && row.index() < index.split().rows()) || self.is_matching(index, row)?)
    }

    pub(super) fn is_narrowed(&self) -> bool {
        !(self.matching.is_empty() && self.query.among.is_open())
    }

    /// Says that so many `queries` will run, which may make open lanes pay.
    pub(crate) fn expect(&mut self, index: &impl Index, queries: usize) -> Result<()> {
        if let (Plan::Route(_), Some(filter)) = (self.plan, self.matching.first()) {
            self.open_lanes =
                index.lane_cache().of_filter(index, self.direction.set(), filter, queries)?;
        }
        Ok(())
    }

    pub(super) fn has_ranks(&self) -> bool {
        self.query.has_ranks && !self.is_count
    }

    /// Whether a batch of these is best run by [`scan_batch`](super::scan_batch).
    pub(crate) fn scans_all(&self) -> bool {
        matches!(self.plan, Plan::Scan | Plan::Exact)
            && self.direction == Direction::Reverse
            && self.best.is_none()
            && !self.query.among.names_few()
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
        let (mut k, is_nearest) = (self.k, direction == Direction::Nearest);
        let best = self.is_best.then(|| self.wanted(direction)).transpose()?;
        let listed = listed.filter(|_| best.is_none());
        if best.is_some() {
            // The blocks' radii at this rank are the only ones that members' own `k` leaves alone.
            k = index.head();
        } else if !is_nearest {
            check_k(index, k)?;
        } else if k == 0 {
            return Err(Error::option("k", k, "at least 1"));
        }
        let (metric, set) = (index.quantizer().metric, index.split().home(direction.set()));
        let mut within = match self.within {
            Some(within) if !metric.is_reportable(within) => {
                return Err(Error::option(
                    "within",
                    within,
                    format_args!("a distance under {metric}"),
                ));
            }
            within => within.map_or(f64::INFINITY, |within| metric.greatest_within(within)),
        };
        let searching = listed.filter(|_| is_nearest && index.has_searches());
        if let Some(cutoff) = searching.map(|member| index.cutoff(member, k)).transpose()? {
            (k, within) = (cutoff.k.unwrap_or(usize::MAX), within.min(cutoff.distance));
        }
        let bind = |filter| Predicate::new(filter, &index.declared()?[set]);
        let matching = self.matching.iter().map(bind).collect::<Result<_>>()?;
        let plan = match self.aim {
            Aim::Exact => Plan::Exact,
            Aim::Recall(recall) if !(recall > 0.0 && recall <= 1.0) => {
                return Err(Error::option("the recall", recall, "above 0 and at most 1"));
            }
            Aim::Recall(1.0) => Plan::Scan,
            Aim::Recall(recall) => match listed {
                Some(row) if k <= index.max_k() => Plan::Lists(row),
                _ if searching.is_some() => Plan::Scan,
                _ if self.scans_if_tiny && is_tiny(index, direction.set()) => Plan::Scan,
                _ => {
                    // The nearest that pass a filter may lie anywhere.
                    let may_stop_early = !is_nearest || self.among.is_open();
                    Plan::Route(Goal { direction, k, recall, may_stop_early })
                }
            },
            Aim::Manual { proxies, rank_limit } => {
                let proxies = proxies.unwrap_or(DEFAULT_PROXIES);
                Plan::Paper(PaperSettings::new(proxies, rank_limit, index.most_rank_limit())?)
            }
        };
        let is_named = self.among.names_few() && plan != Plan::Exact;
        let plan = if is_named { Plan::Scan } else { plan };
        Ok(Request {
            query: self,
            k,
            direction,
            plan,
            best,
            matching,
            open_lanes: None,
            within,
            open_rows: &[],
            names_parts: false,
            is_count: false,
            is_timed: false,
        })
    }

    fn wanted(&self, direction: Direction) -> Result<Wanted> {
        let refusal = |found| {
            Err(Error::option(
                "a query for the best members",
                found,
                "a reverse query at some recall",
            ))
        };
        match (direction, self.aim) {
            _ if self.k == 0 => Err(Error::option("the number of best members", 0, "at least 1")),
            (Direction::Nearest, _) => refusal("one for the nearest"),
            (_, Aim::Manual { .. }) => refusal("set by hand"),
            (_, Aim::Recall(recall)) => Ok(Wanted { members: self.k, recall }),
            (_, Aim::Exact) => Ok(Wanted { members: self.k, recall: 1.0 }),
        }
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
