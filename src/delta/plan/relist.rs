//! Gives members whole ranked lists: a new member its first, and another to one that has lost too
//! many neighbours to deletes.
//!
//! The second kind takes the rest of its old list where that is long enough, unless the store is so
//! small that a scan is cheap. Otherwise a list costs a search or a scan. A member with a filter
//! always meets the items that pass it, as in a build.

use rayon::prelude::*;

use super::neighbourhood::{Neighbourhood, list_shape};
use super::search::{self, among, with_paper_search};
use super::{Method, Planner, scan};
use crate::delta::View;
use crate::delta::change::Change;
use crate::details::HasDetails;
use crate::distance::{Neighbour, Space};
use crate::error::Result;
use crate::graph::rank_filtered;
use crate::progress::Observer;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

impl Planner {
    /// New ranked lists for members that know too few live items, or none.
    pub(super) fn plan_lists(&self, rows: &[Row]) -> Result<Change> {
        let view = &self.view;
        let (mut neighbourhoods, mut rest) = (Vec::new(), Vec::new());
        let (mut filtered, mut unfiltered) = (Vec::new(), Vec::new());
        for &row in rows {
            if view.filter(row)?.is_some() { &mut filtered } else { &mut unfiltered }.push(row);
        }
        let rows = &unfiltered[..];
        let is_scanned = self.is_exact || scan::is_cheaper(view, Set::Items, 1);
        let listed = rows
            .par_iter()
            .map(|&row| if is_scanned { Ok(None) } else { from_old_list(view, row) });
        for (&row, neighbourhood) in rows.iter().zip(listed.collect::<Result<Vec<_>>>()?) {
            match neighbourhood {
                Some(neighbourhood) => neighbourhoods.push(neighbourhood),
                None => rest.push(row),
            }
        }
        // The tail of an old list is not proven, so a list made from it counts as found by a
        // search.
        let mut searched: Vec<Row> = neighbourhoods.iter().map(Neighbourhood::row).collect();
        searched.extend(self.searched(&rest));
        let search = |row: Row, by_hand| {
            let mut known = Vec::new();
            view.radius_rows(row, &mut known)?;
            let known: Vec<Row> = known.into_iter().map(Neighbour::row).collect();
            let width = search::beam_width(view, by_hand);
            with_paper_search(|paper_search| {
                paper_search.beam.search(view, view, &view.point(row)?, width, None)?;
                search::find_neighbours(view, paper_search, row, None, by_hand, &known)
            })
        };
        neighbourhoods.extend(match self.method(&rest) {
            Method::Scan | Method::Cells => self.find_neighbours(&rest, None)?,
            Method::Paper(by_hand) => {
                rest.par_iter().map(|&row| search(row, by_hand)).collect::<Result<_>>()?
            }
        });
        let (shape, silent) = (list_shape(view), Observer::default());
        rank_filtered(view, &filtered, shape, &silent.stage("", filtered.len())?, |lists| {
            let lists = lists.into_iter().map(|(row, list)| Neighbourhood::of_member(row, list));
            neighbourhoods.extend(lists);
            Ok(())
        })?;
        let mut change = Change { searched, ..Change::default() };
        Neighbourhood::add_all(neighbourhoods, &mut change);
        Ok(change)
    }
}

/// A new list for `row` from the live rest of its list in the segment, if that is enough.
///
/// It is not if newer items may lie within it. Nor is it if the new head comes within the codes'
/// error of its end, since the codes chose which rows it ends with. And a list that a compaction
/// has reused may have gaps in its tail.
fn from_old_list(view: &View, row: Row) -> Result<Option<Neighbourhood>> {
    if view.count(Set::Items) > view.segment.count(Set::Items)
        || view.has_own_list(row)
        || view.segment.has_reused_lists()
    {
        return Ok(None);
    }
    let (point, mut list) = (view.point(row)?, Vec::new());
    view.segment.with_ranked_list(row, |rows| point.measure(view, rows, &mut list))?;
    let neighbourhood = among(view, row, None, &list)?;
    let (Some(head_end), Some(&list_end)) =
        (neighbourhood.nearest().get(view.head() - 1), list.last())
    else {
        return Ok(None);
    };
    let list_end = point.estimate(view, list_end.row)?;
    Ok(list_end.is_above(head_end.key().ceiling()).then_some(neighbourhood))
}
