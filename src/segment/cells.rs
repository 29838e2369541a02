//! The cells of a segment: how they are written, and how queries read them.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Segment;
use super::blocks::Blocks;
use super::section::Section;
use super::sink::Sink;
use crate::build::{Coded, Settings};
use crate::cells::{
    Block, BlockRows, Cells, Centroids, Codebook, Column, Groups, Layout, Reach, encode_radius,
};
use crate::distance::{CodeLine, Key, MAX_BITS, Quantizer, Radii, SignLine, Space, Terms};
use crate::error::Result;
use crate::graph::Ranked;
use crate::row::Row;

/// Where a cell's rows and blocks start.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct CellStart {
    pub(super) row: u32,
    pub(super) block: u32,
}

/// A segment's cells, with the bounds of one column.
pub(crate) struct SegmentGroups<'a> {
    segment: &'a Segment,
    /// Those of a block's signs.
    pub(crate) lines: usize,
    starts: &'a [CellStart],
    of_cells: &'a [Reach],
    of_blocks: &'a [Reach],
    pub(super) signs: &'a [SignLine],
    pub(super) terms: &'a [Terms],
    /// Empty if the column has none.
    pub(super) radii: &'a [Radii],
}

/// Writes every section of the cells but their calibration.
pub(super) fn write(
    sink: &mut Sink<'_>,
    coded: &Coded<'_>,
    ranked: &Ranked,
    settings: &Settings,
) -> Result<()> {
    let (partition, quantizer) = (&coded.codes.partition, coded.quantizer());
    let (dimension, ranks) =
        (quantizer.dimension(), Codebook::ranks_for(settings.max_k, settings.shape.head));
    let codebook = &Codebook::new(quantizer, Codebook::bits_for(dimension), ranks);
    let mut radii = Vec::with_capacity(ranked.rows * codebook.ranks().len());
    ranked.each_radii(0..ranked.blocks(), |row, keys| {
        let key = |(_, rank): (Column, usize)| keys.get(rank - 1).copied().unwrap_or(Key::INFINITE);
        // A build's codes are in memory, so reading them cannot fail.
        radii.extend(codebook.ranks().flat_map(|rank| encode_radius(coded, row, key(rank))));
    })?;
    let layout = Layout::new(coded, codebook, partition, &radii)?;
    let mut starts = vec![CellStart { row: 0, block: 0 }];
    for (cell, &row) in layout.cells.iter().zip(&partition.starts[1..]) {
        starts.push(CellStart {
            row,
            block: starts[starts.len() - 1].block + cell.terms.len() as u32,
        });
    }
    sink.section(Section::CodeBits, [[codebook.bits as u32]])?;
    sink.section(Section::CellStarts, [starts])?;
    sink.section(Section::Centroids, [&partition.lines])?;
    sink.section(Section::CentroidNorms, [&partition.lengths])?;
    sink.section(Section::BlockRows, layout.cells.iter().map(|cell| &cell.rows))?;
    sink.section(Section::BlockSigns, layout.cells.iter().map(|cell| &cell.signs))?;
    sink.section(Section::BlockTerms, layout.cells.iter().map(|cell| &cell.terms))?;
    let mut reaches = Vec::new();
    sink.section_with(Section::BlockRadii, |sink| {
        for column in (0..codebook.columns()).map(Column) {
            let cells = layout.bounds(coded, column)?;
            reaches.extend(cells.iter().map(|cell| cell.reach));
            reaches.extend(cells.iter().flat_map(|cell| &cell.reaches));
            cells.iter().try_for_each(|cell| sink.push(&cell.radii))?;
        }
        Ok(())
    })?;
    sink.section(Section::Reaches, [reaches])
}

/// The codebook of a segment that has cells, once their sections are seen to fit together.
pub(super) fn open(
    blocks: &Blocks,
    quantizer: &Quantizer,
    settings: &Settings,
) -> Result<Codebook> {
    let bits = blocks.get::<u32>(Section::CodeBits, 0)? as usize;
    if !((1..=MAX_BITS).contains(&bits) && bits.is_multiple_of(16)) {
        return Err(blocks.damaged::<u32>(Section::CodeBits, 0, "no code has that many bits"));
    }
    let ranks = Codebook::ranks_for(settings.max_k, settings.shape.head);
    let codebook = Codebook::new(quantizer, bits, ranks);
    let cells = blocks.len::<[f32; 2]>(Section::CentroidNorms).max(1);
    let count = blocks.len::<BlockRows>(Section::BlockRows);
    let with_radii = codebook.radii_place(Column(codebook.columns())).unwrap_or_default();
    let sizes = [
        (Section::CentroidNorms, cells * size_of::<[f32; 2]>()),
        (Section::CellStarts, (cells + 1) * size_of::<CellStart>()),
        (Section::Centroids, (cells + 1) * quantizer.lines() * size_of::<CodeLine>()),
        (Section::BlockSigns, count * codebook.lines() * size_of::<SignLine>()),
        (Section::BlockTerms, count * size_of::<Terms>()),
        (Section::BlockRadii, count * with_radii * size_of::<Radii>()),
        (Section::Reaches, (cells + count) * codebook.columns() * size_of::<Reach>()),
    ];
    match sizes.into_iter().find(|&(section, bytes)| blocks.len::<u8>(section) != bytes) {
        Some((section, bytes)) => {
            Err(blocks.damaged::<u8>(section, 0, format!("it should have {bytes} bytes")))
        }
        None => Ok(codebook),
    }
}

impl Segment {
    /// 0 in format version 1, and otherwise at least 1.
    pub(crate) fn cell_count(&self) -> usize {
        self.blocks.len::<[f32; 2]>(Section::CentroidNorms)
    }

    /// The cell that holds `row`.
    pub(crate) fn cell_of(&self, row: Row) -> Result<usize> {
        let starts = self.blocks.all::<CellStart>(Section::CellStarts)?;
        Ok(starts.partition_point(|start| start.row <= row.0).clamp(1, self.cell_count()) - 1)
    }

    /// The rows that a cell holds.
    pub(crate) fn cell_rows(&self, cell: usize) -> Result<Range<u32>> {
        let starts = self.blocks.slice::<CellStart>(Section::CellStarts, cell, 2)?;
        Ok(starts[0].row..starts[1].row)
    }

    /// The rows of some blocks.
    #[inline(always)]
    pub(crate) fn block_rows(&self, blocks: Range<usize>) -> Result<&[BlockRows]> {
        self.blocks.slice(Section::BlockRows, blocks.start, blocks.len())
    }

    /// The first call checks all the 1-bit codes. Queries soon read them all, and then check nothing
    /// for each block.
    pub(crate) fn column(&self, column: Column) -> Result<SegmentGroups<'_>> {
        let (cells, blocks) = (self.cell_count(), self.blocks.len::<BlockRows>(Section::BlockRows));
        let reaches =
            self.blocks.slice(Section::Reaches, column.0 * (cells + blocks), cells + blocks)?;
        let radii = (self.codebook.as_ref())
            .and_then(|codebook| codebook.radii_place(column))
            .map(|i| self.blocks.slice(Section::BlockRadii, i * blocks, blocks));
        Ok(SegmentGroups {
            segment: self,
            lines: self.codebook.as_ref().map_or(0, Codebook::lines),
            starts: self.blocks.all(Section::CellStarts)?,
            of_cells: &reaches[..cells],
            of_blocks: &reaches[cells..],
            signs: self.blocks.all(Section::BlockSigns)?,
            terms: self.blocks.all(Section::BlockTerms)?,
            radii: radii.transpose()?.unwrap_or_default(),
        })
    }
}

impl Cells for Segment {
    #[inline]
    fn codebook(&self) -> Option<&Codebook> {
        self.codebook.as_ref()
    }

    fn centroids(&self) -> Result<Centroids<'_>> {
        Ok(Centroids::new(
            self.blocks.all(Section::Centroids)?,
            self.blocks.all(Section::CentroidNorms)?,
        ))
    }

    fn groups(&self, column: Column) -> Result<impl Groups> {
        self.column(column)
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
            return Err(self.segment.blocks.damaged::<CellStart>(Section::CellStarts, cell, cause));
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
        Ok(&self.segment.block_rows(index..index + 1)?[0])
    }
}
