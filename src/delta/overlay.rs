//! The cells as a view sees them: the segment's, with its [tails](super::tails) and changed bounds
//! laid over them.
//!
//! A view makes the overlay of a column at its first use, for 12 bytes a block and 72 more for each
//! that has changed.

use std::ops::Range;
use std::sync::Arc;

use super::View;
use super::tails::Tail;
use crate::cells::{
    Block, BlockRows, Blocks, Bounds, Cells, Centroids, Codebook, Column, Groups, Reach,
    encode_radius,
};
use crate::distance::{Radii, prefetch};
use crate::error::Result;
use crate::segment::SegmentGroups;
use crate::set::Set;

/// A cell is thinned once it has lost one in this many of its rows.
const THINNED_DIVISOR: usize = 4;

/// A tail is novel, and a cell has grown, if it reaches this many times as far as the cell did when
/// it was built.
const NOVEL_FACTOR: f32 = 1.1;

/// The bounds of one column in one view, copied into flat arrays that a query can scan.
#[derive(Default)]
pub(super) struct Overlay {
    reaches: Vec<Reach>,
    block_reaches: Vec<Reach>,
    /// For each block, its place in `changed`, or one past its end.
    places: Vec<u32>,
    changed: Vec<Changed>,
    /// One for each of `changed`, or none if the column has no radii.
    radii: Vec<Radii>,
    tails: Vec<Arc<Tail>>,
    /// The first block of each tail, and the end of the last.
    tail_starts: Vec<u32>,
    tail_cells: Vec<u32>,
    novel_tails: Vec<u32>,
    grown_cells: Vec<u32>,
    thinned_cells: Vec<u32>,
}

/// A block whose bounds the segment does not give.
#[derive(Clone, Copy)]
struct Changed {
    /// `None` for a block of the segment.
    tail: Option<u32>,
    /// Its place in its group.
    block: u32,
}

struct ViewGroups<'a> {
    stored: SegmentGroups<'a>,
    overlay: &'a Overlay,
}

impl View {
    fn overlay(&self, stored: &SegmentGroups<'_>, column: Column) -> Result<Overlay> {
        let Some(codebook) = self.codebook() else { return Ok(Overlay::default()) };
        let (cells, blocks) = (stored.reaches().len(), stored.block_reaches().len());
        let mut overlay = Overlay {
            reaches: stored.reaches().to_vec(),
            block_reaches: stored.block_reaches().to_vec(),
            places: vec![u32::MAX; blocks],
            tail_starts: vec![blocks as u32],
            ..Overlay::default()
        };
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
            if tail.is_some_and(|tail| {
                bounds.reach.squared > NOVEL_FACTOR * stored.reaches()[tail.cell as usize].squared
            }) {
                overlay.novel_tails.push((group - cells) as u32);
            }
            if group < cells
                && bounds.reach.squared > NOVEL_FACTOR * stored.reaches()[group].squared
            {
                overlay.grown_cells.push(group as u32);
            }
            if group < cells && self.is_thinned(stored.cell_rows(group)) {
                overlay.thinned_cells.push(group as u32);
            }
        }
        Ok(overlay)
    }

    fn gather(&self, rows: &[BlockRows], rank: Option<usize>) -> Result<Bounds> {
        let Some(rank) = rank else {
            return Bounds::of_lengths(self, rows);
        };
        Bounds::of_radii(self, rows, |row| encode_radius(self, row, self.lasting_bound(row, rank)?))
    }

    /// Whether a cell with these `rows` is thinned. It counts whole words of the bitmap, so a few
    /// rows of the cells beside it count too.
    fn is_thinned(&self, rows: Range<u32>) -> bool {
        let words = rows.start as usize / 64..(rows.end as usize).min(self.base_rows).div_ceil(64);
        let deleted =
            words.clone().filter_map(|word| self.deleted.get(word)).map(|bits| bits.count_ones());
        THINNED_DIVISOR * deleted.sum::<u32>() as usize > 64 * words.len()
    }
}

impl Overlay {
    /// Makes room for a tail, and returns its blocks.
    fn add_tail(&mut self, tail: &Arc<Tail>) -> Range<usize> {
        let blocks = self.places.len()..self.places.len() + tail.blocks.rows.len();
        self.reaches.push(Reach::NONE);
        self.block_reaches.resize(blocks.end, Reach::NONE);
        self.places.resize(blocks.end, u32::MAX);
        self.tail_starts.push(blocks.end as u32);
        self.tails.push(tail.clone());
        self.tail_cells.push(tail.cell);
        blocks
    }

    /// The blocks of the tail that holds a block, and its place among them.
    #[inline(always)]
    fn in_tail(&self, block: usize) -> Option<(&Blocks, usize)> {
        let Changed { tail, block } = *self.changed.get(self.places[block] as usize)?;
        Some((&self.tails[tail? as usize].blocks, block as usize))
    }
}

impl Cells for View {
    #[inline]
    fn codebook(&self) -> Option<&Codebook> {
        self.segment.codebook()
    }

    fn centroids(&self, set: Set) -> Result<Centroids<'_>> {
        self.set_state(set)
            .tails
            .fitted
            .as_deref()
            .map_or_else(|| self.segment.centroids(set), |tail| Ok(tail.centroids()))
    }

    fn groups(&self, column: Column) -> Result<impl Groups> {
        let stored = self.segment.column(column)?;
        let columns = self.codebook().map_or(1, Codebook::columns);
        let overlay = self
            .set_state(column.set())
            .tails
            .overlays
            .get(columns, column, || self.overlay(&stored, column))?;
        Ok(ViewGroups { stored, overlay })
    }
}

impl Groups for ViewGroups<'_> {
    fn reaches(&self) -> &[Reach] {
        &self.overlay.reaches
    }

    fn tail_cells(&self) -> &[u32] {
        &self.overlay.tail_cells
    }

    fn novel_tails(&self) -> &[u32] {
        &self.overlay.novel_tails
    }

    fn grown_cells(&self) -> &[u32] {
        &self.overlay.grown_cells
    }

    fn thinned_cells(&self) -> &[u32] {
        &self.overlay.thinned_cells
    }

    #[inline(always)]
    fn blocks_of(&self, group: usize) -> Result<Range<usize>> {
        let starts = &self.overlay.tail_starts;
        match group.checked_sub(self.stored.reaches().len()) {
            Some(tail) => {
                prefetch(std::slice::from_ref(&self.overlay.tails[tail].blocks));
                Ok(starts[tail] as usize..starts[tail + 1] as usize)
            }
            None => self.stored.blocks_of(group),
        }
    }

    #[inline(always)]
    fn block_reaches(&self) -> &[Reach] {
        &self.overlay.block_reaches
    }

    #[inline(always)]
    fn block(&self, index: usize) -> Block<'_> {
        let radii = self.overlay.radii.get(self.overlay.places[index] as usize);
        let Some((blocks, place)) = self.overlay.in_tail(index) else {
            let stored = self.stored.block(index);
            return Block { radii: radii.or(stored.radii), ..stored };
        };
        let signs = &blocks.signs[place * self.stored.lines..][..self.stored.lines];
        Block { signs, terms: &blocks.terms[place], radii }
    }

    #[inline(always)]
    fn block_rows(&self, index: usize) -> Result<&BlockRows> {
        match self.overlay.in_tail(index) {
            Some((blocks, place)) => Ok(&blocks.rows[place]),
            None => self.stored.block_rows(index),
        }
    }
}
