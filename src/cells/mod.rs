//! Cells: rows grouped around centroids, with 1-bit codes that test 32 of them at a time.
//!
//! A row's code is the signs of its rotated offset from its centroid (RaBitQ, by Gao and Long). It
//! estimates the row's distance from a query without bias, and the error depends on the rotation
//! and not on the kind of query. A block's [`Reach`] rules out all its rows by one comparison.
//!
//! Everything here is measured in steps of the 8-bit codes' grid, on which the centroids lie.
//! Nothing here knows of files. A row costs `bits / 8 + 12` bytes, and about 2 for each column of
//! radii.

mod block;
mod codebook;
mod layout;
mod partition;
mod places;
mod prepared_query;
mod reach;
mod rotation;

pub(crate) use block::{BlockRows, Blocks};
pub(crate) use codebook::{Centroids, Codebook, Column};
pub(crate) use layout::Layout;
pub(crate) use partition::Partition;
pub(crate) use places::{PlaceMap, Places};
pub(crate) use prepared_query::PreparedQuery;
pub(crate) use reach::{Bounds, Reach, encode_radius};

use std::ops::Range;

use crate::distance::{Radii, ScanBlock, SignLine, Terms};
use crate::error::Result;
use crate::set::Set;

/// Cells, wherever they are kept. Each set has its own.
///
/// Rows are tested in *groups* of blocks. The first groups are the cells of the segment, in order.
/// Any further ones are *tails*: rows that have joined a cell since.
pub(crate) trait Cells: Sync {
    fn codebook(&self) -> &Codebook;

    fn centroids(&self, set: Set) -> Result<Centroids<'_>>;

    /// Every group of a column's [set](Column::set), with that column's bounds.
    fn groups(&self, column: Column) -> Result<impl Groups>;
}

/// Blocks are numbered through all groups, and a group's are consecutive.
pub(crate) trait Groups {
    /// One for each group.
    fn reaches(&self) -> &[Reach];

    /// The cell of each tail.
    fn tail_cells(&self) -> &[u32] {
        &[]
    }

    fn blocks_of(&self, group: usize) -> Result<Range<usize>>;

    /// One for each block.
    fn block_reaches(&self) -> &[Reach];

    fn block(&self, index: usize) -> Block<'_>;

    fn block_rows(&self, index: usize) -> Result<&BlockRows>;

    fn places(&self) -> Result<Places<'_>>;
}

/// What the kernel reads of a block.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub(crate) signs: &'a [SignLine],
    pub(crate) terms: &'a Terms,
    /// `None` in [`Column::LENGTHS`], except under `dot`.
    pub(crate) radii: Option<&'a Radii>,
}

impl<'a> Block<'a> {
    /// The block for a query at this `squared` distance from its centroid.
    #[inline(always)]
    pub(crate) fn for_scan(self, squared: f32) -> ScanBlock<'a> {
        let Block { signs, terms, radii } = self;
        ScanBlock { signs, terms, radii: radii.unwrap_or(&Radii::ZERO), squared }
    }
}
