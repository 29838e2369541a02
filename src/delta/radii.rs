//! Keeps radii current without rewriting the segment's.
//!
//! Each member *knows* its nearest live items out to some distance, its *horizon*: at first the one
//! that the segment gives, near the end of its head. A new vector inside the horizon joins them,
//! and a deleted one leaves. The k-radius is the k-th known distance, so it is always the distance
//! to k live vectors. It is the true radius while it lies within the horizon, and a row whose
//! `max_k`-radius no longer does is given a new list.

use std::ops::Bound::{Included, Unbounded};

use super::View;
use super::patch::{Patch, UNPATCHED};
use crate::distance::{Key, Neighbour, Space, prefetch};
use crate::error::Result;
use crate::filter::FilterIndex;
use crate::query::{Index, LaneCache};
use crate::row::{Id, Row};
use crate::set::Set;

impl View {
    #[inline(always)]
    pub(super) fn patch(&self, row: Row) -> &Patch {
        self.patches.get(row.index()).unwrap_or(&UNPATCHED)
    }

    /// Whether the delta holds the whole list of `row`, as its gained neighbours. It does for a new
    /// row, and for one that was given a new list.
    #[inline(always)]
    pub(super) fn has_own_list(&self, row: Row) -> bool {
        row.index() >= self.base_rows || self.patch(row).is_relisted
    }

    /// An upper bound on the horizon that takes fewer reads.
    #[inline(always)]
    pub(super) fn horizon_bound(&self, row: Row) -> Result<Key> {
        if self.has_own_list(row) {
            return Ok(self.patch(row).horizon.min(self.full_end(row)));
        }
        self.segment.horizon(row)
    }

    /// If `row` has gained a whole head of neighbours, the distance to the last of them. Otherwise
    /// infinity.
    #[inline(always)]
    pub(super) fn full_end(&self, row: Row) -> Key {
        self.gained.last_tag(row, self.head()).map_or(Key::INFINITE, bytemuck::cast)
    }

    #[inline(always)]
    fn gained_key(&self, row: Row, k: usize) -> Key {
        self.gained.get(row).get(k - 1).map_or(Key::INFINITE, |neighbour| neighbour.key())
    }

    #[inline(always)]
    fn prefetch_gained(&self, row: Row, k: usize) {
        prefetch(self.gained.get(row).get(k - 1..k).unwrap_or_default());
    }

    /// An upper bound on the `k`-radius, or on the horizon if `k` is above `max_k`. For a row of
    /// the segment that has lost no neighbour, it is the segment's own bound and ignores the gains.
    /// So it stays valid even if a gained row is deleted again, and later views can share the block
    /// bounds that are made from it.
    pub(super) fn lasting_bound(&self, row: Row, k: usize) -> Result<Key> {
        if k > self.max_k() {
            return self.horizon_bound(row);
        }
        if row.index() < self.base_rows && self.patch(row).keeps_segment_bounds() {
            return self.segment.radius_bound(row, k);
        }
        self.radius(row, k)
    }

    /// The distance to the `k`-th row of the segment's list that is still live.
    fn kept_key(&self, row: Row, k: usize) -> Result<Key> {
        let lost = self.patch(row).lost().iter();
        self.segment
            .radius(row, lost.fold(k, |rank, &lost| rank + usize::from(lost as usize <= rank)))
    }
}

impl Index for View {
    #[inline(always)]
    fn max_k(&self) -> usize {
        self.segment.max_k()
    }

    /// It is also the most gained neighbours that a row keeps.
    #[inline(always)]
    fn head(&self) -> usize {
        self.segment.head()
    }

    fn list_size(&self) -> usize {
        self.segment.list_size()
    }

    fn most_rank_limit(&self) -> usize {
        self.segment.most_rank_limit()
    }

    fn label(&self, row: Row) -> Result<&str> {
        self.added(row).map_or_else(|| self.segment.label(row), |added| Ok(&added.label))
    }

    fn find_label(&self, set: Set, label: &str) -> Result<Option<Row>> {
        match self.set_state(set).by_label.get(label) {
            Some(&row) => Ok(Some(row)),
            None => Ok(self.segment.find_label(set, label)?.filter(|&row| self.is_live(row))),
        }
    }

    fn id(&self, row: Row) -> Result<Id> {
        self.added(row).map_or_else(|| self.segment.id(row), |added| Ok(added.id))
    }

    fn labels_starting_with(&self, set: Set, prefix: &str) -> Result<Vec<Row>> {
        let mut rows = self.segment.labels_starting_with(set, prefix)?;
        rows.retain(|&row| self.is_live(row));
        let added = self.set_state(set).by_label.range::<str, _>((Included(prefix), Unbounded));
        rows.extend(added.take_while(|(label, _)| label.starts_with(prefix)).map(|(_, &row)| row));
        Ok(rows)
    }

    fn find_id(&self, set: Set, id: Id) -> Result<Option<Row>> {
        match self.set_state(set).by_id.get(&id) {
            Some(&row) => Ok(Some(row)),
            None if id > self.segment.next_ids[self.split().home(set)] => Ok(None),
            None => Ok(self.segment.find_id(set, id)?.filter(|&row| self.is_live(row))),
        }
    }

    fn horizon(&self, row: Row) -> Result<Key> {
        let limit = self.patch(row).horizon.min(self.full_end(row));
        Ok(limit.min(self.horizon_bound(row)?))
    }

    fn radius(&self, row: Row, k: usize) -> Result<Key> {
        if self.has_own_list(row) {
            return Ok(self.gained_key(row, k));
        }
        let (kept, gained) = (self.kept_key(row, k)?, self.gained.get(row));
        let inside = gained.iter().take(k).take_while(|gained| gained.key() < kept).count();
        // Each gained row inside the radius pushes the farthest kept one out. This bisects for how
        // many do, which is at least one if any lies inside.
        let (mut low, mut high, mut radius) = (1, inside, kept);
        while low <= high {
            let taken = low.midpoint(high);
            let last_gained = gained[taken - 1].key();
            let last_kept = if taken < k { self.kept_key(row, k - taken)? } else { last_gained };
            radius = radius.min(last_kept.max(last_gained));
            if last_gained < last_kept { low = taken + 1 } else { high = taken - 1 }
        }
        Ok(radius)
    }

    #[inline(always)]
    fn radius_bound(&self, row: Row, k: usize) -> Result<Key> {
        if self.has_own_list(row) {
            return Ok(self.gained_key(row, k));
        }
        // Gains only shrink a radius, and each loss moves it out by at most one rank.
        match k + self.patch(row).lost().len() {
            rank if rank <= self.segment.shape.head => self.segment.radius_bound(row, rank),
            _ => self.radius(row, k),
        }
    }

    #[inline(always)]
    fn prefetch_bound(&self, row: Row, k: usize) {
        if self.has_own_list(row) {
            return self.prefetch_gained(row, k);
        }
        self.segment.prefetch_bound(row, k + self.patch(row).lost().len());
    }

    #[inline]
    fn prefetch_radius(&self, row: Row) {
        self.gained.prefetch_place(row);
        if let Some(added) = self.added(row) {
            prefetch(std::slice::from_ref(added));
        } else {
            self.segment.prefetch_radius(row);
        }
    }

    #[inline]
    fn prefetch_below_bound(&self, row: Row, k: usize) {
        if self.has_own_list(row) {
            return;
        }
        let gained = self.gained.get(row);
        prefetch(gained.get(..1).unwrap_or_default());
        if gained.is_empty() && self.patch(row).keeps_segment_bounds() {
            self.segment.prefetch_below_bound(row, k);
        } else {
            self.segment.prefetch_gaps(row, k);
        }
    }

    #[inline(always)]
    fn prefetch_horizon(&self, row: Row) {
        self.gained.prefetch_place(row);
        if row.index() < self.base_rows {
            self.segment.prefetch_horizon(row)
        }
    }

    fn rows_up_to(&self, row: Row, end: Key, rows: &mut Vec<Neighbour>) -> Result<()> {
        if !self.has_own_list(row) {
            self.segment.rows_up_to(row, end, rows)?;
            rows.retain(|other| self.is_live(other.row()));
        }
        rows.extend(self.gained.get(row).iter().take_while(|other| other.key() <= end));
        Ok(())
    }

    fn has_exact_radii(&self) -> bool {
        self.changes() == 0 && self.segment.has_exact_radii()
    }

    fn misses_nothing(&self) -> bool {
        !self.has_searched && self.segment.has_exact_radii()
    }

    #[inline]
    fn excluded_ids(&self, member: Row) -> Result<&[Id]> {
        let added = self.added_details(member);
        added.map_or_else(|| self.segment.excluded(member), |added| Ok(&added.excluded))
    }

    fn filter_index(&self) -> Result<&FilterIndex> {
        self.segment.filter_index()
    }

    #[inline]
    fn filter_number(&self, member: Row) -> Result<Option<usize>> {
        if member.index() < self.base_rows { self.segment.filter_number(member) } else { Ok(None) }
    }

    #[inline]
    fn may_have_unsteered(&self) -> bool {
        self.searches.has_unsteered || self.segment.may_have_unsteered()
    }

    fn lane_cache(&self) -> &LaneCache {
        self.segment.lane_cache()
    }
}
