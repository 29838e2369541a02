//! Plans deletes.
//!
//! A deleted row becomes a tombstone. An item's reverse list names the *affected* members, whose
//! radii grow. Each takes its new radii from the spare ranks of its head, and only one that has
//! none left gets a new list. So a delete costs about one reverse list. Deleting a member of an
//! audience changes nobody's list.

use rayon::prelude::*;

use super::Planner;
use crate::delta::View;
use crate::delta::change::{Change, Loss};
use crate::distance::{Key, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::query::Index;
use crate::row::Row;

/// The rows that are given new lists in one step, which bounds the size of a change.
const RELIST_ROWS: usize = 4096;

impl Planner {
    /// `rows` are live, and all different.
    pub(crate) fn delete(&mut self, rows: &[Row]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let deleted_ids = rows.iter().map(|&row| self.view.id(row)).collect::<Result<_>>()?;
        let sets = rows.iter().filter(|_| self.view.has_audience());
        let deleted_sets = sets.map(|&row| self.view.set_of(row) as u8).collect();
        let before = self.followed.is_some().then(|| self.view.clone());
        self.step(&Change {
            deleted: rows.to_vec(),
            deleted_ids,
            deleted_sets,
            ..Change::default()
        })?;
        let (view, observer) = (&self.view, self.observer.clone());
        let stage = observer.stage("deleting", rows.len())?;
        // Most of those become a loss in the log, so this stops a plan before it outgrows its room.
        let part = |(index, &row)| {
            let affected = stage.tick(index).and_then(|()| affected_rows(view, row))?;
            let listers = affected.iter().filter(|pair| pair.1 < Key::INFINITE).count();
            self.allowance.spend(listers * size_of::<Loss>() / 2).map(|()| affected)
        };
        let mut affected =
            rows.par_iter().enumerate().map(part).collect::<Result<Vec<_>>>()?.concat();
        affected.par_sort_unstable();
        if let (Some(followed), Some(before)) = (&mut self.followed, before) {
            // The first of a member's deleted gains is the one that may be among its results.
            let first_gone = |row| {
                let gone = before.gained.get(row).iter().find(|other| !view.is_live(other.row()));
                gone.map_or(Key::INFINITE, |other| other.key())
            };
            followed.note(&before, &affected, |&(row, key)| {
                (row, if key < Key::INFINITE { key } else { first_gone(row) })
            })?;
        }
        let by_row = || affected.par_chunk_by(|a, b| a.0 == b.0);
        let losses =
            by_row().map(|affected| losses(view, affected)).collect::<Result<Vec<_>>>()?.concat();
        self.step(&Change { losses, ..Change::default() })?;
        let view = &self.view;
        let if_too_short = |row| Ok(needs_new_list(view, row)?.then_some(row));
        let too_short: Vec<Row> = by_row()
            .filter_map(|affected| if_too_short(affected[0].0).transpose())
            .collect::<Result<_>>()?;
        if too_short.len() > self.room.new_lists {
            return self.allowance.give_up();
        }
        let stage = observer.stage("refilling lists", too_short.len())?;
        for rows in too_short.chunks(RELIST_ROWS) {
            self.step(&self.plan_lists(rows)?)?;
            stage.advance(rows.len())?;
        }
        Ok(())
    }
}

/// Whether deletes have pushed a member's `max_k`-radius beyond its horizon, where its list may
/// miss items.
fn needs_new_list(view: &View, row: Row) -> Result<bool> {
    let (k, horizon) = (view.max_k(), view.horizon(row)?);
    Ok(view.radius_bound(row, k)? > horizon && view.radius(row, k)? > horizon)
}

/// The live members that may have `deleted` in their heads. One that lists it in the segment comes
/// with its distance. One that gained it since comes with an infinite distance.
fn affected_rows(view: &View, deleted: Row) -> Result<Vec<(Row, Key)>> {
    let (point, head) = (view.point(deleted)?, view.head());
    let mut affected: Vec<(Row, Key)> = Vec::new();
    if deleted.index() < view.split().items {
        for row in view
            .segment
            .live_listers(view, deleted, head)?
            .into_iter()
            .filter(|&row| !view.has_own_list(row))
        {
            affected.push((row, Key::new(point.rerank(view, point.estimate(view, row)?)?)));
        }
    }
    affected.extend(
        view.rows_that_gained(deleted)
            .filter(|&row| view.is_live(row))
            .map(|row| (row, Key::INFINITE)),
    );
    Ok(affected)
}

/// Finds the ranks that one member loses in the segment's list. `affected` holds that member's
/// distances to the deleted rows, in order, and each finite one is looked up among its radii.
///
/// Among equal distances it does not matter which rank goes. A deleted row that lies outside the
/// head, and ties with its last entry, is counted as a loss too. That is safe: the member only gets
/// its new list sooner.
fn losses(view: &View, affected: &[(Row, Key)]) -> Result<Vec<Loss>> {
    let row = affected[0].0;
    let lost = view.patch(row).lost();
    let (mut losses, mut rank) = (Vec::new(), 1);
    for &(_, key) in affected.iter().take_while(|pair| pair.1 < Key::INFINITE) {
        let Some(first) = view.segment.first_rank_from(row, key)? else { break };
        rank = rank.max(first);
        while lost.binary_search(&(rank as u32)).is_ok() {
            rank += 1;
        }
        if view.segment.radius(row, rank)? == key {
            losses.push(Loss { row, rank: rank as u32 });
            rank += 1;
        }
    }
    Ok(losses)
}
