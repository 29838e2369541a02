//! Keeps the cells current: new rows join a [tail](super::tails) of their cell, and bounds follow the radii.
//!
//! A write only marks the groups whose bounds it may have changed. The first query that needs a
//! column of such a group gathers it from the radii, and every view that shares the mark shares the
//! result. A row of the segment that only gains neighbours marks nothing, since its stored radius
//! stays an upper bound.

use std::sync::Arc;

use super::View;
use super::overlay::{Changed, Overlay, ViewGroups};
use super::tails::{PerColumn, TAIL_ROWS, Tails};
use crate::cells::{
    BlockRows, Bounds, Cells, Centroids, Codebook, Column, Groups, Partition, encode_radius,
};
use crate::details::HasDetails;
use crate::distance::{CodeLine, Space};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;
use crate::segment::SegmentGroups;
use crate::set::{PerSet, Set};

impl View {
    /// Puts added rows of `set` into tails. Each of `joining` is a cell and a row.
    pub(super) fn join_cells(&mut self, set: Set, mut joining: Vec<(u32, Row)>) -> Result<()> {
        let (segment, fitted) = (self.segment.clone(), self.sets[set].tails.fitted.clone());
        if joining.is_empty() {
            return Ok(());
        }
        let codebook = segment.codebook();
        let centroids =
            fitted.as_deref().map_or_else(|| segment.centroids(set), |tail| Ok(tail.centroids()));
        let Some(centroids) = self.unless_damaged(set, centroids) else { return Ok(()) };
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
        self.sets[set].overlays = PerColumn::default();
        self.join_cells(set, self.added_rows(set).map(|row| (0, row)).collect())
    }

    /// Marks the groups of `rows`, which have just been deleted or had their lists changed.
    pub(super) fn mark_groups(&mut self, rows: impl Iterator<Item = Row>) {
        let mut is_marked = PerSet::<Vec<bool>>::default();
        self.sets.0.iter_mut().for_each(|set| set.overlays = PerColumn::default());
        for row in rows {
            let set = self.set_of(row);
            let (cells, tails) = (self.segment.cell_count(set), &self.sets[set].tails);
            let group = match row.index().checked_sub(self.base_rows) {
                Some(place) => Ok(cells + tails.places.get(place).map_or(0, |&tail| tail as usize)),
                None if self.is_live(row) && self.patch(row).keeps_segment_bounds() => continue,
                None => self.segment.cell_of(row),
            };
            is_marked[set].resize(cells + tails.count, false);
            let Some(group) = self.unless_damaged(set, group) else { continue };
            if !std::mem::replace(&mut is_marked[set][group], true) {
                *self.sets[set].tails.marks.get_mut(group) = Some(Arc::default());
            }
        }
    }

    /// Once the cells of `set` have proved damaged, the delta stops following them. The damage is
    /// kept for the calls that use cells, so that the store still opens for the others.
    fn unless_damaged<T>(&mut self, set: Set, read: Result<T>) -> Option<T> {
        let damage = &mut self.sets[set].cell_damage;
        let value = read.map_err(|error| _ = damage.get_or_insert_with(|| Arc::new(error))).ok();
        value.filter(|_| damage.is_none())
    }

    fn check_cells(&self, set: Set) -> Result<()> {
        self.set_state(set).cell_damage.as_ref().map_or(Ok(()), |damage| Err(damage.duplicate()))
    }

    fn overlay(&self, stored: &SegmentGroups<'_>, column: Column) -> Result<Overlay> {
        let (codebook, cells) = (self.codebook(), stored.reaches().len());
        let mut overlay = Overlay::new(stored, self.base_rows..self.rows);
        let tails = &self.set_state(column.set()).tails;
        for group in 0..cells + tails.count {
            let Some(Some(mark)) = tails.marks.get(group) else { continue };
            let tail = group.checked_sub(cells).and_then(|tail| tails.get(tail));
            let blocks = match tail {
                Some(tail) => overlay.add_tail(tail),
                None => stored.blocks_of(group)?,
            };
            let bounds = mark.get(codebook.columns(), column, || {
                let rows = match tail {
                    Some(tail) => &tail.blocks.rows,
                    None => stored.rows_of(blocks.clone())?,
                };
                self.gather(rows, codebook.rank(column)).map(Arc::new)
            })?;
            overlay.reaches[group] = bounds.reach;
            overlay.block_reaches[blocks.clone()].copy_from_slice(&bounds.reaches);
            overlay.radii.extend(&bounds.radii);
            for (block, place) in (0..).zip(&mut overlay.places[blocks]) {
                *place = overlay.changed.len() as u32;
                overlay
                    .changed
                    .push(Changed { tail: (group as u32).checked_sub(cells as u32), block });
            }
        }
        Ok(overlay)
    }

    fn gather(&self, rows: &[BlockRows], rank: Option<usize>) -> Result<Bounds> {
        let Some(rank) = rank else {
            return Bounds::of_lengths(self, rows);
        };
        Bounds::of_radii(self, rows, |row| {
            let radius =
                self.block_radius(row, rank, self.max_k(), |k| self.lasting_bound(row, k))?;
            encode_radius(self, row, radius)
        })
    }
}

impl Cells for View {
    #[inline]
    fn codebook(&self) -> &Codebook {
        self.segment.codebook()
    }

    fn centroids(&self, set: Set) -> Result<Centroids<'_>> {
        self.check_cells(set)?;
        self.set_state(set)
            .tails
            .fitted
            .as_deref()
            .map_or_else(|| self.segment.centroids(set), |tail| Ok(tail.centroids()))
    }

    fn groups(&self, column: Column) -> Result<impl Groups> {
        self.check_cells(column.set())?;
        let stored = self.segment.column(column)?;
        let columns = self.codebook().columns();
        let overlay = self
            .set_state(column.set())
            .overlays
            .get(columns, column, || self.overlay(&stored, column))?;
        Ok(ViewGroups { stored, overlay })
    }
}
