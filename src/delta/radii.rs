//! Keeps radii current without rewriting the segment's.
//!
//! Each row *knows* its nearest live others out to some distance, its *horizon*: at first the head
//! of its ranked list. A new vector inside the horizon joins them, and a deleted one leaves. The
//! k-radius is the k-th known distance, so it is always the distance to k live vectors. It is the
//! true radius while it lies within the horizon, and a row whose `max_k`-radius no longer does is
//! given a new list.

use super::View;
use super::paged::List;
use crate::distance::{Key, Neighbour, Space, prefetch};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;

/// How what a row knows differs from what the segment says.
#[derive(Clone)]
pub(super) struct Patch {
    /// Live neighbours that the segment does not give, nearest first.
    pub(super) gained: List<Neighbour>,
    /// The ranks of the segment's list whose rows are deleted, in order.
    pub(super) lost: List<u32>,
    /// Whether `gained` is all that the row knows, as for a new row or one with a new list.
    pub(super) is_whole: bool,
    /// A limit on the horizon, set whenever `gained` is full.
    pub(super) horizon: Key,
}

impl Default for Patch {
    fn default() -> Patch {
        Patch {
            gained: List::default(),
            lost: List::default(),
            is_whole: false,
            horizon: Key::INFINITE,
        }
    }
}

impl Patch {
    fn gained_key(&self, k: usize) -> Key {
        self.gained.get(k - 1).map_or(Key::INFINITE, |neighbour| neighbour.key())
    }
}

impl View {
    /// Every live row nearer to `row` than this is known to it.
    #[inline]
    pub(super) fn horizon(&self, row: Row) -> Result<Key> {
        let patch = self.patches.get(row.index());
        let limit = patch.map_or(Key::INFINITE, |patch| patch.horizon);
        if self.is_whole(row) {
            return Ok(limit);
        }
        Ok(limit.min(self.segment.radius(row, self.segment.settings.shape.head)?))
    }

    #[inline]
    pub(super) fn prefetch_horizon(&self, row: Row) {
        prefetch(self.patches.get(row.index()).map(std::slice::from_ref).unwrap_or_default());
        self.segment.prefetch_radius(row, self.segment.settings.shape.head);
    }

    /// Whether the segment's radii have no part in those of `row`.
    #[inline]
    pub(super) fn is_whole(&self, row: Row) -> bool {
        row.index() >= self.base_rows
            || self.patches.get(row.index()).is_some_and(|patch| patch.is_whole)
    }

    /// The distance to the `k`-th row of the segment's list that is still live.
    fn kept_key(&self, row: Row, patch: &Patch, k: usize) -> Result<Key> {
        let rank =
            patch.lost.iter().fold(k, |rank, &lost| rank + usize::from(lost as usize <= rank));
        self.segment.radius(row, rank)
    }
}

impl Index for View {
    fn radius(&self, row: Row, k: usize) -> Result<Key> {
        let Some(patch) = self.patches.get(row.index()) else { return self.radius_bound(row, k) };
        if self.is_whole(row) {
            return Ok(patch.gained_key(k));
        }
        // The k nearest are the first few gained rows and the first few kept ones. Find how many.
        let (mut gained, mut most) = (0, k.min(patch.gained.len()));
        while gained < most {
            let middle = (gained + most).div_ceil(2);
            if patch.gained_key(middle) < self.kept_key(row, patch, k + 1 - middle)? {
                gained = middle;
            } else {
                most = middle - 1;
            }
        }
        let last_gained = if gained > 0 { patch.gained_key(gained) } else { Key::ZERO };
        let last_kept = if gained < k { self.kept_key(row, patch, k - gained)? } else { Key::ZERO };
        Ok(last_gained.max(last_kept))
    }

    #[inline(always)]
    fn radius_bound(&self, row: Row, k: usize) -> Result<Key> {
        // Inserts only shrink radii.
        if row.index() < self.base_rows && self.deleted_rows == 0 {
            return self.segment.radius(row, k);
        }
        match self.patches.get(row.index()) {
            None if row.index() < self.base_rows => self.segment.radius(row, k),
            None => Ok(Key::INFINITE),
            Some(patch) if self.is_whole(row) => Ok(patch.gained_key(k)),
            Some(patch) if k + patch.lost.len() > self.segment.shape.head => self.radius(row, k),
            Some(patch) => self.segment.radius(row, k + patch.lost.len()),
        }
    }

    #[inline(always)]
    fn prefetch_radius(&self, row: Row, k: usize) {
        if row.index() < self.base_rows && self.deleted_rows == 0 {
            return self.segment.prefetch_radius(row, k);
        }
        match self.patches.get(row.index()) {
            Some(patch) if self.is_whole(row) => {
                prefetch(patch.gained.get(k - 1..k).unwrap_or_default())
            }
            patch => {
                self.segment.prefetch_radius(row, k + patch.map_or(0, |patch| patch.lost.len()))
            }
        }
    }

    fn radius_rows(&self, row: Row, rows: &mut Vec<Neighbour>) -> Result<()> {
        if !self.is_whole(row) {
            self.segment.radius_rows(row, rows)?;
            rows.retain(|other| self.is_live(other.row()));
        }
        rows.extend(self.patches.get(row.index()).map_or(&[][..], |patch| &patch.gained));
        Ok(())
    }

    fn has_exact_radii(&self) -> bool {
        self.changes() == 0 && self.segment.has_exact_radii()
    }
}
