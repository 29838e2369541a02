//! Which block holds a row, and which group a block. Votes need both.
//!
//! Blocks name their rows, so these maps are made from them at first use, for a byte a row in
//! the segment. A vote reads them at random, so they are kept small enough to stay in the cache.

use std::ops::Range;

use super::Groups;
use crate::distance::prefetch;
use crate::error::Result;
use crate::row::Row;

/// The rows of a cell are consecutive, and so are its blocks. So the blocks of two to this power of
/// a segment's rows lie close together.
const SEGMENT_SHIFT: u32 = 8;

/// The places of the rows in some consecutive groups.
#[derive(Default)]
pub(crate) struct PlaceMap {
    first_row: usize,
    /// The first block of each run of `1 << shift` rows, and each row's block counted from that.
    shift: u32,
    bases: Vec<u32>,
    offsets: Vec<u8>,
    first_block: usize,
    groups: Vec<u32>,
}

/// The places in the segment's cells, and in the tails.
#[derive(Clone, Copy)]
pub(crate) struct Places<'a> {
    pub(crate) of_cells: &'a PlaceMap,
    pub(crate) of_tails: &'a PlaceMap,
}

impl PlaceMap {
    pub(crate) const EMPTY: &PlaceMap = &PlaceMap {
        first_row: 0,
        shift: 0,
        bases: Vec::new(),
        offsets: Vec::new(),
        first_block: 0,
        groups: Vec::new(),
    };

    /// The groups `among` these hold only `rows`, and have the blocks from `first_block` on.
    pub(crate) fn new(
        groups: &impl Groups,
        among: Range<usize>,
        rows: Range<usize>,
        first_block: usize,
    ) -> Result<PlaceMap> {
        let shift = if first_block == 0 { SEGMENT_SHIFT } else { 0 };
        let mut map = PlaceMap {
            first_row: rows.start,
            shift,
            bases: vec![u32::MAX; rows.len().div_ceil(1 << shift)],
            offsets: vec![0; rows.len()],
            first_block,
            groups: vec![0; groups.block_reaches().len() - first_block],
        };
        for group in among {
            for block in groups.blocks_of(group)? {
                map.groups[block - first_block] = group as u32;
                for (_, row) in groups.block_rows(block)?.lanes() {
                    let place = row.index() - rows.start;
                    let base = &mut map.bases[place >> shift];
                    *base = (*base).min(block as u32);
                    // Only a huge cell passes a byte. Its later blocks are then left to geometry.
                    map.offsets[place] = (block as u32 - *base).min(u8::MAX.into()) as u8;
                }
            }
        }
        Ok(map)
    }

    #[inline(always)]
    fn block_of(&self, row: Row) -> Option<u32> {
        let place = row.index().wrapping_sub(self.first_row);
        Some(u32::from(*self.offsets.get(place)?) + self.bases[place >> self.shift])
    }

    #[inline(always)]
    fn group_of(&self, block: u32) -> Option<u32> {
        self.groups.get((block as usize).wrapping_sub(self.first_block)).copied()
    }
}

impl Places<'_> {
    /// Prefetches what [`Places::block_of`] reads for a row of the segment.
    #[inline(always)]
    pub(crate) fn prefetch(self, row: Row) {
        let place = row.index().wrapping_sub(self.of_cells.first_row);
        prefetch(self.of_cells.offsets.get(place..place.wrapping_add(1)).unwrap_or_default());
    }

    /// `u32::MAX` for a row that none of these blocks holds.
    #[inline(always)]
    pub(crate) fn block_of(self, row: Row) -> u32 {
        self.of_cells.block_of(row).or_else(|| self.of_tails.block_of(row)).unwrap_or(u32::MAX)
    }

    #[inline(always)]
    pub(crate) fn group_of(self, block: u32) -> usize {
        self.of_cells.group_of(block).or_else(|| self.of_tails.group_of(block)).unwrap_or(0)
            as usize
    }
}
