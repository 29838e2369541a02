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
mod header;
mod index;
mod list_write;
mod names;
mod radii;
mod ranked;
mod reverse;
mod salvage;
mod schema;
mod section;
mod sink;
mod verify;
mod write;

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use blocks::Blocks;
use bytemuck::Pod;
pub(crate) use cells::SegmentGroups;
use header::FirstBlock;
pub(crate) use header::Header;
use radii::RadiusColumns;
use reverse::GapClasses;
pub(crate) use salvage::SalvageReader;
use schema::Schema;
use section::Section;
pub(crate) use write::{Target, expected_bytes, write};

use crate::build::Settings;
use crate::cells::Codebook;
use crate::disk::Map;
use crate::distance::{Kernels, Quantizer};
use crate::error::{Error, Result};
use crate::graph::hnsw::Node;
use crate::graph::{Bands, ListShape};
use crate::query::{Calibration, CalibrationPoint, CellCalibration, Setting};
use crate::row::{Id, Row};
use crate::set::{PerSet, Split};

/// An open segment. Every read goes through [`Blocks`], which checks a block at its first use.
pub(crate) struct Segment {
    /// Of the file format.
    pub(crate) version: u32,
    pub(crate) header: Header,
    pub(crate) settings: Settings,
    /// The settings' shape, cut to the rows that there are.
    pub(crate) shape: ListShape,
    pub(crate) calibration: Calibration,
    pub(crate) cell_calibration: CellCalibration,
    /// For each set, one above the highest id that it has ever held, and the rows that have a
    /// label.
    pub(crate) next_ids: PerSet<Id>,
    pub(crate) labelled: PerSet<usize>,
    /// The vectors that have come and gone since the calibrations were measured.
    pub(crate) calibration_age: u64,
    split: Split,
    quantizer: Quantizer,
    codebook: Option<Codebook>,
    bands: Bands,
    radius_columns: RadiusColumns,
    gap_classes: GapClasses,
    entry: Option<Node>,
    blocks: Blocks,
    /// Tells this segment from every other that the process has opened.
    opening: u64,
}

impl Segment {
    /// Reads the header and a few small sections, whatever the size of the file. `path` names it in
    /// errors.
    pub(crate) fn open(map: Map, path: &Path) -> Result<Segment> {
        static OPENINGS: AtomicU64 = AtomicU64::new(0);
        let first_block = Header::read(path, &map)?;
        let (next_ids, FirstBlock { header, audience, schema, extents }) =
            (first_block.next_ids(), first_block);
        let Schema { version, split, settings, .. } = schema;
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
        let blocks = Blocks::new(path, map, &header, schema, extents);
        let origin = blocks.all::<f64>(Section::Origin)?.to_vec();
        let entry = Node { row: Row(header.entry_row), level: header.entry_level as usize };
        let quantizer = Quantizer::new(Kernels::selected()?, settings.metric, origin, header.step);
        let has_cells = schema.has(Section::CodeBits);
        let segment = Segment {
            version,
            header,
            settings,
            shape: settings.shape.among(split),
            split,
            next_ids,
            labelled: names::labelled(&blocks, audience)?,
            calibration: Calibration(read_usable(
                &blocks,
                Section::Calibration,
                CalibrationPoint::is_usable,
            )?),
            cell_calibration: CellCalibration(read_usable(
                &blocks,
                Section::CellCalibration,
                Setting::is_usable,
            )?),
            calibration_age: blocks.all(Section::CalibrationAge)?.first().copied().unwrap_or(0),
            codebook: has_cells.then(|| cells::open(&blocks, &quantizer)).transpose()?,
            quantizer,
            bands: Bands::new(settings.shape.length),
            radius_columns: RadiusColumns::new(version, &settings, split),
            gap_classes: GapClasses::new(split),
            entry: (split.items > 0).then_some(entry),
            blocks,
            opening: OPENINGS.fetch_add(1, Ordering::Relaxed),
        };
        segment.advise_for_queries();
        Ok(segment)
    }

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
            .filter(|&section| self.blocks.schema.has(section))
            .map(|section| (section.name(), self.blocks.len::<u8>(section) as u64))
    }
}

/// The records of a calibration.
fn read_usable<T: Pod>(
    blocks: &Blocks,
    section: Section,
    is_usable: fn(&T) -> bool,
) -> Result<Vec<T>> {
    let records = blocks.all::<T>(section)?;
    match records.iter().position(|record| !is_usable(record)) {
        Some(i) => Err(blocks.damaged::<T>(section, i, "a query cannot run with these settings")),
        None => Ok(records.to_vec()),
    }
}
