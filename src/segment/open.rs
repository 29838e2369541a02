//! Opens a segment: checks its header and its length, and reads the few sections that every query
//! needs.

use super::blocks::Blocks;
use super::header::{FirstBlock, Header};
use super::outline::Outline;
use super::section::Section;
use super::{CellShape, Formats, GapClasses, Segment, names};
use crate::disk::Map;
use crate::distance::{Kernels, Quantizer};
use crate::error::{Error, Result};
use crate::graph::Bands;
use crate::graph::hnsw::Node;
use crate::query::LaneCache;
use crate::row::Row;
use crate::set::PerSet;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

impl Segment {
    /// Reads the header and a few small sections, whatever the size of the file. `path` names it in
    /// errors.
    pub(crate) fn open(map: Map, path: &Path, formats: Formats) -> Result<Segment> {
        static OPENINGS: AtomicU64 = AtomicU64::new(0);
        let first_block = Header::read(path, &map, formats)?;
        let (next_ids, FirstBlock { header, audience, version, format, outline, extents }) =
            (first_block.next_ids(), first_block);
        let Outline { split, settings, .. } = outline;
        if header.file_bytes != map.len() as u64 {
            let cause =
                format!("it should have {} bytes, and has {}", header.file_bytes, map.len());
            return Err(Error::damaged(
                path,
                "length",
                header.file_bytes.min(map.len() as u64),
                cause,
            ));
        }
        let blocks = Blocks::new(path, map, &header, outline, extents);
        let origin = blocks.all::<f64>(Section::Origin)?.to_vec();
        let entry = Node { row: Row(header.entry_row), level: header.entry_level as usize };
        let quantizer = Quantizer::new(Kernels::selected()?, settings.metric, origin, header.step);
        let CellShape { codebook, counts } = format.cell_shape(&blocks, &quantizer)?;
        let segment = Segment {
            version,
            header,
            settings,
            shape: settings.shape.among(split),
            split,
            next_ids,
            labelled: names::labelled(&blocks, audience)?,
            cell_age: blocks.all(Section::CellAge)?.first().copied().unwrap_or(0),
            codebook,
            cell_counts: counts,
            places: PerSet::default(),
            quantizer,
            bands: Bands::new(settings.shape.length),
            radius_columns: format.radius_columns(&outline),
            gap_classes: GapClasses::new(split),
            entry: (split.items > 0).then_some(entry),
            schemas: OnceLock::new(),
            has_searches: [Section::FilterNumbers, Section::OwnLimits, Section::ExclusionEnds]
                .into_iter()
                .any(|section| blocks.len::<u8>(section) > 0),
            declared: OnceLock::new(),
            filters: OnceLock::new(),
            lane_cache: LaneCache::default(),
            format,
            blocks,
            opening: OPENINGS.fetch_add(1, Ordering::Relaxed),
        };
        segment.advise_for_queries();
        Ok(segment)
    }
}
