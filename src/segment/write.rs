//! Lays a built index out as a segment.

use std::io;
use std::path::Path;

use rayon::prelude::*;

use super::header::{BLOCK_BYTES, EXACT_RADII, Header, METHODS};
use super::ranked;
use super::section::Section;
use super::sink::Sink;
use crate::build::{Built, Coded, Settings};
use crate::disk::File;
use crate::distance::{Key, Space};
use crate::error::{Error, Result};
use crate::graph::{Bands, Ranked, ReverseLists};
use crate::progress::Observer;
use crate::query::Rung;
use crate::row::{Id, Row};
use crate::vectors::Vectors;

/// The ranked blocks that are compressed at once, and the ranks of radii gathered in one pass.
const BLOCKS_AT_ONCE: usize = 1024;
const RANKS_AT_ONCE: usize = 16;

/// A little more than the segment of `vectors` will take.
pub(crate) fn expected_bytes(vectors: &Vectors<'_>, settings: &Settings) -> u64 {
    let (shape, dimension) = (settings.shape.among(vectors.len()), vectors.dimension);
    // An entry takes 4 bytes in a reverse list, and under 3 in a compressed ranked one.
    let lists = 4 * shape.head + 7 * shape.length + 4 * Bands::new(settings.shape.length).count();
    let row = 4 * dimension + dimension.next_multiple_of(64) + 12 * settings.links + lists + 48;
    let labels: usize = (0..vectors.len()).map(|index| vectors.label(index).len()).sum();
    let sections = (vectors.len() * row + labels + 8 * dimension) as u64;
    sections + sections / 512 + 2 * (Section::ALL.len() * BLOCK_BYTES) as u64
}

/// Writes and syncs `file`. No id below `least_next_id` will be given to a later vector.
pub(crate) fn write(
    (file, path): (&dyn File, &Path),
    built: &Built<'_>,
    (salt, least_next_id): (u64, Id),
    observer: &Observer,
) -> Result<()> {
    let Built { coded, hnsw, ranked, reverse, .. } = built;
    let ids: Vec<Id> =
        coded.positions.iter().map(|&position| coded.input.id(position as usize)).collect();
    let next_id = ids.iter().map(|id| id.saturating_add(1)).fold(least_next_id, Id::max);
    let stage = observer.stage("writing the segment", Section::ALL.len())?;
    let mut sink = Sink::new((file, path), header(built, salt, next_id), stage);
    // What cannot be computed again comes first, where a file that is cut short still has it.
    write_names(&mut sink, coded, &ids)?;
    sink.section(
        Section::Vectors,
        coded.positions.iter().map(|&position| coded.input.vector(position as usize)),
    )?;
    sink.section(Section::Origin, [&coded.quantizer().origin])?;
    sink.section(Section::Calibration, [&built.calibration.0])?;
    sink.section(Section::Codes, [&coded.codes])?;
    sink.section(Section::CodeStats, [&coded.stats])?;
    sink.section(Section::BottomLinks, [&hnsw.bottom])?;
    sink.section(Section::UpperStarts, [&hnsw.upper_starts])?;
    sink.section(Section::UpperLinks, [&hnsw.upper])?;
    sink.section(Section::Radii, radii_by_rank(ranked))?;
    sink.section_with(Section::ReverseIndex, |sink| {
        let mut records =
            reverse.starts.iter().zip(reverse.band_ends.chunks(reverse.bands().count()));
        records.try_for_each(|(&start, ends)| sink.push(&[start]).and_then(|()| sink.push(ends)))
    })?;
    sink.section(Section::ReverseLists, [&reverse.entries])?;
    write_ranked(&mut sink, ranked, path)?;
    sink.finish()
}

fn header(built: &Built<'_>, salt: u64, next_id: Id) -> Header {
    let settings = &built.settings;
    // Twice the expected size is beyond what even lists that do not compress could reach.
    let most_blocks = 2 * expected_bytes(built.coded.input, settings) / BLOCK_BYTES as u64
        + (Rung::LIMIT * size_of::<Rung>() / BLOCK_BYTES) as u64;
    Header {
        salt,
        next_id,
        step: built.coded.quantizer().step,
        rows: built.coded.rows() as u32,
        dimension: built.coded.input.dimension as u32,
        metric: settings.metric.number(),
        max_k: settings.max_k as u32,
        list_size: settings.shape.length as u32,
        head: settings.shape.head as u32,
        links: settings.links as u32,
        beam_width: settings.beam_width as u32,
        method: METHODS.iter().position(|&method| method == settings.method).unwrap_or(0) as u32,
        checksum_blocks: (4 * most_blocks).div_ceil(BLOCK_BYTES as u64),
        flags: if built.has_exact_radii { EXACT_RADII } else { 0 },
        entry_row: built.hnsw.entry.map_or(0, |entry| entry.row.0),
        entry_level: built.hnsw.entry.map_or(0, |entry| entry.level as u32),
        ..bytemuck::Zeroable::zeroed()
    }
}

/// Every row's first radius, then every row's second, so that one `k` reads one dense array.
fn radii_by_rank(ranked: &Ranked) -> impl Iterator<Item = Vec<Key>> {
    (0..ranked.shape.head).step_by(RANKS_AT_ONCE).flat_map(|first| {
        let mut columns =
            vec![vec![Key::ZERO; ranked.rows]; RANKS_AT_ONCE.min(ranked.shape.head - first)];
        for row in 0..ranked.rows {
            for (column, &radius) in columns.iter_mut().zip(&ranked.radii(Row::at(row))[first..]) {
                column[row] = radius;
            }
        }
        columns
    })
}

fn write_names(sink: &mut Sink<'_>, coded: &Coded<'_>, ids: &[Id]) -> Result<()> {
    let rows = || (0..ids.len()).map(Row::at);
    let label = |row: Row| coded.input.label(coded.positions[row.index()] as usize);
    let mut by_id: Vec<Row> = rows().collect();
    by_id.par_sort_unstable_by_key(|row| ids[row.index()]);
    let mut by_label: Vec<Row> = rows().filter(|&row| !label(row).is_empty()).collect();
    by_label.par_sort_unstable_by_key(|&row| label(row));
    let ends = rows().filter(|_| !by_label.is_empty()).scan(0, |end, row| {
        *end += label(row).len() as u64;
        Some([*end])
    });
    sink.section(Section::Ids, [ids])?;
    sink.section(Section::IdOrder, [by_id])?;
    sink.section(Section::LabelEnds, ends)?;
    sink.section(Section::LabelText, rows().map(|row| label(row).as_bytes()))?;
    sink.section(Section::LabelOrder, [by_label])
}

fn write_ranked(sink: &mut Sink<'_>, graph: &Ranked, path: &Path) -> Result<()> {
    let blocks = graph.rows.div_ceil(ranked::BLOCK_ROWS);
    let mut ends: Vec<u64> = Vec::with_capacity(blocks);
    sink.section_with(Section::RankedLists, |sink| {
        for first in (0..blocks).step_by(BLOCKS_AT_ONCE) {
            let compressed: io::Result<Vec<Vec<u8>>> = (first..blocks.min(first + BLOCKS_AT_ONCE))
                .into_par_iter()
                .map_init(Default::default, |compressor, block| {
                    ranked::encode(compressor, graph, block)
                })
                .collect();
            for bytes in compressed.map_err(Error::io("compress", path))? {
                ends.push(ends.last().unwrap_or(&0) + bytes.len() as u64);
                sink.push(&bytes)?;
            }
        }
        Ok(())
    })?;
    sink.section(Section::RankedEnds, [ends])
}
