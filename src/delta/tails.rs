//! Keeps the cells current: new rows join a *tail* of their cell, and bounds follow the radii.
//!
//! A write only marks the groups whose bounds it may have changed. The first query that needs a
//! column of such a group gathers it from the radii, and every view that shares the mark shares the
//! result. A row of the segment that only gains neighbours marks nothing, since its stored radius
//! stays an upper bound.

use std::sync::{Arc, OnceLock};

use super::View;
use super::paged::Paged;
use crate::cells::{
    Blocks, Bounds, Cells, Centroids, Codebook, Column, Group, Groups, Members, Partition, Reach,
};
use crate::distance::{CodeLine, Space};
use crate::error::Result;
use crate::row::Row;
use crate::segment::SegmentGroups;

/// A tail takes no more rows than this, which bounds what one insert copies and gathers again.
const TAIL_ROWS: usize = 128;

/// A cell is thinned once it has lost one in this many of its rows.
const THINNED_DIVISOR: usize = 4;

/// A value for each column, found at its first use. A clone starts empty.
struct PerColumn<T>(OnceLock<Box<[OnceLock<T>]>>);

#[derive(Clone, Default)]
pub(super) struct Tails {
    tails: Paged<Option<Arc<Tail>>>,
    count: usize,
    /// For each cell, its last tail.
    last: Paged<Option<u32>>,
    /// For each added row, its tail.
    places: Paged<u32>,
    /// For each group whose bounds the segment does not give.
    marks: Paged<Option<Arc<PerColumn<Arc<Bounds>>>>>,
    overlays: PerColumn<Overlay>,
    /// With an empty segment, the one centroid, which is fitted to the first vectors.
    fitted: Option<Arc<Partition>>,
}

#[derive(Clone)]
struct Tail {
    cell: u32,
    blocks: Blocks,
}

/// One column of one view, flat for a query to run through.
struct Overlay {
    reaches: Vec<Reach>,
    bounds: Vec<Option<Arc<Bounds>>>,
    tail_cells: Vec<u32>,
    thinned_cells: Vec<u32>,
}

struct ViewGroups<'a> {
    stored: SegmentGroups<'a>,
    tails: &'a Tails,
    overlay: &'a Overlay,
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
    fn get(&self, columns: usize, column: Column, find: impl FnOnce() -> Result<T>) -> Result<&T> {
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
                (now, rows) = rows.split_at(rows.len().min(TAIL_ROWS - tail.blocks.rows));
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

    fn overlay(
        &self,
        codebook: &Codebook,
        stored: &SegmentGroups<'_>,
        column: Column,
    ) -> Result<Overlay> {
        let (cells, tails) =
            (self.segment.cell_count(), || (0..self.tails.count).filter_map(|i| self.tails.get(i)));
        let mut reaches = stored.reaches().to_vec();
        reaches.resize(cells + self.tails.count, Reach::NONE);
        let (mut bounds, mut thinned_cells) = (vec![None; reaches.len()], Vec::new());
        for group in 0..reaches.len() {
            let Some(Some(mark)) = self.tails.marks.get(group) else { continue };
            let gathered = mark.get(codebook.columns(), column, || {
                let tail = group.checked_sub(cells).and_then(|tail| self.tails.get(tail));
                let members = match tail {
                    Some(tail) => &tail.blocks.members,
                    None => stored.group(group)?.members,
                };
                self.gather(members, codebook.rank(column)).map(Arc::new)
            })?;
            (reaches[group], bounds[group]) = (gathered.reach, Some(gathered.clone()));
            if group < cells && self.is_thinned(self.segment.cell_rows(group)?) {
                thinned_cells.push(group as u32);
            }
        }
        Ok(Overlay {
            reaches,
            bounds,
            tail_cells: tails().map(|tail| tail.cell).collect(),
            thinned_cells,
        })
    }

    fn gather(&self, members: &[Members], rank: Option<usize>) -> Result<Bounds> {
        let Some(rank) = rank else {
            return Ok(Bounds::of_lengths(members, |row| self.is_live(row)));
        };
        Bounds::of_radii(members, |row| {
            let key = self.is_live(row).then(|| self.lasting_bound(row, rank)).transpose()?;
            Ok(key.map(|key| self.quantizer.encode_radius(key.ceiling())))
        })
    }

    /// It looks at whole words of the deleted rows, which take in a few of the next cell's.
    fn is_thinned(&self, rows: std::ops::Range<u32>) -> bool {
        let words = rows.start as usize / 64..(rows.end as usize).min(self.base_rows).div_ceil(64);
        let deleted =
            words.clone().filter_map(|word| self.deleted.get(word)).map(|bits| bits.count_ones());
        THINNED_DIVISOR * deleted.sum::<u32>() as usize > 64 * words.len()
    }
}

impl Tails {
    #[inline]
    fn get(&self, index: usize) -> Option<&Tail> {
        self.tails.get(index)?.as_deref()
    }

    /// Takes out the tail of `cell` that has room, or starts one. The caller puts it at its index.
    fn take_open(&mut self, cell: u32) -> (usize, Tail) {
        let last = self.last.get(cell as usize).copied().flatten().map(|last| last as usize);
        let open =
            last.filter(|&last| self.get(last).is_some_and(|tail| tail.blocks.rows < TAIL_ROWS));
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

impl Cells for View {
    #[inline]
    fn codebook(&self) -> Option<&Codebook> {
        self.segment.codebook()
    }

    fn centroids(&self) -> Result<Centroids<'_>> {
        self.tails
            .fitted
            .as_deref()
            .map_or_else(|| self.segment.centroids(), |own| Ok(own.centroids()))
    }

    fn groups(&self, column: Column) -> Result<impl Groups> {
        static NONE: Overlay = Overlay {
            reaches: Vec::new(),
            bounds: Vec::new(),
            tail_cells: Vec::new(),
            thinned_cells: Vec::new(),
        };
        let stored = self.segment.column(column)?;
        let overlay = match self.codebook() {
            Some(codebook) => self
                .tails
                .overlays
                .get(codebook.columns(), column, || self.overlay(codebook, &stored, column))?,
            None => &NONE,
        };
        Ok(ViewGroups { stored, tails: &self.tails, overlay })
    }
}

impl Groups for ViewGroups<'_> {
    fn reaches(&self) -> &[Reach] {
        &self.overlay.reaches
    }

    fn tail_cells(&self) -> &[u32] {
        &self.overlay.tail_cells
    }

    fn thinned_cells(&self) -> &[u32] {
        &self.overlay.thinned_cells
    }

    #[inline(always)]
    fn group(&self, index: usize) -> Result<Group<'_>> {
        let tail =
            index.checked_sub(self.stored.reaches().len()).and_then(|tail| self.tails.get(tail));
        let group = match tail {
            Some(Tail { blocks: Blocks { signs, terms, members, .. }, .. }) => {
                Group { signs, terms, members, reaches: &[], radii: &[] }
            }
            None => self.stored.group(index)?,
        };
        Ok(match &self.overlay.bounds[index] {
            Some(bounds) => Group { reaches: &bounds.reaches, radii: &bounds.radii, ..group },
            None => group,
        })
    }
}
