//! Surveys one row against the candidates that the cells give: its nearest items, and the members whose
//! horizons may reach it.

use std::cell::Cell;

use super::search::{among, among_all};
use super::survey::{Insertion, Survey, others};
use crate::cells::Cells;
use crate::delta::{NewVector, View};
use crate::distance::{Measured, Space};
use crate::error::Result;
use crate::query::{CellSearch, Direction, Goal, Index};
use crate::row::Row;
use crate::scratch::lend;
use crate::set::Set;

/// A radius that a write fails to shrink stays too large until the next compaction, so a write asks
/// for more than a query does.
const RECALL: f64 = 0.998;

thread_local! {
    static SEARCH: Cell<Option<Box<CellSearch>>> = const { Cell::new(None) };
}

/// The cell whose centroid is nearest to `vector`, among those of its set.
pub(super) fn nearest_cell(view: &View, vector: &NewVector<'_>) -> Result<u32> {
    lend(&SEARCH, |search| search.nearest_cell(view, vector.set, vector.values))
}

pub(super) fn survey(view: &View, row: Row, insertion: Option<Insertion<'_>>) -> Result<Survey> {
    let (point, k) = (view.point(row)?, view.head());
    let Some(codebook) = view.codebook() else { return among_all(view, row, insertion) };
    let [forward, reverse] = [Direction::Nearest, Direction::Reverse]
        .map(|direction| Goal { direction, k, recall: RECALL }.breadth(view));
    // Each of these gives `None` if the cells cannot serve the row.
    let locate = |search: &mut CellSearch| search.locate(view, others(view, row), &point, forward);
    let nearest = |search: &mut CellSearch| -> Result<Option<Vec<Measured>>> {
        let mut found = Vec::new();
        if view.is_in(Set::Members, row) {
            if !locate(search)? {
                return Ok(None);
            }
            search.nearest(view, &point, k, forward, |other| Ok(other != row), &mut found)?;
        }
        Ok(Some(found))
    };
    let reaching = |search: &mut CellSearch| -> Result<Option<Vec<Row>>> {
        if insertion.is_none() {
            return Ok(Some(Vec::new()));
        }
        if !locate(search)? {
            return Ok(None);
        }
        let groups = view.groups(codebook.column(k))?;
        search.choose(view, &groups, reverse)?;
        Ok(Some(search.reverse(view, &groups, k)?.to_vec()))
    };
    // Side by side, so that a write of one vector uses two threads.
    let (found, reaching) = rayon::join(|| lend(&SEARCH, nearest), || lend(&SEARCH, reaching));
    let (Some(mut found), Some(mut reaching)) = (found?, reaching?) else {
        return among_all(view, row, insertion);
    };
    if insertion.is_some() {
        found.sort_unstable_by_key(|near| near.row);
        reaching.retain(|other| found.binary_search_by_key(other, |near| near.row).is_err());
        point.measure(view, &reaching, |_| (), &mut found)?;
    }
    let survey = among(view, row, insertion, &found)?;
    if survey.is_full(view) { Ok(survey) } else { among_all(view, row, insertion) }
}
