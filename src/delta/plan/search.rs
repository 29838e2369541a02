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
use crate::query::{Index, PaperSearch, PaperSettings, Profile};
use crate::row::Row;

/// A narrower beam misses hubs that belong in a new row's own list.
const LEAST_WIDTH: usize = 100;

/// How many rows ahead of their use horizons are prefetched.
const HORIZONS_AHEAD: usize = 16;

thread_local! {
    static PAPER_SEARCH: Cell<Option<Box<PaperSearch>>> = const { Cell::new(None) };
}

/// Lends this thread's working memory.
pub(super) fn with_paper_search<T>(work: impl FnOnce(&mut PaperSearch) -> T) -> T {
    crate::scratch::lend(&PAPER_SEARCH, work)
}

/// How widely HNSW is searched for a neighbourhood.
pub(super) fn beam_width(view: &View, by_hand: PaperSettings) -> usize {
    by_hand.beam_width(view).max(view.segment.settings.beam_width).max(LEAST_WIDTH)
}

/// The search's beam has just searched for `row`. `also` are candidates whatever it goes on to
/// find.
pub(super) fn find_neighbours(
    view: &View,
    paper_search: &mut PaperSearch,
    row: Row,
    insertion: Option<Insertion<'_>>,
    by_hand: PaperSettings,
    also: &[Row],
) -> Result<Neighbourhood> {
    let point = view.point(row)?;
    let mut found = Vec::new();
    if paper_search.gather(view, &point, by_hand, also, &mut found, &mut Profile::default())? {
        let neighbourhood = among(view, row, insertion, &found)?;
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
