//! Builds an index and lays it out as a segment, one part after another.
//!
//! The file is mapped twice while it is written. The graphs read the vectors from it, where
//! neighbours share pages, and the calibration queries it as any reader would.

use std::path::Path;

use rayon::prelude::*;

use super::header::{AudienceFields, BLOCK_BYTES, EXACT_RADII, HAS_AUDIENCE, Header, METHODS};
use super::section::Section;
use super::sink::Sink;
use super::{Segment, cell_write, ranked};
use crate::build::{Coded, Codes, Graphs, Input, Job, Settings, build_graphs};
use crate::cells::Codebook;
use crate::disk::{File, Map};
use crate::distance::{Key, Metric};
use crate::error::{Error, Result};
use crate::graph::{Bands, NewShelf, Ranked, Transpose};
use crate::query::{Rung, Setting, calibrate, calibrate_cells};
use crate::row::{Id, Row};
use crate::set::Set;

/// The blocks of the ranked graph that are compressed at once.
const BLOCKS_AT_ONCE: usize = 128;

/// The most ranks of radii that are gathered in one pass over the ranked graph.
const RANKS_AT_ONCE: usize = 32;

/// A new file, and the way to map it as it stands.
pub(crate) struct Target<'a> {
    pub(crate) file: &'a dyn File,
    pub(crate) path: &'a Path,
    pub(crate) map: &'a dyn Fn() -> Result<Map>,
}

/// A little more than the segment of `input` will take.
pub(crate) fn expected_bytes(input: Input<'_>, settings: &Settings) -> u64 {
    let (split, dimension) = (input.split(), input.dimension());
    let shape = settings.shape.among(split);
    // The last block of a cell is half empty, and a cell has at least a hundred rows on average.
    let in_cell = (Codebook::bits_for(dimension) / 8 + 15) * 4 / 3 + dimension / 64;
    let row = 4 * dimension + dimension.next_multiple_of(64) + in_cell + 56;
    let item = 12 * settings.links + 4 * Bands::new(settings.shape.length).count();
    // An entry takes 4 bytes in a reverse list, and under 3 in a compressed ranked one.
    let columns = Codebook::ranks_for(settings.max_k, settings.shape.head).len();
    let member = 4 * shape.head + 7 * shape.length + 4 * columns;
    let labels: usize = (0..split.rows()).map(|position| input.label(position).len()).sum();
    let vectors = split.rows() * row + split.items * item + split.count(Set::Members) * member;
    let sections = (vectors + labels + 16 * dimension) as u64;
    sections + sections / 512 + 2 * (Section::ALL.len() * BLOCK_BYTES) as u64
}

/// Writes and syncs the target.
pub(crate) fn write(
    target: &Target<'_>,
    job: &Job<'_>,
    salt: u64,
    shelf: NewShelf<'_>,
) -> Result<()> {
    let (room_bytes, observer) = (job.budget.room_bytes, job.observer);
    let mut sink = Sink::new((target.file, target.path), header(job, salt));
    let ranked = write_searchable(&mut sink, target, job, shelf)?;
    let stage = observer.stage("writing the lists", 4)?;
    sink.section_with(Section::Radii, |sink| write_radii(sink, &ranked, room_bytes))?;
    stage.advance(1)?;
    let transpose = Transpose::new(&ranked, Bands::new(job.settings.shape.length))?;
    sink.section_with(Section::ReverseIndex, |sink| {
        let mut places = transpose.places();
        places
            .try_for_each(|(start, ends)| sink.push(&[start as u64]).and_then(|()| sink.push(ends)))
    })?;
    stage.advance(1)?;
    sink.section_with(Section::ReverseLists, |sink| {
        transpose.each_part(room_bytes, |lists| sink.push(lists).and_then(|()| stage.advance(0)))
    })?;
    drop(transpose);
    stage.advance(1)?;
    write_ranked(&mut sink, ranked, target.path)?;
    stage.advance(1)?;
    sink.section::<Rung>(Section::Calibration, [[]])?;
    sink.section::<Setting>(Section::CellCalibration, [[]])?;
    sink.close()?;
    let segment = Segment::open((target.map)()?, target.path)?;
    let of_graph = calibrate(&segment, observer)?;
    let of_cells = calibrate_cells(&segment, &of_graph, observer)?;
    drop(segment);
    sink.reopen_empty();
    sink.section(Section::Calibration, [of_graph.0])?;
    sink.section(Section::CellCalibration, [of_cells.0])?;
    sink.close()?;
    target.file.sync().map_err(Error::io("sync", target.path))
}

/// Writes all that is read at random while the graphs are built, and lets go of it.
fn write_searchable(
    sink: &mut Sink<'_>,
    target: &Target<'_>,
    job: &Job<'_>,
    shelf: NewShelf<'_>,
) -> Result<Ranked> {
    let codes = Codes::new(job.input, job.settings.metric, job.observer)?;
    // What cannot be computed again comes first, where a file that is cut short still has it.
    write_names(sink, job, &codes.positions)?;
    let place =
        sink.section_with(Section::Vectors, |sink| write_vectors(sink, job, &codes.positions))?;
    sink.flush()?;
    let map = (target.map)()?;
    let values = map.get(place).map_or(&[][..], bytemuck::cast_slice);
    let coded = Coded { codes: &codes, values };
    let Graphs { hnsw, ranked, has_exact_radii } =
        build_graphs(&coded, &job.settings, shelf, job.observer)?;
    cell_write::write(sink, &coded, &ranked, &job.settings)?;
    drop(map);
    sink.header.step = codes.quantizer.step;
    sink.header.flags |= if has_exact_radii { EXACT_RADII } else { 0 };
    sink.header.entry_row = hnsw.entry.map_or(0, |entry| entry.row.0);
    sink.header.entry_level = hnsw.entry.map_or(0, |entry| entry.level as u32);
    sink.section(Section::Origin, [&codes.quantizer.origin])?;
    sink.section(Section::Codes, [&codes.lines])?;
    sink.section(Section::CodeStats, [&codes.stats])?;
    if job.settings.metric == Metric::Dot {
        sink.section(Section::Lengths, [&codes.lengths])?;
    }
    sink.section(Section::BottomLinks, [&hnsw.bottom])?;
    sink.section(Section::UpperStarts, [&hnsw.upper_starts])?;
    sink.section(Section::UpperLinks, [&hnsw.upper])?;
    Ok(ranked)
}

/// The fields that are known before the build.
fn header(&Job { input, ref settings, .. }: &Job<'_>, salt: u64) -> Header {
    // Twice the expected size is beyond what even lists that do not compress could reach.
    let most_blocks = 2 * expected_bytes(input, settings) / BLOCK_BYTES as u64
        + ((Rung::LIMIT * size_of::<Rung>() + Setting::LIMIT * size_of::<Setting>()) / BLOCK_BYTES)
            as u64;
    Header {
        salt,
        flags: if input.audience.is_some() { HAS_AUDIENCE } else { 0 },
        rows: input.split().rows() as u32,
        dimension: input.dimension() as u32,
        metric: settings.metric.number(),
        max_k: settings.max_k as u32,
        list_size: settings.list_size as u32,
        head: settings.shape.head as u32,
        links: settings.links as u32,
        beam_width: settings.beam_width as u32,
        method: METHODS.iter().position(|&method| method == settings.method).unwrap_or(0) as u32,
        checksum_blocks: (4 * most_blocks).div_ceil(BLOCK_BYTES as u64),
        ..bytemuck::Zeroable::zeroed()
    }
}

fn write_names(sink: &mut Sink<'_>, job: &Job<'_>, positions: &[u32]) -> Result<()> {
    let (input, split) = (job.input, job.input.split());
    let ids: Vec<Id> = positions.iter().map(|&position| input.id(position as usize)).collect();
    let rows = || (0..ids.len()).map(Row::at);
    let label = |row: Row| input.label(positions[row.index()] as usize);
    let mut by_id: Vec<Row> = rows().collect();
    by_id.par_sort_unstable_by_key(|&row| (split.set_of(row), ids[row.index()]));
    let mut by_label: Vec<Row> = rows().filter(|&row| !label(row).is_empty()).collect();
    by_label.par_sort_unstable_by_key(|&row| (split.set_of(row), label(row)));
    let next_id = |set: Set| {
        let above = ids[split.range(set)].iter().map(|id| id.saturating_add(1));
        above.fold(job.least_next_ids[set], Id::max)
    };
    sink.header.next_id = next_id(Set::Items);
    if let Some(members) = split.audience {
        let labelled = by_label.iter().filter(|row| row.index() >= split.items).count() as u32;
        sink.audience =
            AudienceFields { rows: members as u32, labelled, next_id: next_id(Set::Members) };
    }
    let ends = rows().filter(|_| !by_label.is_empty()).scan(0, |end, row| {
        *end += label(row).len() as u64;
        Some([*end])
    });
    sink.section(Section::Ids, [&ids])?;
    sink.section(Section::IdOrder, [by_id])?;
    sink.section(Section::LabelEnds, ends)?;
    sink.section(Section::LabelText, rows().map(|row| label(row).as_bytes()))?;
    sink.section(Section::LabelOrder, [by_label])
}

fn write_vectors(sink: &mut Sink<'_>, job: &Job<'_>, positions: &[u32]) -> Result<()> {
    let (input, dimension) = (job.input, job.input.dimension());
    if !job.budget.spills {
        return positions
            .iter()
            .try_for_each(|&position| sink.push(input.vector(position as usize)));
    }
    // The input may be a file that does not fit in memory, so each part reads it in its own order.
    for part in positions.chunks((job.budget.room_bytes / (4 * dimension + 8)).max(1)) {
        let mut places: Vec<(u32, u32)> = part.iter().copied().zip(0..).collect();
        places.par_sort_unstable();
        let mut values = vec![0.0; part.len() * dimension];
        for (position, place) in places {
            values[place as usize * dimension..][..dimension]
                .copy_from_slice(input.vector(position as usize));
        }
        sink.push(&values)?;
    }
    Ok(())
}

/// Every member's first radius, then every member's second, so that one `k` reads one dense array.
fn write_radii(sink: &mut Sink<'_>, ranked: &Ranked, room_bytes: usize) -> Result<()> {
    let members = ranked.split.range(Set::Members);
    let at_once = (room_bytes / (4 * members.len()).max(1)).clamp(1, RANKS_AT_ONCE);
    let mut columns = vec![vec![Key::ZERO; members.len()]; at_once];
    for first in (0..ranked.shape.head).step_by(at_once) {
        columns.truncate(ranked.shape.head - first);
        ranked.each_radii(0..ranked.blocks(), |row, radii| {
            for (column, &radius) in columns.iter_mut().zip(&radii[first..]) {
                column[row.index() - members.start] = radius;
            }
        })?;
        columns.iter().try_for_each(|column| sink.push(column))?;
    }
    Ok(())
}

fn write_ranked(sink: &mut Sink<'_>, graph: Ranked, path: &Path) -> Result<()> {
    let mut ends: Vec<u64> = Vec::new();
    sink.section_with(Section::RankedLists, |sink| {
        for first in (0..graph.blocks()).step_by(BLOCKS_AT_ONCE) {
            let blocks = (first..graph.blocks().min(first + BLOCKS_AT_ONCE)).into_par_iter();
            let encode =
                |compressor: &mut _, block| ranked::encode(compressor, (&graph, block), path);
            let frames: Vec<Vec<Vec<u8>>> =
                blocks.map_init(Default::default, encode).collect::<Result<_>>()?;
            for frame in frames.iter().flatten() {
                ends.push(ends.last().unwrap_or(&0) + frame.len() as u64);
                sink.push(frame)?;
            }
        }
        Ok(())
    })?;
    sink.section(Section::RankedEnds, [ends])
}
