//! Finds one row's [neighbourhood](super::neighbourhood) through the cells.
//!
//! It costs two queries, which run side by side: one for the row's nearest items, and one for the
//! members whose horizons may reach it. Like any query they can miss a row. If the cells cannot
//! serve the row, it is compared with all.

use std::cell::Cell;

use super::neighbourhood::{Insertion, Neighbourhood, list_shape, may_gain};
use super::search::{among, among_all};
use crate::delta::{NewVector, View};
use crate::details::HasDetails;
use crate::distance::{Measured, Space, order};
use crate::error::Result;
use crate::query::{AsItem, Direction, Goal, Index, Route, Scope, Stopwatch};
use crate::row::Row;
use crate::scratch::lend;
use crate::set::Set;

/// A radius that a write fails to shrink stays too large until the next compaction, so a write asks
/// for more than a query does.
const RECALL: f64 = 0.998;

thread_local! {
    static SEARCH: Cell<Option<Box<Route>>> = const { Cell::new(None) };
}

/// The cell whose centroid is nearest to `vector`, among those of its set.
pub(super) fn nearest_cell(view: &View, vector: &NewVector<'_>) -> Result<u32> {
    lend(&SEARCH, |search| search.nearest_cell(view, vector.set, vector.values))
}

/// A row that one of the two searches measured.
struct Found {
    other: Measured,
    /// Whether the new row may lie inside its horizon.
    may_gain: bool,
}

pub(super) fn find_neighbours(
    view: &View,
    row: Row,
    insertion: Option<Insertion<'_>>,
) -> Result<Neighbourhood> {
    let (point, k) = (view.point(row)?, view.head());
    // Gives `None` if the cells cannot serve the row.
    let search = |direction: Direction, is_wanted: bool| -> Result<Option<Vec<Found>>> {
        let (goal, mut found) =
            (Goal { direction, k, recall: RECALL, may_stop_early: true }, vec![]);
        let run = |route: &mut Route| {
            let watch = &mut Stopwatch::default();
            if direction == Direction::Nearest {
                let admits = |other| Ok(other != row && view.may_rank(row, other)?);
                return route.search(
                    view,
                    &point,
                    goal,
                    Scope { open: &[], admits },
                    &mut found,
                    watch,
                );
            }
            let item = AsItem { point: &point, attributes: view.attributes(row)? };
            route.search_members(
                view,
                item,
                goal,
                Scope { open: &[], admits: |_| Ok(true) },
                &mut found,
                watch,
            )
        };
        if is_wanted && !lend(&SEARCH, run)? {
            return Ok(None);
        }
        found.iter().for_each(|other| view.prefetch_horizon(other.row));
        let with_horizon = |other: Measured| {
            let reach = Insertion::reach(insertion, view, other.row)?;
            Ok(Found { other, may_gain: may_gain(other, reach) })
        };
        found.into_iter().map(with_horizon).collect::<Result<_>>().map(Some)
    };
    // Side by side, so that a write of one vector uses two threads.
    let (nearest, reaching) = rayon::join(
        || search(Direction::Nearest, view.is_in(Set::Members, row)),
        || search(Direction::Reverse, insertion.is_some()),
    );
    let (Some(mut nearest), Some(reaching)) = (nearest?, reaching?) else {
        return among_all(view, row, insertion);
    };
    // The searches measure thousands of rows, of which a few hundred matter.
    let bound = match list_shape(view).length {
        _ if !view.is_in(Set::Members, row) => f64::NEG_INFINITY,
        length if length >= nearest.len() => f64::INFINITY,
        length => {
            let by_ceiling = |hit: &Found| order(hit.other.ceiling());
            nearest.select_nth_unstable_by_key(length, by_ceiling).1.other.ceiling()
        }
    };
    let kept = nearest
        .into_iter()
        .chain(reaching)
        .filter(|hit| hit.may_gain || !hit.other.is_above(bound));
    let mut kept: Vec<Measured> = kept.map(|hit| hit.other).collect();
    kept.sort_unstable_by_key(|item| item.row);
    kept.dedup_by_key(|item| item.row);
    let neighbourhood = among(view, row, insertion, &kept)?;
    if neighbourhood.is_full(view) { Ok(neighbourhood) } else { among_all(view, row, insertion) }
}
