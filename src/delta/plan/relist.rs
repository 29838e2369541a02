//! Gives members whole ranked lists: a new member its first, and another to one that has lost too
//! many neighbours to deletes.
//!
//! A list costs a search or a scan. A member with a filter always meets the items that pass it, as
//! in a build.

use rayon::prelude::*;

use super::neighbourhood::{Neighbourhood, list_shape};
use super::search::{self, with_paper_search};
use super::{Method, Planner};
use crate::delta::change::Change;
use crate::details::HasDetails;
use crate::distance::{Neighbour, Space};
use crate::error::Result;
use crate::graph::rank_filtered;
use crate::progress::Observer;
use crate::query::Index;
use crate::row::Row;

impl Planner {
    /// New ranked lists for members that know too few live items, or none.
    pub(super) fn plan_lists(&self, rows: &[Row]) -> Result<Change> {
        let view = &self.view;
        let (mut filtered, mut unfiltered) = (Vec::new(), Vec::new());
        for &row in rows {
            if view.filter(row)?.is_some() { &mut filtered } else { &mut unfiltered }.push(row);
        }
        let (rest, searched) = (&unfiltered[..], self.searched(&unfiltered));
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
        let mut neighbourhoods = match self.method(rest) {
            Method::Scan | Method::Cells => self.find_neighbours(rest, None)?,
            Method::Paper(by_hand) => {
                rest.par_iter().map(|&row| search(row, by_hand)).collect::<Result<_>>()?
            }
        };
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
