//! A reverse search of an audience in which some members are not [steered](is_steered).
//!
//! A member with a filter may rank items that are far from it, and list none of the query's
//! neighbours. So no vote leads to it, and the stop rule cannot tell that it was missed. Such
//! members get a search of their own, which tests every block that holds an eligible one and that
//! the triangle inequality does not rule out. Its cost grows with those blocks.

use super::{Goal, Route, Scope};
use crate::attribute::Packed;
use crate::distance::{Measured, Point};
use crate::error::Result;
use crate::query::lanes::is_steered;
use crate::query::{Index, Stopwatch};
use crate::row::Row;

/// A point, and the attributes that it has as an item.
#[derive(Clone, Copy)]
pub(crate) struct AsItem<'a> {
    pub(crate) point: &'a Point<'a>,
    pub(crate) attributes: Packed<'a>,
}

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(super) struct Unsteered {
    open: Vec<u32>,
    found: Vec<Measured>,
}

impl Route {
    /// Like [`Route::search`] in reverse, among the members whose filters `item` passes.
    pub(crate) fn search_members(
        &mut self,
        index: &impl Index,
        item: AsItem<'_>,
        goal: Goal,
        scope: Scope<'_, impl Fn(Row) -> Result<bool>>,
        found: &mut Vec<Measured>,
        watch: &mut Stopwatch,
    ) -> Result<bool> {
        if !index.may_have_unsteered() {
            return self.search(index, item.point, goal, scope, found, watch);
        }
        let (members, mut own) =
            (index.lane_cache().of_members(index)?, std::mem::take(&mut self.unsteered));
        let (first_added, has_added) = (index.split().rows(), index.rows() > index.split().rows());
        let narrow =
            |open: &mut [u32]| open.iter_mut().zip(scope.open).for_each(|(own, open)| *own &= open);
        let mut is_served = true;
        found.clear();
        if members.has_steered || has_added {
            own.open.clone_from(&members.steered);
            narrow(&mut own.open);
            let admits = |row: Row| {
                Ok((row.index() < first_added || is_steered(index, row)?) && (scope.admits)(row)?)
            };
            let scope = Scope { open: &own.open, admits };
            is_served = self.search(index, item.point, goal, scope, found, watch)?;
        }
        if is_served && (members.open_to(index, item.attributes, &mut own.open)? || has_added) {
            narrow(&mut own.open);
            let is_eligible = |row: Row| match index.filter(row)? {
                Some(filter) => Ok(filter.passes(item.attributes)),
                None => is_steered(index, row).map(|is_steered| !is_steered),
            };
            let admits = |row: Row| {
                Ok((row.index() < first_added || is_eligible(row)?) && (scope.admits)(row)?)
            };
            let (goal, scope) =
                (Goal { may_stop_early: false, ..goal }, Scope { open: &own.open, admits });
            is_served = self.search(index, item.point, goal, scope, &mut own.found, watch)?;
            found.extend(&own.found);
        }
        self.unsteered = own;
        Ok(is_served)
    }
}
