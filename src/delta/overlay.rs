//! The cells as a view sees them: the segment's, with its [tails](super::tails) and changed bounds
//! laid over them.
//!
//! A view makes the overlay of a column at its first use, for about 12 bytes a block.

use std::ops::Range;
use std::sync::Arc;

use super::View;
use super::tails::Tail;
use crate::cells::{Block, Bounds, Cells, Centroids, Codebook, Column, Groups, Members, Reach};
use crate::distance::Space;
use crate::error::Result;
use crate::segment::SegmentGroups;

/// A cell is thinned once it has lost one in this many of its rows.
const THINNED_DIVISOR: usize = 4;

/// One column of one view, flat for a query to run through.
#[derive(Default)]
pub(super) struct Overlay {
    reaches: Vec<Reach>,
    block_reaches: Vec<Reach>,
    /// For each block, its place in `changed`, or one past its end.
    owners: Vec<u32>,
    changed: Vec<Changed>,
    /// The first block of each tail, and the end of the last.
    tail_starts: Vec<u32>,
    tail_cells: Vec<u32>,
    thinned_cells: Vec<u32>,
}

/// A group whose bounds the segment does not give.
struct Changed {
    first_block: usize,
    bounds: Arc<Bounds>,
    tail: Option<Arc<Tail>>,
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
            owners: vec![u32::MAX; blocks],
            tail_starts: vec![blocks as u32],
            ..Overlay::default()
        };
        for group in 0..cells + self.tails.count {
            let Some(Some(mark)) = self.tails.marks.get(group) else { continue };
            let tail = group.checked_sub(cells).and_then(|tail| self.tails.get(tail));
            let blocks = match tail {
                Some(tail) => overlay.add_tail(tail),
                None => stored.blocks_of(group)?,
            };
            let bounds = mark.get(codebook.columns(), column, || {
                let members = match tail {
                    Some(tail) => &tail.blocks.members,
                    None => self.segment.members(blocks.clone())?,
                };
                self.gather(members, codebook.rank(column)).map(Arc::new)
            })?;
            overlay.reaches[group] = bounds.reach;
            overlay.block_reaches[blocks.clone()].copy_from_slice(&bounds.reaches);
            overlay.owners[blocks.clone()].fill(overlay.changed.len() as u32);
            let (bounds, tail) = (bounds.clone(), tail.cloned());
            overlay.changed.push(Changed { first_block: blocks.start, bounds, tail });
            if group < cells && self.is_thinned(self.segment.cell_rows(group)?) {
                overlay.thinned_cells.push(group as u32);
            }
        }
        Ok(overlay)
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
    fn is_thinned(&self, rows: Range<u32>) -> bool {
        let words = rows.start as usize / 64..(rows.end as usize).min(self.base_rows).div_ceil(64);
        let deleted =
            words.clone().filter_map(|word| self.deleted.get(word)).map(|bits| bits.count_ones());
        THINNED_DIVISOR * deleted.sum::<u32>() as usize > 64 * words.len()
    }
}

impl Overlay {
    /// Makes room for a tail, and returns its blocks.
    fn add_tail(&mut self, tail: &Tail) -> Range<usize> {
        let blocks = self.owners.len()..self.owners.len() + tail.blocks.members.len();
        self.reaches.push(Reach::NONE);
        self.block_reaches.resize(blocks.end, Reach::NONE);
        self.owners.resize(blocks.end, u32::MAX);
        self.tail_starts.push(blocks.end as u32);
        self.tail_cells.push(tail.cell);
        blocks
    }

    /// The changed group that holds a block, and the block's place in it.
    #[inline(always)]
    fn owner(&self, block: usize) -> Option<(&Changed, usize)> {
        let changed = self.changed.get(self.owners[block] as usize)?;
        Some((changed, block - changed.first_block))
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
        let stored = self.segment.column(column)?;
        let columns = self.codebook().map_or(1, Codebook::columns);
        let overlay = self.tails.overlays.get(columns, column, || self.overlay(&stored, column))?;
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

    fn thinned_cells(&self) -> &[u32] {
        &self.overlay.thinned_cells
    }

    #[inline(always)]
    fn blocks_of(&self, group: usize) -> Result<Range<usize>> {
        let starts = &self.overlay.tail_starts;
        match group.checked_sub(self.stored.reaches().len()) {
            Some(tail) => Ok(starts[tail] as usize..starts[tail + 1] as usize),
            None => self.stored.blocks_of(group),
        }
    }

    #[inline(always)]
    fn block_reaches(&self) -> &[Reach] {
        &self.overlay.block_reaches
    }

    #[inline(always)]
    fn block(&self, index: usize) -> Block<'_> {
        let Some((Changed { bounds, tail, .. }, place)) = self.overlay.owner(index) else {
            return self.stored.block(index);
        };
        let radii = bounds.radii.get(place);
        let Some(Tail { blocks, .. }) = tail.as_deref() else {
            return Block { radii, ..self.stored.block(index) };
        };
        let signs = &blocks.signs[place * self.stored.lines..][..self.stored.lines];
        Block { signs, terms: &blocks.terms[place], radii }
    }

    #[inline(always)]
    fn members(&self, index: usize) -> Result<&Members> {
        match self.overlay.owner(index) {
            Some((Changed { tail: Some(tail), .. }, place)) => Ok(&tail.blocks.members[place]),
            _ => self.stored.members(index),
        }
    }
}
