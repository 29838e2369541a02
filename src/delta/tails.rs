//! Keeps the cells current: new rows join a *tail* of their cell, and bounds follow the radii.
//!
//! A write only marks the groups whose bounds it may have changed. The first query that needs a
//! column of such a group gathers it from the radii, and every view that shares the mark shares the
//! result. A row of the segment that only gains neighbours marks nothing, since its stored radius
//! stays an upper bound.

use std::sync::{Arc, OnceLock};

use super::View;
use super::overlay::Overlay;
use super::paged::Paged;
use crate::cells::{Blocks, Bounds, Cells, Column, Partition};
use crate::distance::{CodeLine, Space};
use crate::error::Result;
use crate::row::Row;
use crate::set::{PerSet, Set};

/// A tail takes no more rows than this, which bounds what one insert copies and gathers again.
const TAIL_ROWS: usize = 128;

/// A value for each column, found at its first use. A clone starts empty.
pub(super) struct PerColumn<T>(OnceLock<Box<[OnceLock<T>]>>);

/// The tails of one set, and the marks on its groups.
#[derive(Clone, Default)]
pub(super) struct Tails {
    tails: Paged<Option<Arc<Tail>>>,
    pub(super) count: usize,
    /// For each cell, its last tail.
    last: Paged<Option<u32>>,
    /// For each added row, its tail.
    places: Paged<u32>,
    /// For each group whose bounds the segment does not give.
    pub(super) marks: Paged<Option<Arc<PerColumn<Arc<Bounds>>>>>,
    pub(super) overlays: PerColumn<Overlay>,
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
        slot.get().map_or_else(|| find().map(|found| slot.get_or_init(|| found)), Ok)
    }
}

impl View {
    /// Puts added rows of `set` into tails. Each of `joining` is a cell and a row.
    pub(super) fn join_cells(&mut self, set: Set, mut joining: Vec<(u32, Row)>) -> Result<()> {
        let (segment, fitted) = (self.segment.clone(), self.sets[set].tails.fitted.clone());
        let Some(codebook) = segment.codebook().filter(|_| !joining.is_empty()) else {
            return Ok(());
        };
        let centroids = fitted
            .as_deref()
            .map_or_else(|| segment.centroids(set), |tail| Ok(tail.centroids()))?;
        joining.sort_unstable();
        for mut rows in joining.chunk_by(|a, b| a.0 == b.0) {
            while let Some(&(cell, _)) = rows.first() {
                let (index, mut tail) = self.sets[set].tails.take_open(cell);
                let now;
                (now, rows) = rows.split_at(rows.len().min(TAIL_ROWS - tail.blocks.count));
                let vectors = now.iter().map(|&(_, row)| Ok((row, self.vector(row)?)));
                let vectors = vectors.collect::<Result<Vec<_>>>()?;
                tail.blocks.extend(codebook, &self.quantizer, centroids, cell as usize, vectors);
                let tails = &mut self.sets[set].tails;
                for (_, row) in now {
                    *tails.places.get_mut(row.index() - self.base_rows) = index as u32;
                }
                *tails.tails.get_mut(index) = Some(Arc::new(tail));
                *tails.marks.get_mut(segment.cell_count(set) + index) = Some(Arc::default());
            }
        }
        Ok(())
    }

    /// For a set of which the segment has no rows: centres its one cell on the added ones, and
    /// makes their tails again.
    pub(super) fn refit_cell(&mut self, set: Set) -> Result<()> {
        let codes = self.added_rows(set).map(|row| Ok(self.code(row)?.lines));
        let codes: Vec<CodeLine> = codes.collect::<Result<Vec<_>>>()?.concat();
        let fitted = Partition::around(self.quantizer.kernels, &codes, self.quantizer.lines());
        self.sets[set].tails = Tails { fitted: Some(Arc::new(fitted)), ..Tails::default() };
        self.join_cells(set, self.added_rows(set).map(|row| (0, row)).collect())
    }

    /// Marks the groups of `rows`, which have just been deleted or had their lists changed.
    pub(super) fn mark_groups(&mut self, rows: impl Iterator<Item = Row>) -> Result<()> {
        let (has_cells, mut is_marked) =
            (self.codebook().is_some(), PerSet::<Vec<bool>>::default());
        self.sets.0.iter_mut().for_each(|set| set.tails.overlays = PerColumn::default());
        for row in rows.filter(|_| has_cells) {
            let set = self.set_of(row);
            let (cells, tails) = (self.segment.cell_count(set), &self.sets[set].tails);
            let group = match row.index().checked_sub(self.base_rows) {
                Some(place) => cells + tails.places.get(place).map_or(0, |&tail| tail as usize),
                None if self.is_live(row) && self.patch(row).keeps_segment_bounds() => continue,
                None => self.segment.cell_of(row)?,
            };
            is_marked[set].resize(cells + tails.count, false);
            if !std::mem::replace(&mut is_marked[set][group], true) {
                *self.sets[set].tails.marks.get_mut(group) = Some(Arc::default());
            }
        }
        Ok(())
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
    fn take_open(&mut self, cell: u32) -> (usize, Tail) {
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
