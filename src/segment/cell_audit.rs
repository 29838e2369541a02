//! Checks the cells: that they hold every row once, and on request that they are those of the rows.
//!
//! The first check is part of every verification. The second encodes every row again, and is part
//! of a deep one.

use rayon::prelude::*;

use super::Segment;
use super::cells::CellStart;
use super::section::Section;
use crate::cells::{BlockRows, Blocks, Bounds, Cells, Codebook, Column, Groups, encode_radius};
use crate::details::HasDetails;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

impl Segment {
    /// A row that no block held would never be an answer, and one that two held would be two.
    pub(super) fn check_cells(&self) -> Result<()> {
        self.each_cell(|codebook, set, cell| {
            let (groups, all) = (self.column(codebook.first_column(set))?, self.split.range(set));
            let (expected, mut rows) =
                (groups.cell_rows(cell), in_order(groups.rows_of(groups.blocks_of(cell)?)?));
            rows.sort_unstable();
            let is_whole = (cell > 0 || expected.start as usize == all.start)
                && (cell + 1 < self.cell_count(set) || expected.end as usize == all.end)
                && expected.start <= expected.end;
            if is_whole && rows.into_iter().eq(expected.map(Row)) {
                return Ok(());
            }
            let cause = "a cell's blocks do not hold its rows";
            Err(self.blocks.damaged::<CellStart>(groups.sections.starts, cell, cause))
        })
    }

    /// Makes every cell again from its vectors and radii, and compares.
    pub(super) fn audit_cells(&self) -> Result<()> {
        self.each_cell(|codebook, set, cell| {
            self.audit_blocks(codebook, set, cell)?;
            let mut columns = codebook.columns_of(set).map(Column);
            columns.try_for_each(|column| self.audit_bounds(codebook, cell, column))
        })
    }

    fn each_cell(&self, check: impl Fn(&Codebook, Set, usize) -> Result<()> + Sync) -> Result<()> {
        let codebook = self.codebook();
        self.split.sets().try_for_each(|set| {
            (0..self.cell_count(set))
                .into_par_iter()
                .try_for_each(|cell| check(codebook, set, cell))
        })
    }

    fn audit_blocks(&self, codebook: &Codebook, set: Set, cell: usize) -> Result<()> {
        let (groups, centroids) = (self.column(codebook.first_column(set))?, self.centroids(set)?);
        let (blocks, kernels) = (groups.blocks_of(cell)?, self.quantizer.kernels);
        let (stored, lines) = (groups.rows_of(blocks.clone())?, codebook.lines());
        let (rows, mut made) = (in_order(stored), Blocks::default());
        let vectors = rows.into_iter().map(|row| Ok((row, self.vector(row)?)));
        let vectors = vectors.collect::<Result<Vec<_>>>()?;
        made.extend(codebook, &self.quantizer, centroids, cell, vectors);
        let norm = kernels.code_distance(centroids.code(cell), centroids.centre) as f32;
        let sections = groups.sections;
        let checks = [
            (sections.norms, norm == centroids.norms[cell]),
            (sections.signs, made.signs == groups.signs[blocks.start * lines..blocks.end * lines]),
            (sections.terms, made.terms == groups.terms[blocks]),
            (sections.rows, made.rows == stored),
        ];
        let failed = checks.into_iter().find(|check| !check.1);
        failed.map_or(Ok(()), |(section, _)| Err(self.wrong(section, cell)))
    }

    fn audit_bounds(&self, codebook: &Codebook, cell: usize, column: Column) -> Result<()> {
        let groups = self.column(column)?;
        let blocks = groups.blocks_of(cell)?;
        let stored = groups.rows_of(blocks.clone())?;
        let made = match codebook.rank(column) {
            Some(rank) => Bounds::of_radii(self, stored, |row| {
                let radius = self.block_radius(row, rank, self.max_k(), |k| self.radius(row, k))?;
                encode_radius(self, row, radius)
            })?,
            None => Bounds::of_lengths(self, stored)?,
        };
        if made.radii != groups.radii.get(blocks.clone()).unwrap_or_default() {
            return Err(self.wrong(groups.sections.radii, cell));
        }
        let is_right =
            made.reaches == groups.block_reaches()[blocks] && made.reach == groups.reaches()[cell];
        if is_right { Ok(()) } else { Err(self.wrong(groups.sections.reaches, cell)) }
    }

    fn wrong(&self, section: Section, cell: usize) -> Error {
        self.blocks.damaged::<u8>(section, 0, format!("cell {cell} is not what its vectors give"))
    }
}

fn in_order(blocks: &[BlockRows]) -> Vec<Row> {
    blocks.iter().flat_map(|block| block.lanes().map(|(_, row)| row)).collect()
}
