//! The segment: a whole index in one immutable file, used in place. `format/README.md` gives its
//! bytes.
//!
//! Opening maps the file and reads a few small sections. Every other block is checked at its first
//! use, so damage becomes an error and never an answer. A published segment is never written again.

mod advice;
mod audit;
mod bits;
mod blocks;
mod cell_audit;
mod cell_write;
mod cells;
mod detail_write;
mod details;
mod format;
mod gap_classes;
mod header;
mod index;
mod list_write;
mod names;
mod open;
mod outline;
mod radii;
mod radius_columns;
mod ranked;
mod reverse;
mod salvage;
mod schemas;
mod section;
mod sink;
mod verify;
mod write;

use std::path::Path;
use std::sync::OnceLock;

pub(crate) use blocks::Blocks;
pub(crate) use cell_write::cells_in_memory;
pub(crate) use cells::{CellShape, SegmentGroups};
pub(crate) use format::{Formats, Latest, SegmentFormat};
use gap_classes::GapClasses;
pub(crate) use header::Header;
pub(crate) use outline::Outline;
pub(crate) use radius_columns::RadiusColumns;
pub(crate) use salvage::SalvageReader;
pub(crate) use section::Section;
pub(crate) use write::{Target, expected_bytes, write};

use crate::attribute::Attribute;
use crate::build::Settings;
use crate::cells::{Codebook, PlaceMap};
use crate::distance::Quantizer;
use crate::filter::FilterIndex;
use crate::graph::hnsw::Node;
use crate::graph::{Bands, ListShape};
use crate::query::LaneCache;
use crate::row::Id;
use crate::schema::Schema;
use crate::set::{PerSet, Split};

/// An open segment. Every read goes through [`Blocks`], which checks a block at its first use.
pub(crate) struct Segment {
    /// Of the file format.
    pub(crate) version: u32,
    pub(crate) header: Header,
    pub(crate) settings: Settings,
    /// The settings' shape, cut to the rows that there are.
    pub(crate) shape: ListShape,
    /// For each set, one above the highest id that it has ever held, and the rows that have a
    /// label.
    pub(crate) next_ids: PerSet<Id>,
    pub(crate) labelled: PerSet<usize>,
    /// The vectors that have come and gone since the cells were made afresh.
    pub(crate) cell_age: u64,
    split: Split,
    quantizer: Quantizer,
    codebook: Codebook,
    cell_counts: PerSet<usize>,
    places: PerSet<OnceLock<PlaceMap>>,
    bands: Bands,
    radius_columns: RadiusColumns,
    gap_classes: GapClasses,
    entry: Option<Node>,
    schemas: OnceLock<PerSet<Schema>>,
    has_searches: bool,
    declared: OnceLock<PerSet<Vec<Attribute>>>,
    filters: OnceLock<FilterIndex>,
    lane_cache: LaneCache,
    format: Box<dyn SegmentFormat>,
    pub(crate) blocks: Blocks,
    /// Tells this segment from every other that the process has opened.
    pub(crate) opening: u64,
}

impl Segment {
    pub(crate) fn path(&self) -> &Path {
        &self.blocks.path
    }

    /// The whole file, unchecked.
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.blocks.map
    }

    /// The name and the size in bytes of each section.
    pub(crate) fn section_sizes(&self) -> impl Iterator<Item = (&'static str, u64)> {
        Section::ALL
            .into_iter()
            .filter(|&section| self.format.has(&self.blocks.outline, section))
            .filter(|&section| !section.is_optional() || self.has_any(&[section]))
            .map(|section| (section.name(), self.blocks.len::<u8>(section) as u64))
    }
}
