//! Reads members' results before a write and after it, and takes their difference.
//!
//! Most results come from the first entries of a ranked list. Those of an
//! [open](crate::query::OpenRows) member take a scan: of the written items if its radius has stayed
//! the same, and otherwise of all.

use rayon::prelude::*;

use super::affected::Member;
use super::{Change, Report, Side};
use crate::details::HasDetails;
use crate::distance::{LANES, Space};
use crate::error::Result;
use crate::query::{Index, each_in_radius, listed, results_radius};
use crate::row::{Id, Row};
use crate::set::Set;

/// A part ends with the member that may take its results to this many items, once it has enough
/// members to share among threads.
const PART_ITEMS: usize = 1 << 19;
const LEAST_PART_MEMBERS: usize = 2 * LANES;

/// Where the results of a member on one side come from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Nothing,
    List(Row),
    AllItems(Row),
    /// Its other results are the same on both sides.
    WrittenItems(Row),
}

#[derive(Clone, Copy)]
struct Task {
    member: Id,
    before: Source,
    after: Source,
}

impl Report {
    /// Compares the first of `members`. Returns how many it took, and their changes in order of id.
    pub(super) fn compare_some(&self, members: &[Member]) -> Result<(usize, Vec<Change>)> {
        let most = (PART_ITEMS / (2 * self.k)).max(LEAST_PART_MEMBERS);
        let members = members[..most.min(members.len())].par_iter().with_min_len(LANES);
        let mut tasks: Vec<Task> =
            members.map(|member| self.task(member)).collect::<Result<_>>()?;
        let mut items = 0;
        let is_full = |task: &Task| {
            items += self.before.scanned(task.before) + self.after.scanned(task.after);
            items >= PART_ITEMS
        };
        tasks.truncate(
            tasks.iter().position(is_full).map_or(most, |last| LEAST_PART_MEMBERS.max(last + 1)),
        );
        // Near rows share the blocks that their lists are compressed in.
        tasks.sort_unstable_by_key(|task| task.before.row().or(task.after.row()));
        let parts = tasks.par_chunks(LANES).map(|tasks| self.compare(tasks));
        let mut changes = Vec::from_iter(parts.collect::<Result<Vec<_>>>()?.into_iter().flatten());
        changes.sort_unstable_by_key(|change| change.member);
        Ok((tasks.len(), changes))
    }

    fn task(&self, member: &Member) -> Result<Task> {
        let k = self.k;
        let (mut before, mut after) =
            (self.before.source(member.before)?, self.after.source(member.after)?);
        if let (Source::AllItems(old), Source::AllItems(new)) = (before, after)
            && self.before.written.binary_search(&old).is_err()
            && results_radius(&self.before.view, old, k)?
                == results_radius(&self.after.view, new, k)?
        {
            (before, after) = (Source::WrittenItems(old), Source::WrittenItems(new));
        }
        Ok(Task { member: member.id, before, after })
    }

    /// Takes up to [`LANES`] tasks.
    fn compare(&self, tasks: &[Task]) -> Result<Vec<Change>> {
        let (mut old, mut new) = (Vec::new(), Vec::new());
        // Both sides of a member read the same block of lists, which is then decoded once.
        for task in tasks {
            old.push(self.before.listed(task.before, self.k)?);
            new.push(self.after.listed(task.after, self.k)?);
        }
        self.before.scan(tasks.iter().map(|task| task.before), self.k, &mut old)?;
        self.after.scan(tasks.iter().map(|task| task.after), self.k, &mut new)?;
        let mut changes = Vec::new();
        for (task, (mut old, mut new)) in tasks.iter().zip(old.into_iter().zip(new)) {
            if self.has_one_segment() {
                take_common(&mut old, &mut new);
            }
            let (mut left, mut entered) = (self.before.ids(old)?, self.after.ids(new)?);
            let mut updated = take_common(&mut left, &mut entered);
            updated.retain(|item| self.put_ids.binary_search(item).is_ok());
            if !(entered.is_empty() && left.is_empty() && updated.is_empty()) {
                changes.push(Change { member: task.member, entered, left, updated });
            }
        }
        Ok(changes)
    }
}

impl Source {
    fn row(self) -> Option<Row> {
        match self {
            Source::Nothing => None,
            Source::List(row) | Source::AllItems(row) | Source::WrittenItems(row) => Some(row),
        }
    }
}

impl Side {
    fn source(&self, member: Option<Row>) -> Result<Source> {
        let (view, Some(row)) = (&self.view, member) else { return Ok(Source::Nothing) };
        if !view.has_preferences(row)? {
            return Ok(Source::Nothing);
        }
        Ok(if self.open.binary_search(&row).is_ok() {
            Source::AllItems(row)
        } else {
            Source::List(row)
        })
    }

    /// How many items a scan for `source` meets.
    fn scanned(&self, source: Source) -> usize {
        match source {
            Source::Nothing | Source::List(_) => 0,
            Source::AllItems(_) => self.view.live_count(Set::Items),
            Source::WrittenItems(_) => self.written.len(),
        }
    }

    fn listed(&self, source: Source, k: usize) -> Result<Vec<Row>> {
        let Source::List(row) = source else { return Ok(Vec::new()) };
        listed(&self.view, row, self.view.cutoff(row, k)?)
    }

    /// Fills in the `results` of those `sources` that take a scan.
    fn scan(
        &self,
        sources: impl Iterator<Item = Source> + Clone,
        k: usize,
        results: &mut [Vec<Row>],
    ) -> Result<()> {
        let mut scan = |kind: fn(Row) -> Source, items: &mut dyn Iterator<Item = Row>| {
            let of_kind = sources.clone().enumerate().filter_map(|(place, source)| {
                source.row().filter(|&row| kind(row) == source).map(|row| (place, row))
            });
            let (places, members): (Vec<usize>, Vec<Row>) = of_kind.unzip();
            if members.is_empty() {
                return Ok(());
            }
            each_in_radius(&self.view, k, &members, items, |lane, item| {
                results[places[lane]].extend((item != members[lane]).then_some(item));
            })
        };
        scan(Source::AllItems, &mut self.view.live_rows(Set::Items))?;
        scan(Source::WrittenItems, &mut self.written(Set::Items))
    }

    fn ids(&self, rows: Vec<Row>) -> Result<Vec<Id>> {
        rows.into_iter().map(|row| self.view.id(row)).collect()
    }
}

/// Sorts `a` and `b`, and moves out of both what they have in common.
fn take_common<T: Copy + Ord>(a: &mut Vec<T>, b: &mut Vec<T>) -> Vec<T> {
    a.sort_unstable();
    b.sort_unstable();
    let (mut common, mut rest) = (Vec::new(), b.iter().peekable());
    common.extend(a.extract_if(.., |&mut value| {
        while rest.next_if(|&&other| other < value).is_some() {}
        rest.peek() == Some(&&value)
    }));
    let mut rest = common.iter().peekable();
    b.retain(|value| rest.next_if_eq(&value).is_none());
    common
}
