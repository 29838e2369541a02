//! Tells the kernel how each section is read, so that a store larger than memory stays usable.
//!
//! By default a fault reads megabytes around its page. That suits the few small sections that every
//! query reads all over, and would let the large ones push them out of memory.

use rayon::prelude::*;

use super::Segment;
use super::header::BLOCK_BYTES;
use super::section::{CellSections, Section};
use crate::cells::Groups;
use crate::disk::Access;
use crate::error::Result;
use crate::set::Set;

/// A file this small is best read whole at its first fault.
const SMALL_BYTES: usize = 1 << 20;

/// A query reads a page here and there of these.
const SPARSE: [Section; 7] = [
    Section::Vectors,
    Section::ReverseLists,
    Section::RankedLists,
    Section::RankedEnds,
    Section::LabelText,
    Section::Radii,
    Section::RadiusGaps,
];

/// All that a query reads beside the cells, but for the full vectors and the labels.
const SEARCHED: [Section; 10] = [
    Section::FilterNumbers,
    Section::OwnLimits,
    Section::RadiusGaps,
    Section::RadiusGapEnds,
    Section::Horizons,
    Section::Radii,
    Section::Ids,
    Section::Lengths,
    Section::CodeStats,
    Section::Codes,
];

/// What steers a query: the reverse lists, and HNSW for `nearest` or an audience.
const STEERING: [Section; 5] = [
    Section::UpperStarts,
    Section::UpperLinks,
    Section::BottomLinks,
    Section::ReverseLists,
    Section::ReverseIndex,
];

/// While this lives, reads of the segment run ahead, as a pass over all of it wants.
pub(crate) struct InBulk<'a>(&'a Segment);

impl Drop for InBulk<'_> {
    fn drop(&mut self) {
        self.0.advise_for_queries();
    }
}

impl Segment {
    pub(super) fn advise_for_queries(&self) {
        if self.blocks.map.len() <= SMALL_BYTES {
            return;
        }
        for section in SPARSE {
            let place = self.blocks.place(section);
            self.blocks.map.advise(Access::Random, place);
        }
    }

    pub(crate) fn read_in_bulk(&self) -> InBulk<'_> {
        self.blocks.map.advise(Access::Normal, 0..self.blocks.map.len());
        InBulk(self)
    }

    /// Reads and checks what queries use. The most used comes last, and so is the last to be
    /// dropped.
    pub(crate) fn warm_up(&self) -> Result<()> {
        let _in_bulk = self.read_in_bulk();
        let cells = Set::BOTH.map(CellSections::of).map(|cells| {
            [
                cells.radii,
                cells.reaches,
                cells.rows,
                cells.terms,
                cells.signs,
                cells.starts,
                cells.centroids,
            ]
        });
        let searched = SEARCHED.into_iter().chain(cells.into_iter().flatten());
        STEERING.into_iter().chain(searched).try_for_each(|section| {
            let place = self.blocks.place(section);
            let blocks =
                (place.start / BLOCK_BYTES..place.end.div_ceil(BLOCK_BYTES)).into_par_iter();
            blocks
                .with_min_len(1024)
                .try_for_each(|block| self.blocks.check_block(Some(section), block))
        })?;
        let places = |set| self.column(self.codebook.first_column(set))?.places().map(|_| ());
        self.split.sets().try_for_each(places)
    }
}
