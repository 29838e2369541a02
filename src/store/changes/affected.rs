//! Finds the members whose results a write may have altered.
//!
//! Results differ only if they held an item that was deleted, or now hold one that was put, or if
//! the member itself was written. The write's plan has [noted](crate::delta::Followed) those members,
//! except for the [open](OpenRows) ones, which are compared with every written item.

use std::collections::HashSet;

use rayon::prelude::*;

use super::{Report, Side};
use crate::details::HasDetails;
use crate::distance::{LANES, Panel, Space};
use crate::error::Result;
use crate::query::{Index, OpenRows};
use crate::row::{Id, Row};
use crate::set::Set;

/// The open members that one task compares with the written items.
const TASK_ROWS: usize = 4096;

/// A member's row on each side of a write, if it is stored there.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) id: Id,
    pub(super) before: Option<Row>,
    pub(super) after: Option<Row>,
}

impl Report {
    /// For a write that kept the segment. It also fills in the open rows of the new state, which
    /// spares the next write a pass over all members.
    pub(super) fn affected_members(
        &self,
        mut rows: Vec<Row>,
        new_open: &OpenRows,
    ) -> Result<Vec<Member>> {
        let (before, after) = (&self.before.view, &self.after.view);
        let open = &self.before.open;
        for side in [&self.before, &self.after] {
            rows.extend(side.written(Set::Members));
            let reached = open.par_chunks(TASK_ROWS).map(|open| self.reached(side, open));
            rows.extend(reached.collect::<Result<Vec<_>>>()?.concat());
        }
        rows.par_sort_unstable();
        rows.dedup();
        // A member becomes open only when its results, or its whole list, change.
        new_open.fill(after, self.k, open.iter().chain(&rows).copied())?;
        let member = |row: Row| {
            let (id, is_old) = (after.id(row)?, row.index() < before.rows());
            Ok(match (is_old, after.is_live(row)) {
                (true, true) => Some(Member { id, before: Some(row), after: Some(row) }),
                (false, _) => {
                    Some(Member { id, before: before.find_id(Set::Members, id)?, after: Some(row) })
                }
                // A member that is replaced counts once, by its new row.
                (true, false) if after.find_id(Set::Members, id)?.is_some() => None,
                (true, false) => Some(Member { id, before: Some(row), after: None }),
            })
        };
        rows.into_par_iter()
            .with_min_len(TASK_ROWS / 8)
            .filter_map(|row| member(row).transpose())
            .collect()
    }

    /// For a write that built a new segment, in which any list may differ.
    pub(super) fn all_members(&self) -> Result<Vec<Member>> {
        let (before, after) = (&self.before.view, &self.after.view);
        let with_old_row = |row: Row| {
            let id = after.id(row)?;
            Ok(Member { id, before: before.find_id(Set::Members, id)?, after: Some(row) })
        };
        let rows = Vec::from_iter(after.live_rows(Set::Members)).into_par_iter();
        let mut members: Vec<Member> = rows.map(with_old_row).collect::<Result<_>>()?;
        for row in self.before.written(Set::Members) {
            let id = before.id(row)?;
            if after.find_id(Set::Members, id)?.is_none() {
                members.push(Member { id, before: Some(row), after: None });
            }
        }
        Ok(members)
    }

    /// Those of the `open` members whose old radii may reach an item that was written on `side`.
    fn reached(&self, side: &Side, open: &[Row]) -> Result<Vec<Row>> {
        let (view, mut is_reached) = (&side.view, HashSet::new());
        let radius = |member| Ok(Some(self.before.view.results_bound(member, self.k)?.ceiling()));
        for items in Vec::from_iter(side.written(Set::Items)).chunks(LANES) {
            let points = items.iter().map(|&item| view.point(item));
            let mut panel = Panel::new(points.collect::<Result<_>>()?);
            (0..items.len()).for_each(|lane| panel.set_reach(lane, f64::NEG_INFINITY));
            let rest = Vec::from_iter(open.iter().copied().filter(|row| !is_reached.contains(row)));
            panel.scan(view, &rest, radius, |_, lane, member| {
                is_reached.extend(view.may_rank(member.row, items[lane])?.then_some(member.row));
                Ok(())
            })?;
        }
        Ok(Vec::from_iter(is_reached))
    }
}
