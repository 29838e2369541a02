//! Lays the cells of a build out as blocks, once the radii are known.

use rayon::prelude::*;

use super::{Blocks, Bounds, Codebook, Column, Partition, Reach};
use crate::distance::Space;
use crate::error::Result;
use crate::row::Row;

/// A cell's rows are in order of their reach at this rank, so that its later blocks reach less far.
const ORDER_RANK: usize = 10;

pub(crate) struct Layout<'a> {
    codebook: &'a Codebook,
    /// For each row, its encoded radius at each of the codebook's ranks.
    radii: &'a [u16],
    pub(crate) cells: Vec<Blocks>,
}

impl<'a> Layout<'a> {
    pub(crate) fn new(
        space: &impl Space,
        codebook: &'a Codebook,
        partition: &Partition,
        radii: &'a [u16],
    ) -> Result<Layout<'a>> {
        let mut layout = Layout { codebook, radii, cells: Vec::new() };
        let (quantizer, centroids) = (space.quantizer(), partition.centroids());
        let encode = |(cell, ends): (usize, &[u32])| {
            let mut rows = Vec::new();
            for row in (ends[0]..ends[1]).map(Row) {
                let squared =
                    quantizer.kernels.code_distance(space.code(row)?.lines, centroids.code(cell));
                let radius = layout.radius(row, codebook.column(ORDER_RANK));
                rows.push((
                    Reach::of_row(quantizer.metric, (squared as f32).sqrt(), radius).squared,
                    row,
                    space.vector(row)?,
                ));
            }
            rows.sort_by(|a, b| b.0.total_cmp(&a.0));
            let mut blocks = Blocks::default();
            blocks.extend(
                codebook,
                quantizer,
                centroids,
                cell,
                rows.into_iter().map(|row| (row.1, row.2)),
            );
            Ok(blocks)
        };
        layout.cells =
            partition.starts.par_windows(2).enumerate().map(encode).collect::<Result<_>>()?;
        Ok(layout)
    }

    /// The bounds of each cell.
    pub(crate) fn bounds(&self, space: &impl Space, column: Column) -> Result<Vec<Bounds>> {
        let of_cell = |cell: &Blocks| match column {
            Column::LENGTHS => Bounds::of_lengths(space, &cell.rows),
            _ => Bounds::of_radii(space, &cell.rows, |row| Ok(self.radius(row, column))),
        };
        self.cells.par_iter().map(of_cell).collect()
    }

    fn radius(&self, row: Row, column: Column) -> u16 {
        self.radii[row.index() * (self.codebook.columns() - 1) + column.0 - 1]
    }
}
