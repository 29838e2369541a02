//! Runs one query: gets candidates as it was planned, and tests them.
//!
//! Any source of candidates can report that it cannot serve the query, which then scans. Each
//! thread reuses its buffers, so a warm query for a vector allocates nothing here.

use std::cell::Cell;

use super::best::BestSearch;
use super::profile::Stopwatch;
use super::radius::{Hit, RadiusTest};
use super::request::QueryPoint;
use super::scan::scan;
use super::{AsItem, Direction, Index, PaperSearch, Plan, Profile, Request, Route, Scope, nearest};
use crate::attribute::Packed;
use crate::distance::{CodeLine, Neighbour, Point, Vector};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// What a query asks about.
#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    Vector(NewPoint<'a>),
    /// A live row, which is left out of its own answers.
    Stored(Row),
}

/// A vector that is not stored, and the attributes that it would have as an item.
#[derive(Clone, Copy)]
pub(crate) struct NewPoint<'a> {
    pub(crate) vector: Vector<'a>,
    pub(crate) attributes: Packed<'a>,
}

/// The working memory of a query.
#[derive(Default)]
pub(crate) struct Searcher {
    code: Vec<CodeLine>,
    stages: Stages,
}

#[derive(Default)]
struct Stages {
    route: Route,
    paper: PaperSearch,
    test: RadiusTest,
    watch: Stopwatch,
}

thread_local! {
    static SEARCHER: Cell<Option<Box<Searcher>>> = const { Cell::new(None) };
}

impl Searcher {
    /// Lends this thread's searcher, whose buffers have already grown to size.
    pub(crate) fn with<T>(work: impl FnOnce(&mut Searcher) -> T) -> T {
        crate::scratch::lend(&SEARCHER, work)
    }

    /// The answers, in no order. `segment` is the part of `index` that was built at once.
    pub(crate) fn search(
        &mut self,
        index: &impl Index,
        segment: &impl Index,
        origin: Origin<'_>,
        request: &Request<'_>,
        observer: &Observer,
    ) -> Result<(&[Hit], &Profile)> {
        let stages = &mut self.stages;
        stages.watch = Stopwatch::new(request.is_timed);
        let from = match origin {
            Origin::Vector(NewPoint { vector, attributes }) => QueryPoint {
                point: &Point::encode(index.quantizer(), vector, &mut self.code),
                stored: None,
                attributes,
            },
            Origin::Stored(row) => QueryPoint {
                point: &index.point(row)?,
                stored: Some(row),
                attributes: index.attributes(row)?,
            },
        };
        if let Some(wanted) = request.best {
            let best = BestSearch { index, segment, query: from, request, wanted, observer };
            stages.test.hits = best.find(&mut stages.route, &mut stages.watch)?;
        } else if !(stages.gather(index, from, request)? && stages.choose(index, from, request)?) {
            stages.scan(index, from, request)?;
        }
        stages.watch.lap(|profile| &mut profile.vector_time);
        stages.watch.profile.full_vectors = stages.test.full_vectors;
        Ok((&stages.test.hits, &stages.watch.profile))
    }
}

impl Stages {
    /// Makes survivors of the candidates. Returns false if the caller must scan instead.
    fn gather(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
    ) -> Result<bool> {
        let (query, found, watch) = (from.point, &mut self.test.survivors, &mut self.watch);
        let rows = match request.plan {
            Plan::Route(goal) => {
                let open = request.open_lanes.as_deref().unwrap_or_default();
                if goal.direction == Direction::Nearest {
                    let admits = |row| {
                        Ok(from.stored != Some(row)
                            && request.is_open_row_matching(index, row)?
                            && request.is_among(index, row)?)
                    };
                    return self.route.search(
                        index,
                        query,
                        goal,
                        Scope { open, admits },
                        found,
                        watch,
                    );
                }
                let item = AsItem { point: query, attributes: from.attributes };
                let scope = Scope { open, admits: |row| request.is_open_row_matching(index, row) };
                return self.route.search_members(index, item, goal, scope, found, watch);
            }
            Plan::Paper(settings) => {
                let paper = &mut self.paper;
                paper.beam.search(index, index, query, settings.beam_width(index), None)?;
                let is_found = paper.gather(index, query, settings, &[], found, &mut watch.profile);
                found.retain(|found| index.is_in(request.direction.set(), found.row));
                watch.lap(|profile| &mut profile.list_time);
                return is_found;
            }
            Plan::Lists(row) => Some(listed(index, row, request)?),
            Plan::Scan | Plan::Exact => request.few_rows(index)?,
        };
        let Some(rows) = rows else { return Ok(false) };
        found.clear();
        watch.profile.candidates = rows.len();
        query.measure(index, &rows, found).map(|()| true)
    }

    /// Runs the last test on the survivors, which leaves the hits. Returns false if the caller must
    /// scan instead.
    fn choose(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
    ) -> Result<bool> {
        if request.direction == Direction::Reverse {
            return self.test.run(index, from, request).map(|()| true);
        }
        let is_partial = matches!(request.plan, Plan::Paper(_) | Plan::Lists(_));
        nearest::choose(index, from, request, is_partial, &mut self.test)
    }

    fn scan(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
    ) -> Result<()> {
        self.watch.profile.scanned = true;
        self.watch.profile.candidates += index.live_count(request.direction.set());
        if request.direction == Direction::Nearest {
            return nearest::scan(index, from, request, &mut self.test.hits);
        }
        self.test.survivors.clear();
        scan(index, from, request.k, &mut self.test.survivors)?;
        self.watch.lap(|profile| &mut profile.code_time);
        self.test.run(index, from, request)
    }
}

/// The rows that may answer for a stored `row`, in either direction.
fn listed(index: &impl Index, row: Row, request: &Request<'_>) -> Result<Vec<Row>> {
    let (mut rows, mut known) = (Vec::new(), Vec::new());
    if index.is_in(Set::Items, row) {
        rows = index.live_listers(index, row, index.head())?;
    }
    if index.is_in(Set::Members, row) {
        index.radius_rows(row, &mut known)?;
    }
    rows.extend(known.into_iter().map(Neighbour::row));
    rows.extend(request.open_rows);
    rows.sort_unstable();
    rows.dedup();
    Ok(rows)
}
