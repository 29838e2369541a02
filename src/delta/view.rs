//! Reads a segment and its delta as the graphs and the query expect.

use std::path::Path;

use super::{Added, View};
use crate::distance::{Code, Quantizer, Space, prefetch};
use crate::error::{Error, Result};
use crate::graph::hnsw::{Entry, Layers};
use crate::graph::{Bands, ReverseLists};
use crate::query::Effort;
use crate::row::{Id, Row};

impl View {
    /// `None` for a row of the segment.
    #[inline]
    fn added(&self, row: Row) -> Option<&Added> {
        self.added.get(row.index().checked_sub(self.base_rows)?)?.as_deref()
    }

    pub(crate) fn id(&self, row: Row) -> Result<Id> {
        self.added(row).map_or_else(|| self.segment.id(row), |added| Ok(added.id))
    }

    /// Empty for a row that has none.
    pub(crate) fn label(&self, row: Row) -> Result<&str> {
        self.added(row).map_or_else(|| self.segment.label(row), |added| Ok(&added.label))
    }

    /// The live row with this id.
    pub(crate) fn find_id(&self, id: Id) -> Result<Option<Row>> {
        match self.by_id.get(&id) {
            Some(&row) => Ok(Some(row)),
            None if id > self.segment.header.next_id => Ok(None),
            None => Ok(self.segment.find_id(id)?.filter(|&row| self.is_live(row))),
        }
    }

    /// The live row with this label.
    pub(crate) fn find_label(&self, label: &str) -> Result<Option<Row>> {
        match self.by_label.get(label) {
            Some(&row) => Ok(Some(row)),
            None => Ok(self.segment.find_label(label)?.filter(|&row| self.is_live(row))),
        }
    }

    /// Refuses a log that gives two live rows one id or one label, as no writer does.
    pub(crate) fn check_names(&self, log: &Path) -> Result<()> {
        for row in (self.base_rows..self.rows).map(Row::at).filter(|&row| self.is_live(row)) {
            let (id, label) = (self.id(row)?, self.label(row)?);
            let in_segment = [self.segment.find_id(id)?, self.segment.find_label(label)?];
            if in_segment.into_iter().flatten().any(|other| self.is_live(other))
                || self.by_id.get(&id) != Some(&row)
                || !(label.is_empty() || self.by_label.get(label) == Some(&row))
            {
                return Err(Error::damaged(
                    log,
                    "record",
                    0,
                    format!("the id {id} or its label is stored twice"),
                ));
            }
        }
        Ok(())
    }

    /// The effort that reaches `recall`, or `None` if it takes a scan.
    pub(crate) fn effort(&self, k: usize, recall: f64) -> Option<Effort> {
        // Reverse lists keep their old ranks, which count deleted rows too.
        let old_k = (k * self.rows).div_ceil(self.live_count().max(1));
        self.calibration.effort(old_k, recall).filter(|_| 2 * self.deleted_rows <= self.rows)
    }

    #[inline(always)]
    fn added_code(&self, row: Row) -> Option<Code<'_>> {
        let (lines, stats) = self.codes.get(row.index().checked_sub(self.base_rows)?)?;
        Some(Code { lines, stats: *stats })
    }
}

impl Space for View {
    #[inline]
    fn quantizer(&self) -> &Quantizer {
        &self.quantizer
    }

    #[inline]
    fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    fn vector(&self, row: Row) -> Result<&[f32]> {
        self.added(row).map_or_else(|| self.segment.vector(row), |added| Ok(&added.vector))
    }

    #[inline(always)]
    fn code(&self, row: Row) -> Result<Code<'_>> {
        match self.added_code(row) {
            Some(code) => Ok(code),
            None => self.segment.code(row),
        }
    }

    #[inline(always)]
    fn prefetch_code(&self, row: Row) {
        match self.added_code(row) {
            Some(code) => prefetch(code.lines),
            None => self.segment.prefetch_code(row),
        }
    }

    #[inline]
    fn is_live(&self, row: Row) -> bool {
        self.deleted.get(row.index() / 64).is_none_or(|bits| bits >> (row.index() % 64) & 1 == 0)
    }

    fn live_count(&self) -> usize {
        self.rows - self.deleted_rows
    }
}

impl Layers for View {
    fn entry(&self) -> Option<Entry> {
        self.entry
    }

    fn is_upper(&self, row: Row) -> bool {
        self.links(row, 1).is_ok_and(|links| !links.is_empty())
    }

    #[inline]
    fn links(&self, row: Row, level: usize) -> Result<&[Row]> {
        match self.layers.get(level).and_then(|layer| layer.get(row.index())) {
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
    fn listers(&self, row: Row, bands: usize, mut visit: impl FnMut(usize, &[Row])) -> Result<()> {
        if let Some(added) = self.listers.get(row.index()) {
            let by_band = added.by_band(self.bands().count()).take(bands).enumerate();
            by_band.filter(|(_, rows)| !rows.is_empty()).for_each(|(band, rows)| visit(band, rows));
        }
        if row.index() < self.base_rows { self.segment.listers(row, bands, visit) } else { Ok(()) }
    }

    #[inline]
    fn prefetch_place(&self, row: Row) {
        self.segment.prefetch_place(row);
        prefetch(self.listers.get(row.index()).map(std::slice::from_ref).unwrap_or_default());
    }

    #[inline]
    fn prefetch_listers(&self, row: Row, bands: usize) {
        if let Some(added) = self.listers.get(row.index()) {
            prefetch(&added.0[..added.0.len().min(256)]);
        }
        if row.index() < self.base_rows {
            self.segment.prefetch_listers(row, bands);
        }
    }
}
