//! Writes the cells of a build.
//!
//! One set's blocks are in memory at a time, with the radii of one column.

use std::sync::Mutex;

use super::cells::CellStart;
use super::section::{CellSections, Section};
use super::sink::Sink;
use super::{Blocks, Latest, Segment};
use crate::build::{Coded, Settings};
use crate::cells::{Codebook, Column, Layout, Partition, encode_radius};
use crate::details::HasDetails;
use crate::disk::Map;
use crate::distance::{CodeLine, Key, Space};
use crate::error::Result;
use crate::graph::Ranked;
use crate::mutex::locked;
use crate::set::Set;

/// Writes every section of the cells.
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
        let key = |rank: usize| Ok(keys.get(rank - 1).copied().unwrap_or(Key::INFINITE));
        let encode =
            |rank| encode_radius(coded, row, coded.block_radius(row, rank, settings.max_k, key)?);
        // A build's codes and details are in memory, so reading them cannot fail.
        radii.extend(codebook.ranks().flat_map(|(_, rank)| encode(rank)));
    })?;
    write_sets(sink, coded, codebook, &coded.codes.partitions, &radii)
}

/// The sections of the cells, for a `segment` whose file has none. `radii` are as a [`Layout`]
/// takes them.
pub(crate) fn cells_in_memory(
    segment: &Segment,
    partitions: &[Partition],
    radii: &[u16],
) -> Result<Blocks> {
    let bytes = Mutex::new(Vec::<CodeLine>::new());
    let write_at = |offset: u64, new: &[u8]| {
        let mut lines = locked(&bytes);
        let end = offset as usize + new.len();
        let count = lines.len().max(end.div_ceil(size_of::<CodeLine>()));
        lines.resize(count, CodeLine([0; 64]));
        bytemuck::cast_slice_mut(&mut lines)[offset as usize..end].copy_from_slice(new);
        Ok(())
    };
    let mut sink = Sink::new(&write_at, segment.path(), segment.header);
    write_sets(&mut sink, segment, &segment.codebook, partitions, radii)?;
    sink.close()?;
    let (header, extents) = (sink.header, sink.extents.iter().map(|extent| extent.locate(&Latest)));
    let extents = extents.collect();
    let map = Map::in_memory(std::mem::take(&mut *locked(&bytes)));
    Ok(Blocks::new(segment.path(), map, &header, segment.blocks.outline, extents))
}

fn write_sets(
    sink: &mut Sink<'_>,
    space: &impl Space,
    codebook: &Codebook,
    partitions: &[Partition],
    radii: &[u16],
) -> Result<()> {
    sink.section(Section::CodeBits, [[codebook.bits as u32]])?;
    let mut sets = space.split().sets().zip(partitions);
    sets.try_for_each(|(set, partition)| write_set(sink, space, codebook, partition, radii, set))
}

fn write_set(
    sink: &mut Sink<'_>,
    space: &impl Space,
    codebook: &Codebook,
    partition: &Partition,
    radii: &[u16],
    set: Set,
) -> Result<()> {
    let sections = CellSections::of(set);
    let layout = Layout::new(space, codebook, partition, radii)?;
    let mut starts = vec![CellStart { row: partition.starts[0], block: 0 }];
    for (cell, &row) in layout.cells.iter().zip(&partition.starts[1..]) {
        let block = starts[starts.len() - 1].block + cell.terms.len() as u32;
        starts.push(CellStart { row, block });
    }
    sink.section(sections.starts, [starts])?;
    sink.section(sections.centroids, [&partition.lines])?;
    sink.section(sections.norms, [&partition.norms])?;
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
