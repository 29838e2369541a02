//! Facts about a store, for people and for monitoring.

use super::Snapshot;
use crate::distance::{Metric, Space};
use crate::query::Index;
use crate::seal::FORMAT_VERSION;

/// What a store holds and how it was built.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The number of vectors.
    pub vectors: usize,
    /// How many of them have a label.
    pub labels: usize,
    /// The number of values in each vector.
    pub dimension: usize,
    /// How distances are measured.
    pub metric: Metric,
    /// The largest `k` that a query can ask for.
    pub max_k: usize,
    /// The nearest others that each vector lists, and so the largest rank limit.
    pub list_size: usize,
    /// HNSW's *M*.
    pub links: usize,
    /// HNSW's *efConstruction*.
    pub beam_width: usize,
    /// Whether every radius is known to be the true one, which makes every answer a true one.
    pub exact_radii: bool,
    /// The version of the file format.
    pub format_version: u32,
    /// The size of the segment file.
    pub segment_bytes: u64,
    /// The name and the size in bytes of each section of the segment.
    pub sections: Vec<(&'static str, u64)>,
    /// The kernels in use: `avx512`, `avx2` or `portable`.
    pub kernels: &'static str,
}

impl Snapshot {
    /// Describes the store. This reads nothing from disk.
    pub fn info(&self) -> Info {
        let segment = &self.segment;
        Info {
            vectors: self.len(),
            labels: segment.labelled(),
            dimension: self.dimension(),
            metric: self.metric(),
            max_k: segment.settings.max_k,
            list_size: segment.settings.shape.length,
            links: segment.settings.links,
            beam_width: segment.settings.beam_width,
            exact_radii: segment.has_exact_radii(),
            format_version: FORMAT_VERSION,
            segment_bytes: segment.header.file_bytes,
            sections: segment.section_sizes().collect(),
            kernels: segment.quantizer().kernels.name(),
        }
    }
}
