//! Surveys one row against the candidates that the cells give: its nearest items, and the members whose
//! horizons may reach it.

use std::cell::Cell;

use super::search::{among, among_all};
use super::survey::{Insertion, Survey, others};
use crate::cells::Cells;
use crate::delta::{NewVector, View};
use crate::distance::Space;
use crate::error::Result;
use crate::query::{CellSearch, Direction, Goal, Index};
use crate::row::Row;
use crate::set::Set;

/// A radius that a write fails to shrink stays too large until the next compaction, so a write asks
/// for more than a query does.
const RECALL: f64 = 0.998;

thread_local! {
    static SEARCH: Cell<Option<Box<CellSearch>>> = const { Cell::new(None) };
}

/// The cell whose centroid is nearest to `vector`, among those of its set.
pub(super) fn nearest_cell(view: &View, vector: &NewVector<'_>) -> Result<u32> {
    crate::scratch::lend(&SEARCH, |search| search.nearest_cell(view, vector.set, vector.values))
}

pub(super) fn survey(view: &View, row: Row, insertion: Option<Insertion<'_>>) -> Result<Survey> {
    let (point, k, mut found) = (view.point(row)?, view.head(), Vec::new());
    let [forward, reverse] = [Direction::Nearest, Direction::Reverse]
        .map(|direction| Goal { direction, k, recall: RECALL }.breadth(view));
    crate::scratch::lend(&SEARCH, |search| {
        let is_located = search.locate(view, others(view, row), &point, forward)?;
        let Some(codebook) = view.codebook().filter(|_| is_located) else {
            return among_all(view, row, insertion);
        };
        if view.is_in(Set::Members, row) {
            search.nearest(view, &point, k, forward, |other| Ok(other != row), &mut found)?;
        }
        if insertion.is_some() {
            let groups = view.groups(codebook.column(k))?;
            search.choose(view, &groups, reverse)?;
            found.sort_unstable_by_key(|near| near.row);
            let is_new = |other: &Row| found.binary_search_by_key(other, |near| near.row).is_err();
            let others: Vec<Row> =
                search.reverse(view, &groups, k)?.iter().copied().filter(is_new).collect();
            point.measure(view, &others, |_| (), &mut found)?;
        }
        let survey = among(view, row, insertion, &found)?;
        if survey.is_full(view) { Ok(survey) } else { among_all(view, row, insertion) }
    })
}
