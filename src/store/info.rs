//! A description of a store, for people and for monitoring. It comes from memory alone.

use super::Snapshot;
use crate::cells::Cells;
use crate::distance::{Metric, Space};
use crate::query::Index;
use crate::set::Set;

/// What a store holds and how it was built.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The number of live vectors, not counting the members of an audience.
    pub vectors: usize,
    /// How many of them have a label.
    pub labels: usize,
    /// The number of live members, if the store has an audience.
    pub audience: Option<usize>,
    /// How many of them have a label.
    pub audience_labels: usize,
    /// The number of values in each vector.
    pub dimension: usize,
    /// The type that the segment stores values in: the narrowest of `u8`, `i8`, `f16`, `bf16` and
    /// `f32` that holds them all exactly.
    pub element_type: &'static str,
    /// How distances are measured.
    pub metric: Metric,
    /// The largest `k` that a query can ask for.
    pub max_k: usize,
    /// The nearest others that each vector lists.
    pub list_size: usize,
    /// HNSW's *M*.
    pub links: usize,
    /// HNSW's *efConstruction*.
    pub beam_width: usize,
    /// Whether every radius is known to be the true one, which makes every answer a true one.
    pub exact_radii: bool,
    /// The cells that the segment's vectors are divided into.
    pub cells: usize,
    /// The bits of each vector's code in its cell.
    pub code_bits: usize,
    /// The version of the file format. A compaction brings a store to the latest.
    pub format_version: u32,
    /// The size of the segment file.
    pub segment_bytes: u64,
    /// The name and the size in bytes of each section of the segment.
    pub sections: Vec<(&'static str, u64)>,
    /// The items and members inserted since the segment was built. A replacement is an insert and a
    /// delete.
    pub inserted: usize,
    /// Those deleted since the segment was built.
    pub deleted: usize,
    /// The records in the log: one for each batch.
    pub log_records: u64,
    /// The size of the log.
    pub log_bytes: u64,
    /// The bytes after the last whole record when the log was read: a write that a crash cut short,
    /// which a writable handle has dropped, or one that was under way.
    pub log_tail_bytes: u64,
    /// A number that grows with each compaction.
    pub generation: u64,
    /// The kernels in use: `avx512`, `avx2`, `neon-dotprod`, `neon` or `portable`.
    pub kernels: &'static str,
}

impl Snapshot {
    /// Describes the store. This reads nothing from disk.
    pub fn info(&self) -> Info {
        let (state, view, segment) = (&self.state, &self.state.view, &self.state.view.segment);
        Info {
            vectors: self.len(),
            labels: view.labelled(Set::Items),
            audience: view.has_audience().then(|| view.live_count(Set::Members)),
            audience_labels: if view.has_audience() { view.labelled(Set::Members) } else { 0 },
            dimension: self.dimension(),
            element_type: segment.blocks.outline.element.name(),
            metric: self.metric(),
            max_k: segment.settings.max_k,
            list_size: segment.settings.list_size,
            links: segment.settings.links,
            beam_width: segment.settings.beam_width,
            exact_radii: view.misses_nothing(),
            cells: segment.split().sets().map(|set| segment.cell_count(set)).sum(),
            code_bits: segment.codebook().bits,
            format_version: segment.version,
            segment_bytes: segment.header.file_bytes,
            sections: segment.section_sizes().collect(),
            inserted: view.inserted(),
            deleted: view.deleted(),
            log_records: state.end.records,
            log_bytes: state.end.offset_bytes,
            log_tail_bytes: state.tail_bytes,
            generation: state.manifest.generation,
            kernels: segment.quantizer().kernels.name(),
        }
    }
}
