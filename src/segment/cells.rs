//! The cells of a segment, as queries read them.
//!
//! Opening checks that the sizes of their sections agree. A query then gets plain slices of the
//! mapped file.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Segment;
use super::blocks::Blocks;
use super::outline::Outline;
use super::section::{CellSections, Section};
use crate::cells::{
    Block, BlockRows, Cells, Centroids, Codebook, Column, Groups, PlaceMap, Places, Reach,
};
use crate::distance::{CodeLine, MAX_BITS, Quantizer, Radii, SignLine, Terms};
use crate::error::Result;
use crate::once::get_or_make;
use crate::row::Row;
use crate::set::{PerSet, Set};

/// Where a cell's rows and blocks start.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct CellStart {
    pub(super) row: u32,
    pub(super) block: u32,
}

/// The cells of one set of a segment, with the bounds of one column.
pub(crate) struct SegmentGroups<'a> {
    segment: &'a Segment,
    set: Set,
    blocks: &'a Blocks,
    pub(super) sections: CellSections,
    /// The cache lines of signs in one block.
    pub(crate) lines: usize,
    starts: &'a [CellStart],
    of_cells: &'a [Reach],
    of_blocks: &'a [Reach],
    pub(super) signs: &'a [SignLine],
    pub(super) terms: &'a [Terms],
    /// Empty if the column has none.
    pub(super) radii: &'a [Radii],
}

/// What is known of the cells once a segment is open.
pub(crate) struct CellShape {
    pub(crate) codebook: Codebook,
    /// The cells of each set: at least one.
    pub(crate) counts: PerSet<usize>,
}

/// Fails unless the sections of the cells fit together.
pub(super) fn shape(blocks: &Blocks, quantizer: &Quantizer) -> Result<CellShape> {
    let Outline { split, settings, .. } = blocks.outline;
    let bits = blocks.get::<u32>(Section::CodeBits, 0)? as usize;
    if !((1..=MAX_BITS).contains(&bits) && bits.is_multiple_of(16)) {
        return Err(blocks.damaged::<u32>(Section::CodeBits, 0, "no code has that many bits"));
    }
    let ranks = Codebook::ranks_for(settings.max_k, settings.shape.head);
    let codebook = Codebook::new(quantizer, split, bits, ranks);
    let counts = PerSet::new(|set| {
        blocks.len::<CellStart>(CellSections::of(split.home(set)).starts).max(2) - 1
    });
    let sizes = |set: Set| {
        let sections = CellSections::of(set);
        let (cells, count) = (counts[set], blocks.len::<BlockRows>(sections.rows));
        [
            // Values after the norms are allowed, and are not read.
            (sections.norms, blocks.len::<f32>(sections.norms).max(cells) * size_of::<f32>()),
            (sections.starts, (cells + 1) * size_of::<CellStart>()),
            (sections.centroids, (cells + 1) * quantizer.lines() * size_of::<CodeLine>()),
            (sections.signs, count * codebook.lines() * size_of::<SignLine>()),
            (sections.terms, count * size_of::<Terms>()),
            (sections.radii, count * codebook.radii_columns_of(set).len() * size_of::<Radii>()),
            (
                sections.reaches,
                (cells + count) * codebook.columns_of(set).len() * size_of::<Reach>(),
            ),
        ]
    };
    match split.sets().flat_map(sizes).find(|&(section, bytes)| blocks.len::<u8>(section) != bytes)
    {
        Some((section, bytes)) => {
            Err(blocks.damaged::<u8>(section, 0, format!("it should have {bytes} bytes")))
        }
        None => Ok(CellShape { codebook, counts }),
    }
}

impl Segment {
    #[inline]
    pub(super) fn cell_sections(&self, set: Set) -> CellSections {
        CellSections::of(self.split.home(set))
    }

    pub(crate) fn cell_count(&self, set: Set) -> usize {
        self.cell_counts[set]
    }

    /// The cell that holds `row`, among those of its set.
    pub(crate) fn cell_of(&self, row: Row) -> Result<usize> {
        let set = self.split.set_of(row);
        let starts = self.format.cells(self)?.all::<CellStart>(self.cell_sections(set).starts)?;
        Ok(starts.partition_point(|start| start.row <= row.0).clamp(1, self.cell_count(set)) - 1)
    }

    /// The first call checks all the 1-bit codes of the column's set. Queries soon read them all,
    /// and then check nothing for each block.
    pub(crate) fn column(&self, column: Column) -> Result<SegmentGroups<'_>> {
        let (set, sections) = (column.set(), self.cell_sections(column.set()));
        let stored = self.format.cells(self)?;
        let (cells, blocks) = (self.cell_count(set), stored.len::<BlockRows>(sections.rows));
        let place = |columns: fn(&Codebook, Set) -> Range<usize>| {
            column.0.checked_sub(columns(&self.codebook, set).start)
        };
        let first = place(Codebook::columns_of).unwrap_or_default() * (cells + blocks);
        let reaches = stored.slice(sections.reaches, first, cells + blocks)?;
        let radii = place(Codebook::radii_columns_of)
            .map(|place| stored.slice(sections.radii, place * blocks, blocks));
        Ok(SegmentGroups {
            segment: self,
            set: self.split.home(set),
            blocks: stored,
            sections,
            lines: self.codebook.lines(),
            starts: stored.all(sections.starts)?,
            of_cells: &reaches[..cells],
            of_blocks: &reaches[cells..],
            signs: stored.all(sections.signs)?,
            terms: stored.all(sections.terms)?,
            radii: radii.transpose()?.unwrap_or_default(),
        })
    }
}

impl Cells for Segment {
    #[inline]
    fn codebook(&self) -> &Codebook {
        &self.codebook
    }

    fn centroids(&self, set: Set) -> Result<Centroids<'_>> {
        let (sections, stored) = (self.cell_sections(set), self.format.cells(self)?);
        let norms = &stored.all(sections.norms)?[..self.cell_count(set)];
        Ok(Centroids::new(stored.all(sections.centroids)?, norms))
    }

    fn groups(&self, column: Column) -> Result<impl Groups> {
        self.column(column)
    }
}

impl<'a> SegmentGroups<'a> {
    /// The rows that a cell holds.
    pub(crate) fn cell_rows(&self, cell: usize) -> Range<u32> {
        self.starts[cell].row..self.starts[cell + 1].row
    }

    /// The rows of some blocks.
    #[inline(always)]
    pub(crate) fn rows_of(&self, blocks: Range<usize>) -> Result<&'a [BlockRows]> {
        self.blocks.slice(self.sections.rows, blocks.start, blocks.len())
    }
}

impl Groups for SegmentGroups<'_> {
    #[inline]
    fn reaches(&self) -> &[Reach] {
        self.of_cells
    }

    #[inline(always)]
    fn blocks_of(&self, cell: usize) -> Result<Range<usize>> {
        let (first, end) = (self.starts[cell].block as usize, self.starts[cell + 1].block as usize);
        if first > end || end > self.of_blocks.len() {
            let cause = "a cell's blocks are out of range";
            return Err(self.blocks.damaged::<CellStart>(self.sections.starts, cell, cause));
        }
        Ok(first..end)
    }

    #[inline(always)]
    fn block_reaches(&self) -> &[Reach] {
        self.of_blocks
    }

    #[inline(always)]
    fn block(&self, index: usize) -> Block<'_> {
        let signs = &self.signs[index * self.lines..][..self.lines];
        Block { signs, terms: &self.terms[index], radii: self.radii.get(index) }
    }

    #[inline(always)]
    fn block_rows(&self, index: usize) -> Result<&BlockRows> {
        Ok(&self.rows_of(index..index + 1)?[0])
    }

    fn places(&self) -> Result<Places<'_>> {
        let make =
            || PlaceMap::new(self, 0..self.of_cells.len(), self.segment.split.range(self.set), 0);
        let of_cells = get_or_make(&self.segment.places[self.set], make)?;
        Ok(Places { of_cells, of_tails: PlaceMap::EMPTY })
    }
}
