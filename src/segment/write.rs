//! Builds an index and lays it out as a segment, one part after another.
//!
//! Under a memory budget the file is mapped while it is written, and the graphs read the vectors
//! from it.

use std::path::Path;

use rayon::prelude::*;

use super::header::{
    AudienceFields, BLOCK_BYTES, ELEMENT_SHIFT, EXACT_RADII, HAS_AUDIENCE, Header, METHODS,
};
use super::section::Section;
use super::sink::Sink;
use super::{cell_write, detail_write, list_write};
use crate::build::{Coded, Codes, Graphs, Input, Job, Metadata, Settings, Values, build_graphs};
use crate::cells::Codebook;
use crate::disk::{File, Map};
use crate::distance::{Element, Kernels, Metric, VECTORS_AHEAD};
use crate::error::{Error, Result};
use crate::graph::{Bands, NewSpillBuffer, Ranked};
use crate::labels::NumberLabels;
use crate::row::{Id, Row};
use crate::schema;
use crate::set::Set;

/// A smaller file is synced in less time than a second sync would add.
const EARLY_SYNC_BYTES: u64 = 16 << 20;

/// Vectors are converted this many bytes at a time, which stay in the cache.
const PART_BYTES: usize = 256 << 10;

/// A new file, and a function that maps what has been written to it so far.
pub(crate) struct Target<'a> {
    pub(crate) file: &'a dyn File,
    pub(crate) path: &'a Path,
    pub(crate) map: &'a dyn Fn() -> Result<Map>,
}

/// A little more than the segment of `input` will take.
pub(crate) fn expected_bytes(
    input: Input<'_>,
    element: Element,
    settings: &Settings,
    metadata: &Metadata,
) -> u64 {
    let (split, dimension) = (input.split(), input.dimension());
    let shape = settings.shape.among(split);
    // The last block of a cell is half empty, and a cell has at least a hundred rows on average.
    let in_cell = (Codebook::bits_for(dimension) / 8 + 15) * 4 / 3 + dimension / 64;
    let row = element.size_bytes() * dimension + dimension.next_multiple_of(64) + in_cell + 56;
    let item = 12 * settings.links + 2 * Bands::new(settings.shape.length).count();
    // Where neighbours lie anywhere, an entry takes the bits of a row in each list, and its class
    // in one.
    let entry_bits = 2 * split.rows().max(256).ilog2() as usize + 6;
    let columns = Codebook::ranks_for(settings.max_k, settings.shape.head).len();
    let member = 3 * shape.head + entry_bits * shape.length / 8 + 8 * columns + 12;
    let labels: usize = (0..split.rows()).map(|position| input.label(position).len()).sum();
    let vectors = split.rows() * row + split.items * item + split.count(Set::Members) * member;
    let described =
        schema::encode(&metadata.schemas).len() + detail_write::expected_bytes(metadata);
    let sections = (vectors + labels + 16 * dimension + described) as u64;
    sections + sections / 512 + 2 * (Section::ALL.len() * BLOCK_BYTES) as u64
}

/// Writes and syncs the target.
pub(crate) fn write(
    target: &Target<'_>,
    job: &Job<'_>,
    salt: u64,
    new_buffer: NewSpillBuffer<'_>,
) -> Result<()> {
    let observer = job.observer;
    let write_at = |offset, bytes: &[u8]| target.file.write_at(offset, bytes);
    let mut sink = Sink::new(&write_at, target.path, header(job, salt));
    let codes =
        Codes::new(job.input, job.settings.metric, job.metadata, job.previous.as_ref(), observer)?;
    let cell_age = codes.cell_age;
    let ranked = write_searchable(&mut sink, target, job, codes, new_buffer)?;
    while_syncing(target, sink.position(), || {
        list_write::write(&mut sink, &ranked, job, target.path)
    })?;
    sink.section(Section::CellAge, [[cell_age]])?;
    sink.close()?;
    target.file.sync().map_err(Error::io("sync", target.path))
}

/// Runs `work` while another thread syncs the `size_bytes` written so far, so that the last sync
/// has less to do.
fn while_syncing<T>(
    target: &Target<'_>,
    size_bytes: u64,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let file = target.file;
    std::thread::scope(|scope| {
        let start = || std::thread::Builder::new().spawn_scoped(scope, || file.sync()).ok();
        let syncing = (size_bytes >= EARLY_SYNC_BYTES).then(start).flatten();
        let result = work();
        // A later sync need not report this one's failure again.
        if let Some(thread) = syncing {
            let synced = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            synced.map_err(Error::io("sync", target.path))?;
        }
        result
    })
}

/// Builds the graphs, and writes the sections up to the HNSW layers. Frees the codes and the
/// layers, and returns the ranked graph, which is written next.
fn write_searchable(
    sink: &mut Sink<'_>,
    target: &Target<'_>,
    job: &Job<'_>,
    codes: Codes,
    new_buffer: NewSpillBuffer<'_>,
) -> Result<Ranked> {
    // What cannot be computed again comes first, where a file that is cut short still has it.
    let mut write_input = || {
        write_names(sink, job, &codes.positions)?;
        detail_write::write(sink, job.metadata, &codes)?;
        let place =
            sink.section_with(Section::Vectors, |sink| write_vectors(sink, job, &codes.positions))?;
        sink.section(Section::Schemas, [schema::encode(&job.metadata.schemas)])?;
        sink.section(Section::Origin, [&codes.quantizer.origin])?;
        sink.section(Section::Codes, [&codes.lines])?;
        sink.section(Section::CodeStats, [&codes.stats])?;
        if job.settings.metric == Metric::Dot {
            sink.section(Section::Lengths, [&codes.lengths])?;
        }
        sink.flush().map(|()| place)
    };
    let mut map = None;
    let (coded, graphs) = if job.budget.is_limited() {
        // The input may be a file that does not fit in memory.
        let place = write_input()?;
        let values = map.insert((target.map)()?).get(place).unwrap_or_default();
        let coded = Coded { codes: &codes, values: Values::Ordered(job.element, values) };
        (coded, build_graphs(&coded, job, new_buffer)?)
    } else {
        let coded = Coded { codes: &codes, values: Values::Input(job.input) };
        let (written, graphs) = rayon::join(write_input, || build_graphs(&coded, job, new_buffer));
        (coded, written.and(graphs)?)
    };
    let Graphs { hnsw, ranked, has_exact_radii } = graphs;
    cell_write::write(sink, &coded, &ranked, &job.settings)?;
    drop(map);
    sink.header.step = codes.quantizer.step;
    sink.header.flags |= if has_exact_radii { EXACT_RADII } else { 0 };
    sink.header.entry_row = hnsw.entry.map_or(0, |entry| entry.row.0);
    sink.header.entry_level = hnsw.entry.map_or(0, |entry| entry.level as u32);
    sink.section(Section::BottomLinks, [&hnsw.bottom])?;
    sink.section(Section::UpperStarts, [&hnsw.upper_starts])?;
    sink.section(Section::UpperLinks, [&hnsw.upper])?;
    Ok(ranked)
}

/// The fields that are known before the build.
fn header(job: &Job<'_>, salt: u64) -> Header {
    let &Job { input, ref settings, .. } = job;
    // Twice the expected size is beyond what even lists that do not compress could reach.
    let most_blocks =
        2 * expected_bytes(input, job.element, settings, job.metadata) / BLOCK_BYTES as u64;
    Header {
        salt,
        flags: (job.element as u32) << ELEMENT_SHIFT
            | if input.audience.is_some() { HAS_AUDIENCE } else { 0 },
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
        above.fold(job.metadata.least_next_ids[set], Id::max)
    };
    sink.header.next_id = next_id(Set::Items);
    if let Some(members) = split.audience {
        let labelled = by_label.iter().filter(|row| row.index() >= split.items).count() as u32;
        sink.audience =
            AudienceFields { rows: members as u32, labelled, next_id: next_id(Set::Members) };
    }
    for set in split.sets() {
        let found = NumberLabels::among(split.range(set).map(|position| input.label(position)));
        sink.header.set_number_labels(set, found.max(job.metadata.number_labels[set]));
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
    let (kernels, size_bytes) =
        (Kernels::selected()?, job.input.dimension() * job.element.size_bytes());
    // The input may be a file that does not fit in memory, so each part reads it in its own order.
    let room_bytes = if job.budget.spills { job.budget.room_bytes } else { PART_BYTES };
    let mut words = Vec::<u32>::new();
    for part in positions.chunks((room_bytes / (size_bytes + 8)).max(1)) {
        let mut places: Vec<(u32, u32)> = part.iter().copied().zip(0..).collect();
        if job.budget.spills {
            places.par_sort_unstable();
        }
        words.resize((part.len() * size_bytes).div_ceil(4), 0);
        let bytes = &mut bytemuck::cast_slice_mut(&mut words)[..part.len() * size_bytes];
        for (i, &(position, place)) in places.iter().enumerate() {
            let vector = |position: u32| job.input.vector(position as usize);
            places.get(i + VECTORS_AHEAD).inspect(|ahead| vector(ahead.0).prefetch());
            let stored = &mut bytes[place as usize * size_bytes..][..size_bytes];
            vector(position).with(kernels, |values| job.element.narrow(values, stored));
        }
        sink.push(bytes)?;
    }
    Ok(())
}
