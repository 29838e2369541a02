//! Finds one row's [neighbourhood] through the graph, as the paper does, or
//! among given candidates.
//!
//! The graph's candidates are the nearest rows that HNSW finds, and those in their reverse lists.
//! HNSW finds the hubs, and the reverse lists find the rows that nobody lists. A search that cannot
//! be relied on gives way to a comparison with every row.

use std::cell::Cell;

use super::neighbourhood::{self, Collector, Insertion, Neighbourhood};
use crate::delta::View;
use crate::distance::{Measured, Space};
use crate::error::Result;
use crate::query::{Effort, GraphSearch, Index};
use crate::row::Row;

/// A narrower beam misses hubs that belong in a new row's own list.
const LEAST_WIDTH: usize = 100;

/// How many rows ahead of their use horizons are prefetched.
const HORIZONS_AHEAD: usize = 16;

thread_local! {
    static GRAPH_SEARCH: Cell<Option<Box<GraphSearch>>> = const { Cell::new(None) };
}

/// Lends this thread's working memory.
pub(super) fn with_graph_search<T>(work: impl FnOnce(&mut GraphSearch) -> T) -> T {
    crate::scratch::lend(&GRAPH_SEARCH, work)
}

/// How widely HNSW is searched for a neighbourhood.
pub(super) fn beam_width(view: &View, effort: Effort) -> usize {
    effort.beam_width(view).max(view.segment.settings.beam_width).max(LEAST_WIDTH)
}

/// The search's beam has just searched for `row`. `also` are candidates whatever it goes on to
/// find.
pub(super) fn find_neighbours(
    view: &View,
    graph_search: &mut GraphSearch,
    row: Row,
    insertion: Option<Insertion<'_>>,
    effort: Effort,
    also: &[Row],
) -> Result<Neighbourhood> {
    let point = view.point(row)?;
    if graph_search.run_from_beam(view, &point, effort)? {
        graph_search.include(view, &point, also)?;
        let neighbourhood = among(view, row, insertion, graph_search.measured())?;
        if neighbourhood.is_full(view) {
            return Ok(neighbourhood);
        }
    }
    among_all(view, row, insertion)
}

/// Compares `row` with every live row of the other set, one by one. A panel would cost as much as
/// for 64 rows.
pub(super) fn among_all(
    view: &View,
    row: Row,
    insertion: Option<Insertion<'_>>,
) -> Result<Neighbourhood> {
    let (point, mut collector) = (view.point(row)?, Collector::new(view, row, insertion)?);
    let offer =
        |other: Measured| if view.is_live(other.row) { collector.offer(other) } else { Ok(()) };
    point.estimate_all(view, neighbourhood::others(view, row), offer)?;
    collector.finish()
}

/// Compares `row` with those of `others`, which are all different, that are live and of the other
/// set.
pub(super) fn among(
    view: &View,
    row: Row,
    insertion: Option<Insertion<'_>>,
    others: &[Measured],
) -> Result<Neighbourhood> {
    let mut collector = Collector::new(view, row, insertion)?;
    let set = neighbourhood::others(view, row);
    for (i, &other) in others.iter().enumerate() {
        others.get(i + HORIZONS_AHEAD).inspect(|ahead| view.prefetch_horizon(ahead.row));
        if view.is_live(other.row) && view.is_in(set, other.row) {
            collector.offer(other)?;
        }
    }
    collector.finish()
}
