//! Writes the cells of a build.
//!
//! One set's blocks are in memory at a time, with the radii of one column.

use super::cells::CellStart;
use super::section::{CellSections, Section};
use super::sink::Sink;
use crate::build::{Coded, Settings};
use crate::cells::{Codebook, Column, Layout, encode_radius};
use crate::distance::{Key, Space};
use crate::error::Result;
use crate::graph::Ranked;
use crate::set::Set;

/// Writes every section of the cells but their calibration.
pub(super) fn write(
    sink: &mut Sink<'_>,
    coded: &Coded<'_>,
    ranked: &Ranked,
    settings: &Settings,
) -> Result<()> {
    let (quantizer, ranks) =
        (coded.quantizer(), Codebook::ranks_for(settings.max_k, settings.shape.head));
    let bits = Codebook::bits_for(quantizer.dimension());
    let codebook = &Codebook::new(quantizer, coded.split(), bits, ranks);
    let mut radii = Vec::with_capacity(coded.count(Set::Members) * codebook.ranks().len());
    ranked.each_radii(0..ranked.blocks(), |row, keys| {
        let key = |(_, rank): (Column, usize)| keys.get(rank - 1).copied().unwrap_or(Key::INFINITE);
        // A build's codes are in memory, so reading them cannot fail.
        radii.extend(codebook.ranks().flat_map(|rank| encode_radius(coded, row, key(rank))));
    })?;
    sink.section(Section::CodeBits, [[bits as u32]])?;
    coded.split().sets().try_for_each(|set| write_set(sink, coded, codebook, &radii, set))
}

fn write_set(
    sink: &mut Sink<'_>,
    coded: &Coded<'_>,
    codebook: &Codebook,
    radii: &[u16],
    set: Set,
) -> Result<()> {
    let (partition, sections) = (&coded.codes.partitions[set as usize], CellSections::of(set));
    let layout = Layout::new(coded, codebook, partition, radii)?;
    let mut starts = vec![CellStart { row: partition.starts[0], block: 0 }];
    for (cell, &row) in layout.cells.iter().zip(&partition.starts[1..]) {
        let block = starts[starts.len() - 1].block + cell.terms.len() as u32;
        starts.push(CellStart { row, block });
    }
    sink.section(sections.starts, [starts])?;
    sink.section(sections.centroids, [&partition.lines])?;
    sink.section(sections.norms, [&partition.lengths])?;
    sink.section(sections.rows, layout.cells.iter().map(|cell| &cell.rows))?;
    sink.section(sections.signs, layout.cells.iter().map(|cell| &cell.signs))?;
    sink.section(sections.terms, layout.cells.iter().map(|cell| &cell.terms))?;
    let mut reaches = Vec::new();
    sink.section_with(sections.radii, |sink| {
        for column in codebook.columns_of(set).map(Column) {
            let cells = layout.bounds(column)?;
            reaches.extend(cells.iter().map(|cell| cell.reach));
            reaches.extend(cells.iter().flat_map(|cell| &cell.reaches));
            cells.iter().try_for_each(|cell| sink.push(&cell.radii))?;
        }
        Ok(())
    })?;
    sink.section(sections.reaches, [reaches])
}
