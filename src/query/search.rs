//! Runs one query: gets candidates by the planned route, and tests them.
//!
//! Any route can report that its result cannot be relied on, and the query then scans. So poor data
//! costs time, and not answers. Each thread reuses its buffers, so a warm query for a vector
//! allocates nothing here.

use std::cell::Cell;

use super::cells::{Breadth, CellSearch, Setting};
use super::graph_search::scale_rank;
use super::profile::Stopwatch;
use super::radius::{Hit, RadiusTest};
use super::request::QueryPoint;
use super::scan::scan;
use super::{Direction, Effort, GraphSearch, Index, Plan, Profile, Request, nearest};
use crate::cells::Groups;
use crate::distance::{BLOCK_ROWS, CodeLine, Neighbour, Point};
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

/// What a query asks about.
#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    Vector(&'a [f32]),
    /// A live row, which is left out of its own answers.
    Stored(Row),
}

/// The working memory of a query.
#[derive(Default)]
pub(crate) struct Searcher {
    code: Vec<CodeLine>,
    stages: Stages,
}

#[derive(Default)]
pub(super) struct Stages {
    pub(super) cells: CellSearch,
    pub(super) graph_search: GraphSearch,
    pub(super) test: RadiusTest,
}

thread_local! {
    static SEARCHER: Cell<Option<Box<Searcher>>> = const { Cell::new(None) };
}

impl Searcher {
    /// Lends this thread's searcher, whose buffers have already grown to size.
    pub(crate) fn with<T>(work: impl FnOnce(&mut Searcher) -> T) -> T {
        crate::scratch::lend(&SEARCHER, work)
    }

    /// The answers, in no order.
    pub(crate) fn search(
        &mut self,
        index: &impl Index,
        origin: Origin<'_>,
        request: &Request<'_>,
    ) -> Result<(&[Hit], &Profile)> {
        let stages = &mut self.stages;
        stages.graph_search.watch = Stopwatch::new(request.is_timed);
        let (point, stored) = match origin {
            Origin::Vector(vector) => {
                (Point::encode(index.quantizer(), vector, &mut self.code), None)
            }
            Origin::Stored(row) => (index.point(row)?, Some(row)),
        };
        let from = QueryPoint { point: &point, stored };
        let is_answered = match request.plan {
            Plan::Cells { breadth, or_graph } => {
                stages.search_cells(index, from, request, breadth, or_graph)?
            }
            Plan::Graph(effort) => stages.search_graph(index, from, request, effort)?,
            Plan::Lists(row) => {
                stages.test_rows(index, from, request, &listed(index, row, request)?)?
            }
            Plan::Scan | Plan::Exact => match request.few_rows(index)? {
                Some(rows) => stages.test_rows(index, from, request, &rows)?,
                None => false,
            },
        };
        if !is_answered {
            stages.scan(index, from, request)?;
        }
        let watch = &mut stages.graph_search.watch;
        watch.lap(|profile| &mut profile.vector_time);
        watch.profile.full_vectors = stages.test.full_vectors;
        Ok((&stages.test.hits, &watch.profile))
    }
}

impl Stages {
    /// Finds the hits through the cells, or through the graph if the setting prefers it. Returns
    /// false if the caller must scan instead.
    fn search_cells(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
        breadth: Breadth,
        or_graph: Option<Setting>,
    ) -> Result<bool> {
        let query = from.point;
        let is_located = self.cells.locate(index, request.direction.set(), query, breadth)?;
        let Some(codebook) = index.codebook().filter(|_| is_located) else { return Ok(false) };
        self.test.survivors.clear();
        if request.direction == Direction::Nearest {
            let admits = |row| Ok(from.is_other_than(row) && request.admits(index, row)?);
            self.cells.nearest(
                index,
                query,
                request.k,
                breadth,
                admits,
                &mut self.test.survivors,
            )?;
        } else {
            let groups = index.groups(codebook.column(request.k))?;
            let blocks = self.cells.choose(index, &groups, breadth)?;
            self.graph_search.watch.lap(|profile| &mut profile.proxy_time);
            if let Some(setting) = or_graph.filter(|setting| setting.prefers_graph(blocks)) {
                let effort = Effort::Patience(setting.patience);
                if self.search_graph(
                    index,
                    from,
                    &Request { plan: Plan::Graph(effort), ..*request },
                    effort,
                )? {
                    return Ok(true);
                }
                self.test.survivors.clear();
            }
            self.screen_alone(index, &groups, query, request.k)?;
        }
        self.finish_cells(index, from, request)
    }

    /// Tests the chosen blocks on their 1-bit codes, and measures the rows that pass on their 8-bit
    /// codes.
    pub(super) fn screen_alone(
        &mut self,
        index: &impl Index,
        groups: &impl Groups,
        query: &Point<'_>,
        k: usize,
    ) -> Result<()> {
        let rows = self.cells.reverse(index, groups, k)?;
        self.graph_search.watch.lap(|profile| &mut profile.candidate_time);
        query.measure(index, rows, |row| index.prefetch_bound(row, k), &mut self.test.survivors)
    }

    /// Turns the cells' survivors into hits. Returns false if the caller must scan instead.
    pub(super) fn finish_cells(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
    ) -> Result<bool> {
        self.graph_search.watch.lap(|profile| &mut profile.code_time);
        self.graph_search.watch.profile.candidates += self.test.survivors.len();
        self.graph_search.watch.profile.screened = self.cells.blocks * BLOCK_ROWS;
        self.choose(index, from, request)
    }

    /// Finds the hits among `rows`. Returns false if the caller must scan instead.
    fn test_rows(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
        rows: &[Row],
    ) -> Result<bool> {
        self.test.survivors.clear();
        self.graph_search.watch.profile.candidates = rows.len();
        from.point.measure(index, rows, |_| (), &mut self.test.survivors)?;
        self.choose(index, from, request)
    }

    /// Finds the hits through the graph. Returns false if the caller must look elsewhere.
    fn search_graph(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
        effort: Effort,
    ) -> Result<bool> {
        let query = from.point;
        self.test.survivors.clear();
        let is_reliable = self.graph_search.run(index, query, effort)?;
        self.graph_search.watch.profile.candidates = self.graph_search.measured().len();
        let measured = self.graph_search.measured();
        if request.direction == Direction::Reverse && request.k <= scale_rank(index) {
            // The search has read each row's radius at a rank of at least `k`, which is an upper
            // bound on the one that counts.
            let scaled = measured.iter().zip(self.graph_search.scales());
            let near = scaled.filter(|(row, scale)| !row.is_above(scale.ceiling()));
            self.test.survivors.extend(near.map(|(&row, _)| row));
        } else {
            self.test.survivors.extend(measured);
        }
        self.test.survivors.retain(|found| index.is_in(request.direction.set(), found.row));
        Ok(is_reliable && self.choose(index, from, request)?)
    }

    /// Runs the last test on the survivors, which leaves the hits. Returns false if the caller must
    /// scan instead.
    fn choose(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
    ) -> Result<bool> {
        let is_partial = matches!(request.plan, Plan::Graph(_) | Plan::Lists(_));
        let is_reliable = if request.direction == Direction::Nearest {
            nearest::choose(index, from, request, is_partial, &mut self.test)?
        } else {
            self.test.run(index, from, request)?;
            !self.test.met_crowd
        };
        self.graph_search.watch.profile.took_graph =
            is_reliable && matches!(request.plan, Plan::Graph(_));
        Ok(is_reliable)
    }

    pub(super) fn scan(
        &mut self,
        index: &impl Index,
        from: QueryPoint<'_>,
        request: &Request<'_>,
    ) -> Result<()> {
        let watch = &mut self.graph_search.watch;
        watch.profile.scanned = true;
        watch.profile.candidates += index.live_count(request.direction.set());
        if request.direction == Direction::Nearest {
            return nearest::scan(index, from, request, &mut self.test.hits);
        }
        self.test.survivors.clear();
        scan(index, from.point, request.k, &mut self.test.survivors)?;
        watch.lap(|profile| &mut profile.code_time);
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
