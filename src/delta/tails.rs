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

/// A tail takes no more rows than this, which bounds what one insert copies and gathers again.
const TAIL_ROWS: usize = 128;

/// A value for each column, found at its first use. A clone starts empty.
pub(super) struct PerColumn<T>(OnceLock<Box<[OnceLock<T>]>>);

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
    /// With an empty segment, the one centroid, which is fitted to the first vectors.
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
    /// Puts the added rows from `first` on into tails of these `cells`.
    pub(super) fn join_cells(&mut self, first: usize, cells: &[u32]) -> Result<()> {
        let (segment, fitted) = (self.segment.clone(), self.tails.fitted.clone());
        let Some(codebook) = segment.codebook().filter(|_| !cells.is_empty()) else {
            return Ok(());
        };
        let centroids =
            fitted.as_deref().map_or_else(|| segment.centroids(), |own| Ok(own.centroids()))?;
        let mut joining: Vec<(u32, usize)> = cells.iter().copied().zip(first..).collect();
        joining.sort_unstable();
        for mut rows in joining.chunk_by(|a, b| a.0 == b.0) {
            while let Some(&(cell, _)) = rows.first() {
                let (index, mut tail) = self.tails.take_open(cell);
                let now;
                (now, rows) = rows.split_at(rows.len().min(TAIL_ROWS - tail.blocks.count));
                let rows = now.iter().map(|&(_, place)| Row::at(self.base_rows + place));
                let vectors =
                    rows.map(|row| Ok((row, self.vector(row)?))).collect::<Result<Vec<_>>>()?;
                tail.blocks.extend(codebook, &self.quantizer, centroids, cell as usize, vectors);
                now.iter().for_each(|&(_, place)| *self.tails.places.get_mut(place) = index as u32);
                *self.tails.tails.get_mut(index) = Some(Arc::new(tail));
                *self.tails.marks.get_mut(segment.cell_count() + index) = Some(Arc::default());
            }
        }
        Ok(())
    }

    /// Forgets every tail, and centres the one cell of an empty segment on the added rows.
    pub(super) fn refit_cell(&mut self) -> Result<()> {
        let codes = (0..self.rows).map(|row| Ok(self.code(Row::at(row))?.lines));
        let codes: Vec<CodeLine> = codes.collect::<Result<Vec<_>>>()?.concat();
        let fitted = Partition::around(self.quantizer.kernels, &codes, self.quantizer.lines());
        self.tails = Tails { fitted: Some(Arc::new(fitted)), ..Tails::default() };
        Ok(())
    }

    /// Marks the groups of `rows`, whose lists or lives have just changed.
    pub(super) fn mark_groups(&mut self, rows: impl Iterator<Item = Row>) -> Result<()> {
        let (cells, mut is_marked) = (self.segment.cell_count(), Vec::new());
        self.tails.overlays = PerColumn::default();
        for row in rows.filter(|_| cells > 0) {
            let group = match row.index().checked_sub(self.base_rows) {
                Some(place) => {
                    cells + self.tails.places.get(place).map_or(0, |&tail| tail as usize)
                }
                None if self.is_live(row) && self.patch(row).is_blank() => continue,
                None => self.segment.cell_of(row)?,
            };
            is_marked.resize(cells + self.tails.count, false);
            if !std::mem::replace(&mut is_marked[group], true) {
                *self.tails.marks.get_mut(group) = Some(Arc::default());
            }
        }
        Ok(())
    }
}

impl Tails {
    pub(super) fn get(&self, index: usize) -> Option<&Arc<Tail>> {
        self.tails.get(index)?.as_ref()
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
