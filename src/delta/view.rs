//! Implements the traits of the graphs and of queries on a segment with its delta.
//!
//! A read looks in the delta first, and then in the segment, which costs a few more loads than the
//! segment alone.

use super::{Added, View};
use crate::distance::{Code, Quantizer, Space, Vector, prefetch};
use crate::error::Result;
use crate::graph::hnsw::{Layers, Node};
use crate::graph::{BandSizes, Bands, Lister, PREFETCH_ENTRIES, ReverseLists};
use crate::row::Row;
use crate::segment::Segment;
use crate::set::{Set, Split};

impl View {
    /// `None` for a row of the segment.
    #[inline]
    pub(super) fn added(&self, row: Row) -> Option<&Added> {
        self.added.get(self.place(row)?.index())?.as_ref()
    }

    /// The segment alone, if it is the whole index. It is a little faster to read.
    pub(crate) fn unchanged(&self) -> Option<&Segment> {
        (self.changes() == 0).then_some(&self.segment)
    }

    /// A row's position among the added ones.
    #[inline(always)]
    fn place(&self, row: Row) -> Option<Row> {
        row.index().checked_sub(self.base_rows).map(Row::at)
    }
}

impl Space for View {
    #[inline]
    fn quantizer(&self) -> &Quantizer {
        &self.quantizer
    }

    #[inline]
    fn split(&self) -> Split {
        self.segment.split()
    }

    #[inline]
    fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    fn vector(&self, row: Row) -> Result<Vector<'_>> {
        match self.added(row) {
            Some(added) => Ok(added.vector[..].into()),
            None => self.segment.vector(row),
        }
    }

    #[inline(always)]
    fn code(&self, row: Row) -> Result<Code<'_>> {
        let Some(place) = self.place(row) else { return self.segment.code(row) };
        Ok(match self.codes.get(place.index()) {
            Some(added) => Code { lines: &added.lines, stats: added.stats, length: added.length },
            None => Code::EMPTY,
        })
    }

    #[inline(always)]
    fn prefetch_code(&self, row: Row) {
        match self.place(row) {
            Some(_) => prefetch(self.code(row).map_or(&[][..], |code| code.lines)),
            None => self.segment.prefetch_code(row),
        }
    }

    #[inline]
    fn is_live(&self, row: Row) -> bool {
        !self.deleted.bit(row.index())
    }

    #[inline]
    fn set_of(&self, row: Row) -> Set {
        let Some(place) = self.place(row) else { return self.segment.set_of(row) };
        if self.in_audience.bit(place.index()) { Set::Members } else { Set::Items }
    }

    fn count(&self, set: Set) -> usize {
        self.segment.count(set) + self.set_state(set).inserted
    }

    fn live_count(&self, set: Set) -> usize {
        self.count(set) - self.set_state(set).deleted
    }
}

impl Layers for View {
    fn entry(&self) -> Option<Node> {
        self.entry
    }

    fn level(&self, row: Row) -> Result<usize> {
        if row.index() < self.base_rows {
            return self.segment.level(row);
        }
        Ok(self.layers.iter().rposition(|layer| !layer.get(row).is_empty()).unwrap_or(0))
    }

    #[inline]
    fn prefetch_links(&self, row: Row) {
        self.layers.iter().take(1).for_each(|bottom| bottom.prefetch_place(row));
        self.segment.prefetch_links(row);
    }

    #[inline]
    fn links(&self, row: Row, level: usize) -> Result<&[Row]> {
        match self.layers.get(level).map(|layer| layer.get(row)) {
            Some(links) if !links.is_empty() => Ok(links),
            _ if row.index() >= self.base_rows => Ok(&[]),
            _ => self.segment.links(row, level),
        }
    }
}

impl ReverseLists for View {
    #[inline]
    fn bands(&self) -> &Bands {
        self.segment.bands()
    }

    #[inline]
    fn listers(&self, row: Row, bands: usize, rows: &mut Vec<Row>) -> Result<BandSizes> {
        if row.index() < self.base_rows {
            self.segment.listers(row, bands, rows)
        } else {
            Ok(BandSizes::default())
        }
    }

    #[inline]
    fn late_listers(&self, row: Row, bands: usize) -> &[Lister] {
        let late = self.listers.get(row);
        &late[..late.partition_point(|late| usize::from(late.band) < bands)]
    }

    #[inline]
    fn prefetch_place(&self, row: Row) {
        self.segment.prefetch_place(row);
        self.listers.prefetch_place(row);
    }

    #[inline]
    fn prefetch_listers(&self, row: Row) {
        let late = self.listers.get(row);
        prefetch(&late[..late.len().min(PREFETCH_ENTRIES)]);
        if row.index() < self.base_rows {
            self.segment.prefetch_listers(row);
        }
    }
}
