//! The changes of a write: how each member's results differ between the views before and after it.
//!
//! [`affected`] finds the members that the write may have reached. [`compare`]
//! then reads the results of each in both views. So a report says what the store holds, and not what
//! a write meant to do. It keeps 24 bytes for each member, and compares them a part at a time.

mod affected;
mod compare;

use std::fmt;
use std::sync::Arc;

use affected::Member;
use rayon::prelude::*;

use super::Snapshot;
use super::rewrite::Resolved;
use super::state::State;
use crate::delta::View;
use crate::distance::Space;
use crate::error::Result;
use crate::query::{Index, check_k};
use crate::row::{Id, Row};
use crate::set::Set;

/// How the results of one member differ. Each list has the ids of items, in ascending order.
///
/// A member's *results* are its eligible items out to the `k`-th nearest, ties included. A member
/// that is not stored has none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The member's id.
    pub member: Id,
    /// The items that are in its results now, and were not before.
    pub entered: Vec<Id>,
    /// The items that were in its results, and are not any more.
    pub left: Vec<Id>,
    /// The items that were replaced, or whose attributes changed, and that stayed.
    pub updated: Vec<Id>,
}

/// A [`Change`] for each member whose results a write has altered, in order of id.
///
/// They are worked out as they are read, on the current rayon pool. Like a [`Snapshot`], this keeps
/// the store's files from being freed. A clone can be read again.
#[derive(Clone)]
pub struct Changes {
    report: Arc<Report>,
    /// How many of its members have been compared.
    compared: usize,
    ready: std::vec::IntoIter<Change>,
}

struct Report {
    before: Side,
    after: Side,
    k: usize,
    /// Those whose results may differ, in order of id.
    members: Vec<Member>,
    /// The ids of the items that the write has put, in order.
    put_ids: Vec<Id>,
    /// What [`Changes::ids`] gives.
    given_ids: Vec<Id>,
}

/// The store before a write or after it.
struct Side {
    view: View,
    /// The rows that the other side lacks, in order: those that the write deletes, or those that it puts.
    written: Vec<Row>,
    /// Its [open](crate::query::OpenRows) members, in order.
    open: Vec<Row>,
}

impl Side {
    fn new(state: &State, written: Vec<Row>) -> Side {
        Side { view: state.view.clone(), written, open: Vec::new() }
    }

    fn written(&self, set: Set) -> impl Iterator<Item = Row> {
        self.written.iter().copied().filter(move |&row| self.view.is_in(set, row))
    }
}

impl Changes {
    /// Those of the `batch` that has made `new` of `old`. If it kept the segment, its plan has
    /// `noted` members. It runs on the current rayon pool.
    pub(super) fn new(
        old: &State,
        new: &State,
        batch: &Resolved<'_>,
        noted: Option<Vec<Row>>,
        k: usize,
    ) -> Result<Changes> {
        let put =
            batch.vectors.iter().filter_map(|put| new.view.find_id(put.set, put.id).transpose());
        let mut after = Side::new(new, put.collect::<Result<_>>()?);
        after.written.sort_unstable();
        let mut before = Side::new(old, batch.deleted.clone());
        before.open = old.open_rows.at(&old.view, k)?.to_vec();
        let mut put_ids =
            after.written(Set::Items).map(|row| after.view.id(row)).collect::<Result<Vec<_>>>()?;
        put_ids.sort_unstable();
        let mut report =
            Report { before, after, k, members: Vec::new(), put_ids, given_ids: batch.ids.clone() };
        report.members = match noted {
            Some(noted) => report.affected_members(noted, &new.open_rows)?,
            None => report.all_members()?,
        };
        report.after.open = new.open_rows.at(&new.view, k)?.to_vec();
        Ok(Changes::of(report))
    }

    fn of(mut report: Report) -> Changes {
        report.members.par_sort_unstable_by_key(|member| member.id);
        Changes { report: Arc::new(report), compared: 0, ready: Vec::new().into_iter() }
    }

    /// The ids of the batch's inserted and replaced vectors, as [`Store::write`](crate::Store::write)
    /// returns them.
    pub fn ids(&self) -> &[Id] {
        &self.report.given_ids
    }

    /// The label of an item, which the write may have deleted.
    pub fn label(&self, item: Id) -> Result<Option<&str>> {
        label_in(self.views(), Set::Items, item)
    }

    /// The label that an item had before the write. A program that goes by labels needs it for those
    /// that [left](Change::left), since a replacement can bring another.
    pub fn old_label(&self, item: Id) -> Result<Option<&str>> {
        label_in([&self.report.before.view], Set::Items, item)
    }

    /// The label of a member, which the write may have deleted.
    pub fn member_label(&self, member: Id) -> Result<Option<&str>> {
        label_in(self.views(), Set::Members, member)
    }

    /// Whether any item has a label, before the write or after it.
    pub fn has_labels(&self) -> bool {
        self.views().any(|view| view.labelled(Set::Items) > 0)
    }

    /// Whether any member has a label, before the write or after it.
    pub fn has_member_labels(&self) -> bool {
        self.views().any(|view| view.labelled(Set::Members) > 0)
    }

    fn views(&self) -> impl Iterator<Item = &View> {
        [&self.report.after.view, &self.report.before.view].into_iter()
    }
}

/// The label of `id` in the first of `views` that has it stored.
fn label_in<'a>(
    views: impl IntoIterator<Item = &'a View>,
    set: Set,
    id: Id,
) -> Result<Option<&'a str>> {
    for view in views {
        if let Some(row) = view.find_id(set, id)? {
            return Ok(Some(view.label(row)?).filter(|label| !label.is_empty()));
        }
    }
    Ok(None)
}

impl Report {
    /// Whether a row is the same vector on both sides.
    fn has_one_segment(&self) -> bool {
        Arc::ptr_eq(&self.before.view.segment, &self.after.view.segment)
    }
}

/// An error, which only damage causes, is the last item.
impl Iterator for Changes {
    type Item = Result<Change>;

    fn next(&mut self) -> Option<Result<Change>> {
        let members = &self.report.members;
        while self.ready.len() == 0 && self.compared < members.len() {
            match self.report.compare_some(&members[self.compared..]) {
                Ok((count, changes)) => {
                    self.compared += count;
                    self.ready = changes.into_iter();
                }
                Err(error) => {
                    self.compared = members.len();
                    return Some(Err(error));
                }
            }
        }
        self.ready.next().map(Ok)
    }
}

impl fmt::Debug for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").field("k", &self.report.k).finish_non_exhaustive()
    }
}

impl Snapshot {
    /// The results of every member that has any, as if all had just [entered](Change::entered). A
    /// program that keeps a copy of the results starts it from these.
    pub fn results(&self, k: usize) -> Result<Changes> {
        let view = &self.state.view;
        check_k(view, k)?;
        let new = |row| Ok(Member { id: view.id(row)?, before: None, after: Some(row) });
        let members = view.live_rows(Set::Members).map(new).collect::<Result<_>>()?;
        let [before, mut after] = [(); 2].map(|()| Side::new(&self.state, Vec::new()));
        after.open = self.state.open_rows.at(view, k)?.to_vec();
        Ok(Changes::of(Report { before, after, k, members, put_ids: vec![], given_ids: vec![] }))
    }
}
