//! The rows that have joined the cells since the segment was built.
//!
//! A *tail* holds the blocks of up to 128 new rows of one cell. Cells and tails are both *groups*,
//! which a query chooses among. Views share their tails, and an insert copies only the one that it
//! adds to.

use std::sync::{Arc, OnceLock};

use super::paged::Paged;
use crate::cells::{Blocks, Bounds, Column, Partition};
use crate::error::Result;
use crate::once::get_or_make;

/// A tail takes no more rows than this, which bounds what one insert copies and gathers again.
pub(super) const TAIL_ROWS: usize = 128;

/// A value for each column, found at its first use. A clone starts empty.
pub(super) struct PerColumn<T>(OnceLock<Box<[OnceLock<T>]>>);

/// The tails of one set, and the marks on its groups.
#[derive(Clone, Default)]
pub(super) struct Tails {
    pub(super) tails: Paged<Option<Arc<Tail>>>,
    pub(super) count: usize,
    /// For each cell, its last tail.
    pub(super) last: Paged<Option<u32>>,
    /// For each added row, its tail.
    pub(super) places: Paged<u32>,
    /// For each group whose bounds the segment does not give.
    pub(super) marks: Paged<Option<Arc<PerColumn<Arc<Bounds>>>>>,
    /// If the segment has no rows of this set, the one centroid, which is fitted to the first
    /// vectors.
    pub(super) fitted: Option<Arc<Partition>>,
}

#[derive(Clone)]
pub(super) struct Tail {
    pub(super) cell: u32,
    pub(super) blocks: Blocks,
}

impl<T> Default for PerColumn<T> {
    fn default() -> PerColumn<T> {
        PerColumn(OnceLock::new())
    }
}

impl<T> Clone for PerColumn<T> {
    fn clone(&self) -> PerColumn<T> {
        PerColumn::default()
    }
}

impl<T> PerColumn<T> {
    /// Two threads may both call `find`, and neither waits for the other.
    pub(super) fn get(
        &self,
        columns: usize,
        column: Column,
        find: impl FnOnce() -> Result<T>,
    ) -> Result<&T> {
        let slot =
            &self.0.get_or_init(|| (0..columns).map(|_| OnceLock::new()).collect())[column.0];
        get_or_make(slot, find)
    }
}

impl Tails {
    pub(super) fn get(&self, index: usize) -> Option<&Arc<Tail>> {
        self.tails.get(index)?.as_ref()
    }

    /// The cell of the added row at this `place` among them.
    pub(super) fn cell_at(&self, place: usize) -> Option<u32> {
        Some(self.get(self.places.get(place).map_or(0, |&tail| tail as usize))?.cell)
    }

    /// Takes out the tail of `cell` that has room, or starts one. The caller puts it at its index.
    pub(super) fn take_open(&mut self, cell: u32) -> (usize, Tail) {
        let last = self.last.get(cell as usize).copied().flatten().map(|last| last as usize);
        let open =
            last.filter(|&last| self.get(last).is_some_and(|tail| tail.blocks.count < TAIL_ROWS));
        if let Some((index, tail)) =
            open.and_then(|open| Some((open, self.tails.get_mut(open).take()?)))
        {
            return (index, Arc::unwrap_or_clone(tail));
        }
        *self.last.get_mut(cell as usize) = Some(self.count as u32);
        self.count += 1;
        (self.count - 1, Tail { cell, blocks: Blocks::default() })
    }
}
