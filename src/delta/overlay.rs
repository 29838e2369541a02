//! The cells as a view sees them: the segment's, with its [tails](super::tails) and changed bounds
//! laid over them.
//!
//! A view makes the overlay of a column at its first use, for 12 bytes a block and 72 more for each
//! that has changed.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::tails::Tail;
use crate::cells::{Block, BlockRows, Blocks, Groups, PlaceMap, Places, Reach};
use crate::distance::{Radii, prefetch};
use crate::error::Result;
use crate::once::get_or_make;
use crate::segment::SegmentGroups;

/// The bounds of one column in one view, copied into flat arrays that a query can scan.
#[derive(Default)]
pub(super) struct Overlay {
    pub(super) reaches: Vec<Reach>,
    pub(super) block_reaches: Vec<Reach>,
    /// For each block, its place in `changed`, or one past its end.
    pub(super) places: Vec<u32>,
    pub(super) changed: Vec<Changed>,
    /// One for each of `changed`, or none if the column has no radii.
    pub(super) radii: Vec<Radii>,
    tails: Vec<Arc<Tail>>,
    /// The first block of each tail, and the end of the last.
    tail_starts: Vec<u32>,
    tail_cells: Vec<u32>,
    /// The rows that were added since the build, of both sets, and their places.
    added_rows: Range<usize>,
    tail_places: OnceLock<PlaceMap>,
}

/// A block whose bounds the segment does not give.
#[derive(Clone, Copy)]
pub(super) struct Changed {
    /// `None` for a block of the segment.
    pub(super) tail: Option<u32>,
    /// Its place in its group.
    pub(super) block: u32,
}

pub(super) struct ViewGroups<'a> {
    pub(super) stored: SegmentGroups<'a>,
    pub(super) overlay: &'a Overlay,
}

impl Overlay {
    /// The segment's bounds, with no changes yet.
    pub(super) fn new(stored: &SegmentGroups<'_>, added_rows: Range<usize>) -> Overlay {
        let blocks = stored.block_reaches().len();
        Overlay {
            reaches: stored.reaches().to_vec(),
            block_reaches: stored.block_reaches().to_vec(),
            places: vec![u32::MAX; blocks],
            tail_starts: vec![blocks as u32],
            added_rows,
            ..Overlay::default()
        }
    }

    /// Makes room for a tail, and returns its blocks.
    pub(super) fn add_tail(&mut self, tail: &Arc<Tail>) -> Range<usize> {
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

impl Groups for ViewGroups<'_> {
    fn reaches(&self) -> &[Reach] {
        &self.overlay.reaches
    }

    fn tail_cells(&self) -> &[u32] {
        &self.overlay.tail_cells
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

    fn places(&self) -> Result<Places<'_>> {
        let Overlay { added_rows, tail_places, tail_starts, reaches, .. } = self.overlay;
        let of_tails = get_or_make(tail_places, || {
            let tails = self.stored.reaches().len()..reaches.len();
            PlaceMap::new(self, tails, added_rows.clone(), tail_starts[0] as usize)
        })?;
        Ok(Places { of_tails, ..self.stored.places()? })
    }
}
