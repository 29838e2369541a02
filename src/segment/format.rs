//! The parts of reading a segment that depend on the version of its format.
//!
//! The methods here read the latest version. [`crate::migrate`] overrides those in which an earlier
//! one differs, so that the rest of the library sees one shape of segment.

use super::{Blocks, CellShape, Outline, RadiusColumns, Section, Segment, cells};
use crate::distance::{Quantizer, Space};
use crate::error::Result;
use crate::graph::BandSizes;
use crate::labels::NumberLabels;
use crate::row::Row;
use crate::schema::{self, Schema};
use crate::set::{PerSet, Set};

/// Gives the format of a version that this release reads. Each open segment gets its own.
pub(crate) type Formats = fn(u32) -> Box<dyn SegmentFormat>;

pub(crate) struct Latest;

impl SegmentFormat for Latest {}

pub(crate) trait SegmentFormat: Send + Sync {
    /// The section that files give this number, if it is one that is read.
    fn section(&self, number: u32) -> Option<Section> {
        Section::numbered(number)
    }

    /// Whether this version can hold a store of this outline at all.
    fn can_hold(&self, _outline: &Outline) -> bool {
        true
    }

    fn has(&self, outline: &Outline, section: Section) -> bool {
        outline.has(section)
    }

    fn allows(&self, outline: &Outline, section: Section, size_bytes: u64) -> bool {
        outline.allows(section, size_bytes)
    }

    fn radius_columns(&self, outline: &Outline) -> RadiusColumns {
        RadiusColumns::new(&outline.settings, outline.split)
    }

    fn cell_shape(&self, blocks: &Blocks, quantizer: &Quantizer) -> Result<CellShape> {
        cells::shape(blocks, quantizer)
    }

    /// Where the sections of the cells are.
    fn cells<'a>(&'a self, segment: &'a Segment) -> Result<&'a Blocks> {
        Ok(&segment.blocks)
    }

    /// The offset and the bytes of an item's reverse list.
    fn reverse_bytes<'a>(&self, segment: &'a Segment, item: Row) -> Result<(usize, &'a [u8])> {
        segment.piece(Section::ReverseIndex, Section::ReverseLists, item.index())
    }

    /// See [`ReverseLists::listers`](crate::graph::ReverseLists::listers).
    fn listers(
        &self,
        segment: &Segment,
        item: Row,
        bands: usize,
        rows: &mut Vec<Row>,
    ) -> Result<BandSizes> {
        let (start, bytes) = self.reverse_bytes(segment, item)?;
        let (classes, all_bands) = (&segment.gap_classes, segment.bands.count());
        classes.decode(segment.quantizer().kernels, bytes, bands, all_bands, rows).ok_or_else(
            || {
                let cause = "a list is cut short, or has a row number that is out of range";
                segment.blocks.damaged::<u8>(Section::ReverseLists, start, cause)
            },
        )
    }

    /// `None` if `bytes`, which are all of their section, cannot be parsed.
    fn schemas(&self, bytes: &[u8], dimension: usize) -> Option<PerSet<Schema>> {
        schema::decode(bytes, dimension)
    }

    fn number_labels(&self, segment: &Segment, home: Set) -> Result<NumberLabels> {
        Ok(segment.header.number_labels()[home])
    }
}
