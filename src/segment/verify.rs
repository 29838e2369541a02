//! Reads all of a segment: every block against its checksum, then every offset and order.
//!
//! It runs on all cores, and computes no distance. Once it has passed, no read of the segment can
//! fail.

use rayon::prelude::*;

use super::Segment;
use super::header::BLOCK_BYTES;
use super::section::Section;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::graph::ReverseLists;
use crate::graph::hnsw::{Layers, MAX_LEVEL};
use crate::progress::Observer;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// The blocks that one task checks. Only its first bad one is reported, which keeps a report short.
const TASK_BLOCKS: usize = 1024;

const TASK_ROWS: usize = 4096;

impl Segment {
    /// Returns the damage found. Fails only if it is cancelled.
    pub(crate) fn verify(&self, observer: &Observer) -> Result<Vec<Error>> {
        let (mut tasks, _in_bulk) = (Vec::new(), self.read_in_bulk());
        for extent in &self.blocks.extents {
            let first = extent.bytes.start / BLOCK_BYTES;
            let end = first + extent.bytes.len().div_ceil(BLOCK_BYTES);
            let starts = (first..end).step_by(TASK_BLOCKS);
            tasks.extend(starts.map(|start| (extent.section, start..end.min(start + TASK_BLOCKS))));
        }
        let stage = observer.stage("checking blocks", tasks.len())?;
        let checked = tasks.into_par_iter().map(|(section, mut blocks)| {
            stage.advance(1)?;
            Ok(blocks.try_for_each(|block| self.blocks.check_block(section, block)).err())
        });
        let damage: Vec<Error> = checked.filter_map(Result::transpose).collect::<Result<_>>()?;
        if !damage.is_empty() {
            return Ok(damage);
        }
        match self
            .blocks
            .check_checksums()
            .and(self.blocks.check_spare_header())
            .and_then(|()| self.check_structure(observer))
        {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            result => Ok(result.err().into_iter().collect()),
        }
    }

    /// Makes every read that a query or a write could make, so that none of them can fail later.
    fn check_structure(&self, observer: &Observer) -> Result<()> {
        let stage = observer.stage("checking lists", self.rows())?;
        self.schemas()?;
        self.rules()?;
        self.filter_index()?;
        if let Some(entry) = self.entry {
            self.links(entry.row, entry.level)?;
        }
        (0..self.rows()).into_par_iter().step_by(TASK_ROWS).try_for_each(|start| {
            let rows = start..self.rows().min(start + TASK_ROWS);
            rows.clone().try_for_each(|row| self.check_row(Row::at(row)))?;
            stage.advance(rows.len())
        })?;
        self.check_cells()?;
        self.check_order(Section::IdOrder, |row| self.id(row))?;
        self.check_order(Section::LabelOrder, |row| self.label(row))?;
        let labelled = self.blocks.all::<Row>(Section::LabelOrder)?;
        let items = labelled.partition_point(|&row| self.set_of(row) == Set::Items);
        if items == self.labelled[Set::Items] {
            return Ok(());
        }
        let cause = "the header gives another number of members";
        Err(self.blocks.damaged::<Row>(Section::LabelOrder, items, cause))
    }

    fn check_row(&self, row: Row) -> Result<()> {
        if self.is_in(Set::Items, row) {
            self.check_item(row)?;
        }
        self.label(row)?;
        self.details(row)?;
        if self.settings.metric.check(0, &self.vector(row)?.values()).is_err() {
            let index = row.index() * self.quantizer.dimension();
            return Err(self.blocks.damaged::<f32>(
                Section::Vectors,
                index,
                "a vector has no direction",
            ));
        }
        if self.is_in(Set::Members, row) {
            self.each_radius(row, self.shape.head, |_, _| ())?;
            self.with_ranked_list(row, |_| Ok(()))?;
        }
        Ok(())
    }

    fn check_item(&self, row: Row) -> Result<()> {
        let (_, levels) = self.upper_lists(row)?;
        if levels > MAX_LEVEL {
            let cause = "a row has too many levels";
            return Err(self.blocks.damaged::<u32>(Section::UpperStarts, row.index(), cause));
        }
        for level in 1..=levels {
            for &link in self.links(row, level)?.iter().filter(|&&link| link != Row::NONE) {
                self.links(link, level)?;
            }
        }
        self.listers(row, self.bands.count(), &mut Vec::new()).map(|_| ())
    }

    /// Strict order also proves that no row is named twice.
    fn check_order<K: Ord>(&self, order: Section, key: impl Fn(Row) -> Result<K>) -> Result<()> {
        for (index, pair) in self.blocks.all::<Row>(order)?.windows(2).enumerate() {
            if (self.set_of(pair[0]), key(pair[0])?) >= (self.set_of(pair[1]), key(pair[1])?) {
                return Err(self.blocks.damaged::<Row>(order, index + 1, "rows are out of order"));
            }
        }
        Ok(())
    }
}
