//! Writes the ranked graph of a build: its radii, its reverse lists and its ranked lists.
//!
//! Each of those is a pass over the ranked graph, in parts that fit the memory budget.

use std::path::Path;

use rayon::prelude::*;

use super::gap_classes::GapClasses;
use super::radius_columns::RadiusColumns;
use super::ranked;
use super::section::Section;
use super::sink::Sink;
use crate::build::Job;
use crate::distance::Key;
use crate::error::Result;
use crate::graph::{Bands, Pieces, Ranked, Transpose};
use crate::progress::Stage;
use crate::set::Set;

/// The blocks of the ranked graph that are encoded at once.
const BLOCKS_AT_ONCE: usize = 96;

/// The most columns of radii that are gathered in one pass over the ranked graph.
const COLUMNS_AT_ONCE: usize = 32;

pub(super) fn write(sink: &mut Sink<'_>, graph: &Ranked, job: &Job<'_>, path: &Path) -> Result<()> {
    let (stage, room_bytes) = (job.observer.stage("writing the lists", 4)?, job.budget.room_bytes);
    let columns = RadiusColumns::new(&job.settings, graph.split);
    sink.section_with(Section::Radii, |sink| write_columns(sink, graph, &columns, room_bytes))?;
    sink.section(Section::Horizons, [&graph.horizons])?;
    stage.advance(1)?;
    write_blocks(sink, graph, [Section::RadiusGaps, Section::RadiusGapEnds], |(), block| {
        let mut pieces = Pieces::default();
        graph.each_radii(block..block + 1, |_, radii| {
            pieces.push(|bytes| columns.encode(radii, bytes));
        })?;
        Ok(pieces)
    })?;
    stage.advance(1)?;
    write_reverse(sink, graph, job, &stage)?;
    stage.advance(1)?;
    write_blocks(sink, graph, [Section::RankedLists, Section::RankedEnds], |compressor, block| {
        ranked::encode(compressor, graph, block, path)
    })?;
    stage.advance(1)
}

/// Every member's radius in the first column, then in the second, so that one `k` reads one dense
/// array.
fn write_columns(
    sink: &mut Sink<'_>,
    graph: &Ranked,
    columns: &RadiusColumns,
    room_bytes: usize,
) -> Result<()> {
    let members = graph.split.range(Set::Members);
    let at_once = (room_bytes / (4 * members.len()).max(1)).clamp(1, COLUMNS_AT_ONCE);
    for ranks in columns.ranks.chunks(at_once) {
        let mut columns = vec![vec![Key::ZERO; members.len()]; ranks.len()];
        graph.each_radii(0..graph.blocks(), |row, radii| {
            for (column, rank) in columns.iter_mut().zip(ranks) {
                column[row.index() - members.start] = radii[rank - 1];
            }
        })?;
        columns.iter().try_for_each(|column| sink.push(column))?;
    }
    Ok(())
}

fn write_reverse(
    sink: &mut Sink<'_>,
    graph: &Ranked,
    job: &Job<'_>,
    stage: &Stage<'_>,
) -> Result<()> {
    let transpose = Transpose::new(graph, Bands::new(job.settings.shape.length))?;
    let classes = GapClasses::new(graph.split);
    let mut ends = Vec::new();
    sink.section_with(Section::ReverseLists, |sink| {
        transpose.each_part(
            job.budget.room_bytes,
            |list, band_ends, bytes| classes.encode(list, band_ends, bytes),
            |pieces| append(sink, pieces, &mut ends).and_then(|()| stage.advance(0)),
        )
    })?;
    sink.section(Section::ReverseIndex, [ends])
}

/// Writes the pieces that `encode` makes of each block, on all cores, and then where each piece
/// ends.
fn write_blocks<T: Default>(
    sink: &mut Sink<'_>,
    graph: &Ranked,
    [of_bytes, of_ends]: [Section; 2],
    encode: impl Fn(&mut T, usize) -> Result<Pieces> + Send + Sync,
) -> Result<()> {
    let mut ends = Vec::new();
    sink.section_with(of_bytes, |sink| {
        let mut append_all = |encoded: &[Pieces]| {
            encoded.iter().try_for_each(|pieces| append(sink, pieces, &mut ends))
        };
        let mut encoded = Vec::new();
        for first in (0..graph.blocks()).step_by(BLOCKS_AT_ONCE) {
            let blocks = (first..graph.blocks().min(first + BLOCKS_AT_ONCE)).into_par_iter();
            let (appended, next) = rayon::join(
                || append_all(&encoded),
                || blocks.map_init(T::default, &encode).collect(),
            );
            encoded = appended.and(next)?;
        }
        append_all(&encoded)
    })?;
    sink.section(of_ends, [ends])
}

fn append(sink: &mut Sink<'_>, pieces: &Pieces, ends: &mut Vec<u64>) -> Result<()> {
    let start = ends.last().copied().unwrap_or(0);
    ends.extend(pieces.ends.iter().map(|&end| start + end as u64));
    sink.push(&pieces.bytes)
}
