//! The reverse lists of a segment, packed as the gaps between their rows.
//!
//! Most members that list an item lie in its own cell or a near one, so most gaps are small and a
//! few are huge. Each gap gets a 4-bit *class*, which is its width, and then only the bits below
//! its highest. An entry takes about 12 bits.

use super::Segment;
use super::section::Section;
use crate::error::Result;
use crate::graph::{BandSizes, Bands, PREFETCH_ENTRIES, ReverseLists};
use crate::row::Row;

impl ReverseLists for Segment {
    #[inline]
    fn bands(&self) -> &Bands {
        &self.bands
    }

    #[inline]
    fn listers(&self, row: Row, bands: usize, rows: &mut Vec<Row>) -> Result<BandSizes> {
        self.format.listers(self, row, bands, rows)
    }

    #[inline]
    fn prefetch_place(&self, row: Row) {
        self.blocks.prefetch::<u64>(Section::ReverseIndex, row.index(), 1);
    }

    #[inline]
    fn prefetch_listers(&self, row: Row) {
        // Damage is reported when the list is read.
        let list = self.format.reverse_bytes(self, row).map_or(&[][..], |(_, bytes)| bytes);
        crate::distance::prefetch(&list[..list.len().min(PREFETCH_ENTRIES * size_of::<Row>())]);
    }
}
