//! The reverse lists of a segment, packed as the gaps between their rows.
//!
//! Most members that list an item lie in its own cell or a near one, so most gaps are small and a
//! few are huge. Each gap gets a 4-bit *class*, which is its width, and then only the bits below
//! its highest. An entry takes about 12 bits. Format version 1 has plain rows.

use super::Segment;
use super::section::Section;
use crate::error::Result;
use crate::graph::{Bands, PREFETCH_ENTRIES, ReverseLists};
use crate::row::Row;

impl Segment {
    /// The offset and the bytes of an item's reverse list.
    #[inline]
    pub(super) fn reverse_bytes(&self, item: Row) -> Result<(usize, &[u8])> {
        if self.version > 1 {
            return self.piece(Section::ReverseIndex, Section::ReverseLists, item.index());
        }
        let (start, ends) = self.plain_record(item)?;
        let rows = ends[ends.len() - 1] as usize;
        let list = self.blocks.slice::<Row>(Section::ReverseLists, start, rows)?;
        Ok((start * size_of::<Row>(), bytemuck::cast_slice(list)))
    }

    /// The `u32` in each record of the reverse index.
    fn record_words(&self) -> usize {
        2 + if self.version == 1 { self.bands.count() } else { 0 }
    }

    /// In format version 1, where a list starts, and the end of each of its bands from there.
    #[inline]
    fn plain_record(&self, item: Row) -> Result<(usize, &[u32])> {
        let width = self.record_words();
        let record =
            self.blocks.slice::<u32>(Section::ReverseIndex, item.index() * width, width)?;
        Ok((record[0] as usize | (record[1] as usize) << 32, &record[2..]))
    }

    fn plain_listers(
        &self,
        item: Row,
        bands: usize,
        mut visit: impl FnMut(usize, &[Row]),
    ) -> Result<()> {
        let (start, ends) = self.plain_record(item)?;
        let list =
            self.blocks.slice::<Row>(Section::ReverseLists, start, ends[bands - 1] as usize)?;
        let mut band_start = 0;
        for (band, &end) in ends[..bands].iter().enumerate() {
            let Some(listers) = list.get(band_start..end as usize) else {
                let (index, cause) = (item.index() * self.record_words(), "bands are out of order");
                return Err(self.blocks.damaged::<u32>(Section::ReverseIndex, index, cause));
            };
            visit(band, listers);
            band_start = end as usize;
        }
        Ok(())
    }
}

impl ReverseLists for Segment {
    #[inline]
    fn bands(&self) -> &Bands {
        &self.bands
    }

    #[inline]
    fn listers(&self, row: Row, bands: usize, visit: impl FnMut(usize, &[Row])) -> Result<()> {
        if self.version == 1 {
            return self.plain_listers(row, bands, visit);
        }
        let (start, bytes) = self.reverse_bytes(row)?;
        self.gap_classes.decode(bytes, self.split, bands, self.bands.count(), visit).ok_or_else(
            || {
                let cause = "a list is cut short, or has a row number that is out of range";
                self.blocks.damaged::<u8>(Section::ReverseLists, start, cause)
            },
        )
    }

    #[inline]
    fn prefetch_place(&self, row: Row) {
        let width = self.record_words();
        self.blocks.prefetch::<u32>(Section::ReverseIndex, row.index() * width, width);
    }

    #[inline]
    fn prefetch_listers(&self, row: Row) {
        // Damage is reported when the list is read.
        let list = self.reverse_bytes(row).map_or(&[][..], |(_, bytes)| bytes);
        crate::distance::prefetch(&list[..list.len().min(PREFETCH_ENTRIES * size_of::<Row>())]);
    }
}
