//! Lays the cells of one set of a build out as blocks, once the radii are known.
//!
//! Every row of the set ends up in exactly one block. This encodes each row once, and holds all the
//! blocks in memory.

use rayon::prelude::*;

use super::reach::encode_length;
use super::{Blocks, Bounds, Codebook, Column, Partition, Reach};
use crate::distance::{Metric, Space};
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

/// A cell's members are in order of their reach at this rank, so that its later blocks reach less
/// far.
const ORDER_RANK: usize = 10;

pub(crate) struct Layout<'a, S> {
    space: &'a S,
    codebook: &'a Codebook,
    /// For each member, its encoded radius at each of the codebook's ranks.
    radii: &'a [u16],
    pub(crate) cells: Vec<Blocks>,
}

impl<'a, S: Space> Layout<'a, S> {
    pub(crate) fn new(
        space: &'a S,
        codebook: &'a Codebook,
        partition: &Partition,
        radii: &'a [u16],
    ) -> Result<Self> {
        let mut layout = Layout { space, codebook, radii, cells: Vec::new() };
        let (quantizer, centroids) = (space.quantizer(), partition.centroids());
        let encode = |(cell, ends): (usize, &[u32])| {
            let mut rows = Vec::new();
            for row in (ends[0]..ends[1]).map(Row) {
                let squared =
                    quantizer.kernels.code_distance(space.code(row)?.lines, centroids.code(cell));
                rows.push((layout.reach(row, (squared as f32).sqrt())?, row, space.vector(row)?));
            }
            rows.sort_by(|a, b| b.0.total_cmp(&a.0));
            let (mut blocks, rows) =
                (Blocks::default(), rows.into_iter().map(|row| (row.1, row.2)));
            blocks.extend(codebook, quantizer, centroids, cell, rows);
            Ok(blocks)
        };
        layout.cells =
            partition.starts.par_windows(2).enumerate().map(encode).collect::<Result<_>>()?;
        Ok(layout)
    }

    /// The bounds of each cell.
    pub(crate) fn bounds(&self, column: Column) -> Result<Vec<Bounds>> {
        let of_cell = |cell: &Blocks| match column {
            Column::LENGTHS => Bounds::of_lengths(self.space, &cell.rows),
            _ => Bounds::of_radii(self.space, &cell.rows, |row| Ok(self.radius(row, column))),
        };
        self.cells.par_iter().map(of_cell).collect()
    }

    /// The key by which the rows of a cell are sorted, for a row at the distance `length` from its
    /// centroid.
    fn reach(&self, row: Row, length: f32) -> Result<f32> {
        let metric = self.space.quantizer().metric;
        let radius = match metric {
            _ if self.space.is_in(Set::Members, row) => {
                self.radius(row, self.codebook.column(ORDER_RANK))
            }
            Metric::Dot => encode_length(self.space, row)?,
            _ => return Ok(length),
        };
        Ok(Reach::of_row(metric, length, radius).squared)
    }

    fn radius(&self, member: Row, column: Column) -> u16 {
        let place = member.index() - self.space.split().range(Set::Members).start;
        self.radii[place * (self.codebook.columns() - 1) + column.0 - 1]
    }
}
