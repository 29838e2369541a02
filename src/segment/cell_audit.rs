//! Checks the cells: that they hold every row once, and on request that they are those of the rows.

use rayon::prelude::*;

use super::Segment;
use super::cells::CellStart;
use super::section::Section;
use crate::cells::{
    BlockRows, Blocks, Bounds, Cells, Codebook, Column, Groups, encode_radius, spread,
};
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::query::Index;
use crate::row::Row;

impl Segment {
    /// A row that no block held would never be an answer, and one that two held would be two.
    pub(super) fn check_cells(&self) -> Result<()> {
        let (groups, cells) = (self.column(Column::LENGTHS)?, self.cell_count());
        (0..cells).into_par_iter().try_for_each(|cell| {
            let (expected, mut rows) =
                (self.cell_rows(cell)?, rows_of(self.block_rows(groups.blocks_of(cell)?)?));
            rows.sort_unstable();
            let is_whole = (cell > 0 || expected.start == 0)
                && (cell + 1 < cells || expected.end as usize == self.rows())
                && expected.start <= expected.end;
            if is_whole && rows.into_iter().eq(expected.map(Row)) {
                return Ok(());
            }
            Err(self.blocks.damaged::<CellStart>(
                Section::CellStarts,
                cell,
                "a cell's blocks do not hold its rows",
            ))
        })
    }

    /// Makes every cell again from its vectors and radii, and compares.
    pub(super) fn audit_cells(&self) -> Result<()> {
        let Some(codebook) = self.codebook() else { return Ok(()) };
        (0..self.cell_count()).into_par_iter().try_for_each(|cell| {
            self.audit_blocks(codebook, cell)?;
            (0..codebook.columns())
                .try_for_each(|column| self.audit_bounds(codebook, cell, Column(column)))
        })
    }

    fn audit_blocks(&self, codebook: &Codebook, cell: usize) -> Result<()> {
        let (groups, centroids, mut made) =
            (self.column(Column::LENGTHS)?, self.centroids()?, Blocks::default());
        let blocks = groups.blocks_of(cell)?;
        let (stored, lines) = (self.block_rows(blocks.clone())?, codebook.lines());
        let rows = rows_of(stored);
        let codes =
            rows.iter().map(|&row| Ok(self.code(row)?.lines)).collect::<Result<Vec<_>>>()?;
        let spread = spread(self.quantizer.kernels, centroids.code(cell), codes.into_iter());
        let vectors = rows.into_iter().map(|row| Ok((row, self.vector(row)?)));
        made.extend(
            codebook,
            &self.quantizer,
            centroids,
            cell,
            vectors.collect::<Result<Vec<_>>>()?,
        );
        let norm =
            self.quantizer.kernels.code_distance(centroids.code(cell), centroids.centre) as f32;
        let checks = [
            (
                Section::CentroidNorms,
                [norm, spread] == [centroids.norms[cell], centroids.spreads[cell]],
            ),
            (
                Section::BlockSigns,
                made.signs == groups.signs[blocks.start * lines..blocks.end * lines],
            ),
            (Section::BlockTerms, made.terms == groups.terms[blocks]),
            (Section::BlockRows, made.rows == stored),
        ];
        checks
            .into_iter()
            .find(|check| !check.1)
            .map_or(Ok(()), |(section, _)| Err(self.wrong(section, cell)))
    }

    fn audit_bounds(&self, codebook: &Codebook, cell: usize, column: Column) -> Result<()> {
        let groups = self.column(column)?;
        let blocks = groups.blocks_of(cell)?;
        let stored = self.block_rows(blocks.clone())?;
        let made = match codebook.rank(column) {
            Some(rank) => Bounds::of_radii(self, stored, |row| {
                encode_radius(self, row, self.radius(row, rank)?)
            })?,
            None => Bounds::of_lengths(self, stored)?,
        };
        if made.radii != groups.radii.get(blocks.clone()).unwrap_or_default() {
            return Err(self.wrong(Section::BlockRadii, cell));
        }
        let is_right =
            made.reaches == groups.block_reaches()[blocks] && made.reach == groups.reaches()[cell];
        if is_right { Ok(()) } else { Err(self.wrong(Section::Reaches, cell)) }
    }

    fn wrong(&self, section: Section, cell: usize) -> Error {
        self.blocks.damaged::<u8>(section, 0, format!("cell {cell} is not what its vectors give"))
    }
}

fn rows_of(blocks: &[BlockRows]) -> Vec<Row> {
    blocks.iter().flat_map(|block| block.lanes().map(|(_, row)| row)).collect()
}
