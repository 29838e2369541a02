//! Stores of format version 1, which have no cells, plain reverse lists, and a column of radii for
//! every rank.
//!
//! The lists and the radii are read where they lie. The cells are [made in memory](v1_cells).

use super::v1_cells::{self, MadeCells};
use super::v2::Version2;
use crate::cells::{Cells, PreparedQuery};
use crate::delta::{Change, Format, View};
use crate::distance::{Metric, Quantizer, Space};
use crate::error::Result;
use crate::graph::{BandSizes, Bands, ReverseLists};
use crate::labels::NumberLabels;
use crate::row::Row;
use crate::schema::Schema;
use crate::segment::{Blocks, CellShape, Outline, RadiusColumns, Section, Segment, SegmentFormat};
use crate::set::{PerSet, Set};

/// A record of the reverse index starts with a `u64`, which is this many of its `u32`.
const START_WORDS: usize = 2;

#[derive(Default)]
pub(super) struct Version1 {
    /// For what the two versions have in common.
    later: Version2,
    cells: MadeCells,
}

impl SegmentFormat for Version1 {
    fn can_hold(&self, outline: &Outline) -> bool {
        !outline.split.has_audience() && outline.settings.metric != Metric::Dot
    }

    fn has(&self, _: &Outline, section: Section) -> bool {
        section <= Section::RankedEnds
    }

    fn allows(&self, outline: &Outline, section: Section, size_bytes: u64) -> bool {
        let shape = outline.settings.shape;
        let words_a_row = match section {
            Section::Radii => shape.among(outline.split).head,
            Section::ReverseIndex => START_WORDS + Bands::new(shape.length).count(),
            Section::ReverseLists => shape.among(outline.split).length,
            _ => return outline.allows(section, size_bytes),
        };
        size_bytes == outline.split.rows() as u64 * 4 * words_a_row as u64
    }

    fn radius_columns(&self, outline: &Outline) -> RadiusColumns {
        RadiusColumns::at((1..=outline.settings.shape.among(outline.split).head).collect())
    }

    fn cell_shape(&self, blocks: &Blocks, quantizer: &Quantizer) -> Result<CellShape> {
        Ok(v1_cells::shape(&blocks.outline, quantizer))
    }

    fn cells<'a>(&'a self, segment: &'a Segment) -> Result<&'a Blocks> {
        self.cells.of(segment)
    }

    fn reverse_bytes<'a>(&self, segment: &'a Segment, item: Row) -> Result<(usize, &'a [u8])> {
        let (start, ends) = record(segment, item)?;
        let rows = ends[ends.len() - 1] as usize;
        let list = segment.blocks.slice::<Row>(Section::ReverseLists, start, rows)?;
        Ok((start * size_of::<Row>(), bytemuck::cast_slice(list)))
    }

    fn listers(
        &self,
        segment: &Segment,
        item: Row,
        bands: usize,
        rows: &mut Vec<Row>,
    ) -> Result<BandSizes> {
        let ((start, ends), blocks) = (record(segment, item)?, &segment.blocks);
        let list = blocks.slice::<Row>(Section::ReverseLists, start, ends[bands - 1] as usize)?;
        if let Some(stray) = list.iter().position(|row| row.index() >= segment.rows()) {
            let cause = "a row number is out of range";
            return Err(blocks.damaged::<Row>(Section::ReverseLists, start + stray, cause));
        }
        let (mut sizes, mut band_start) = (BandSizes::default(), 0);
        for (size, &end) in sizes.iter_mut().zip(&ends[..bands]) {
            *size = end.checked_sub(std::mem::replace(&mut band_start, end)).ok_or_else(|| {
                let index = item.index() * (START_WORDS + ends.len());
                blocks.damaged::<u32>(Section::ReverseIndex, index, "bands are out of order")
            })?;
        }
        rows.extend(list);
        Ok(sizes)
    }

    fn schemas(&self, _: &[u8], _: usize) -> Option<PerSet<Schema>> {
        Some(PerSet::default())
    }

    fn number_labels(&self, segment: &Segment, home: Set) -> Result<NumberLabels> {
        self.later.number_labels(segment, home)
    }
}

/// Where a reverse list starts, and the end of each of its bands from there.
fn record(segment: &Segment, item: Row) -> Result<(usize, &[u32])> {
    let width = START_WORDS + segment.bands().count();
    let words = segment.blocks.slice::<u32>(Section::ReverseIndex, item.index() * width, width)?;
    Ok((words[0] as usize | (words[1] as usize) << 32, &words[START_WORDS..]))
}

/// In place of `cells` and `searched`, a change has a calibration that nothing uses: a column for
/// its number of points, and one for the points.
pub(super) fn change_format(later: Format) -> Format {
    Format { has_cells: false, unread_columns: &[4, 20], complete, ..later }
}

/// Gives each new vector its nearest cell. Any list may have come from a search.
fn complete(change: &mut Change, view: &View) {
    change.searched = change.ranked_lists.iter().map(|list| list.row).collect();
    let (quantizer, mut prepared) = (view.quantizer(), PreparedQuery::default());
    // Damage is reported to the queries that use the cells.
    let cell = |values: &[f32]| match view.centroids(Set::Items) {
        Ok(centroids) => prepared.nearest_cell(quantizer, centroids, values.into()),
        Err(_) => 0,
    };
    change.cells = change.values.chunks_exact(quantizer.dimension()).map(cell).collect();
}
