//! Surveys one row against the candidates that the graph gives: the nearest rows that HNSW finds, and
//! those in their reverse lists. The first hold the hubs, and the second the rows that nobody lists.

use std::cell::Cell;

use super::survey::{self, Insertion, Survey, Surveying};
use crate::delta::View;
use crate::distance::{Measured, Space};
use crate::error::Result;
use crate::query::{Effort, Explorer, Index};
use crate::row::Row;

/// A narrower beam misses hubs that belong in a new row's own list.
const LEAST_WIDTH: usize = 100;

/// How many rows ahead of their use horizons are asked for.
const HORIZONS_AHEAD: usize = 16;

thread_local! {
    static EXPLORER: Cell<Option<Box<Explorer>>> = const { Cell::new(None) };
}

/// Lends this thread's working memory.
pub(super) fn with_explorer<T>(work: impl FnOnce(&mut Explorer) -> T) -> T {
    crate::scratch::lend(&EXPLORER, work)
}

/// How widely HNSW is searched for a survey.
pub(super) fn beam_width(view: &View, effort: Effort) -> usize {
    effort.beam_width(view).max(view.segment.settings.beam_width).max(LEAST_WIDTH)
}

/// The explorer's beam has just searched for `row`. `also` are candidates whatever it goes on to find.
pub(super) fn survey(
    (view, explorer): (&View, &mut Explorer),
    row: Row,
    insertion: Option<Insertion<'_>>,
    effort: Effort,
    also: &[Row],
) -> Result<Survey> {
    let point = view.point(row)?;
    if explorer.go_on(view, &point, effort)? {
        explorer.include(view, &point, also)?;
        let survey = among(view, row, insertion, explorer.measured())?;
        if survey.is_full(view) {
            return Ok(survey);
        }
    }
    among_all(view, row, insertion)
}

/// Surveys `row` against every live one. A panel would do the work of many rows for this one.
pub(super) fn among_all(view: &View, row: Row, insertion: Option<Insertion<'_>>) -> Result<Survey> {
    let (point, mut surveying) = (view.point(row)?, Surveying::new(view, row, insertion)?);
    let offer =
        |other: Measured| if view.is_live(other.row) { surveying.offer(other) } else { Ok(()) };
    point.estimate_all(view, survey::others(view, row), offer)?;
    surveying.finish()
}

/// Surveys `row` against those of `others`, which are all different, that are live and of the other set.
pub(super) fn among(
    view: &View,
    row: Row,
    insertion: Option<Insertion<'_>>,
    others: &[Measured],
) -> Result<Survey> {
    let mut surveying = Surveying::new(view, row, insertion)?;
    let set = survey::others(view, row);
    for (i, &other) in others.iter().enumerate() {
        others.get(i + HORIZONS_AHEAD).inspect(|ahead| view.prefetch_horizon(ahead.row));
        if view.is_live(other.row) && view.is_in(set, other.row) {
            surveying.offer(other)?;
        }
    }
    surveying.finish()
}
