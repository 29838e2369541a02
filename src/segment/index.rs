//! Reads a segment as the graphs and the query expect.

use super::Segment;
use super::header::EXACT_RADII;
use super::section::Section;
use crate::distance::{Code, CodeLine, CodeStats, Key, Metric, Neighbour, Quantizer, Space};
use crate::error::Result;
use crate::graph::hnsw::{Entry, Layers, capacity};
use crate::graph::{Bands, PREFETCH_ENTRIES, ReverseLists};
use crate::query::{Calibrations, Index};
use crate::row::{Id, Row};
use crate::set::{Set, Split};

impl Space for Segment {
    #[inline]
    fn quantizer(&self) -> &Quantizer {
        &self.quantizer
    }

    #[inline]
    fn split(&self) -> Split {
        self.split
    }

    #[inline]
    fn vector(&self, row: Row) -> Result<&[f32]> {
        let dimension = self.quantizer.dimension();
        self.blocks.slice(Section::Vectors, row.index() * dimension, dimension)
    }

    #[inline(always)]
    fn code(&self, row: Row) -> Result<Code<'_>> {
        let lines = self.quantizer.lines();
        Ok(Code {
            lines: self.blocks.slice(Section::Codes, row.index() * lines, lines)?,
            stats: self.blocks.get(Section::CodeStats, row.index())?,
            length: match self.settings.metric {
                Metric::Dot => self.blocks.get(Section::Lengths, row.index())?,
                _ => 1.0,
            },
        })
    }

    #[inline(always)]
    fn prefetch_code(&self, row: Row) {
        let lines = self.quantizer.lines();
        self.blocks.prefetch::<CodeLine>(Section::Codes, row.index() * lines, lines);
        self.blocks.prefetch::<CodeStats>(Section::CodeStats, row.index(), 1);
        if self.settings.metric == Metric::Dot {
            self.blocks.prefetch::<f64>(Section::Lengths, row.index(), 1);
        }
    }
}

impl Segment {
    /// The place of a member's `k`-radius in its section.
    #[inline(always)]
    pub(super) fn radius_place(&self, member: Row, k: usize) -> usize {
        let members = self.split.range(Set::Members);
        ((k - 1) * members.len() + member.index()).wrapping_sub(members.start)
    }

    /// The first of a row's upper lists, and how many it has.
    pub(super) fn upper_lists(&self, row: Row) -> Result<(usize, usize)> {
        let starts = self.blocks.slice::<u32>(Section::UpperStarts, row.index(), 2)?;
        Ok((starts[0] as usize, starts[1].saturating_sub(starts[0]) as usize))
    }

    /// Where a row's reverse list starts, and the end of each of its bands from there.
    #[inline]
    pub(super) fn reverse_record(&self, row: Row) -> Result<(usize, &[u32])> {
        let width = 2 + self.bands.count();
        let record = self.blocks.slice::<u32>(Section::ReverseIndex, row.index() * width, width)?;
        Ok((record[0] as usize | (record[1] as usize) << 32, &record[2..]))
    }
}

impl Layers for Segment {
    fn entry(&self) -> Option<Entry> {
        self.entry
    }

    #[inline]
    fn prefetch_links(&self, row: Row) {
        let slots = capacity(self.settings.links, 0);
        self.blocks.prefetch::<Row>(Section::BottomLinks, row.index() * slots, slots);
    }

    fn is_upper(&self, row: Row) -> bool {
        self.upper_lists(row).is_ok_and(|(_, levels)| levels > 0)
    }

    #[inline]
    fn links(&self, row: Row, level: usize) -> Result<&[Row]> {
        let slots = capacity(self.settings.links, level);
        if level == 0 {
            return self.blocks.slice(Section::BottomLinks, row.index() * slots, slots);
        }
        let (first, levels) = self.upper_lists(row)?;
        if level > levels {
            let cause =
                format!("row {} is linked on level {level}, which it does not reach", row.0);
            return Err(self.blocks.damaged::<u32>(Section::UpperStarts, row.index(), cause));
        }
        self.blocks.slice(Section::UpperLinks, (first + level - 1) * slots, slots)
    }
}

impl ReverseLists for Segment {
    #[inline]
    fn bands(&self) -> &Bands {
        &self.bands
    }

    #[inline]
    fn listers(&self, row: Row, bands: usize, mut visit: impl FnMut(usize, &[Row])) -> Result<()> {
        let (start, ends) = self.reverse_record(row)?;
        let list =
            self.blocks.slice::<Row>(Section::ReverseLists, start, ends[bands - 1] as usize)?;
        let mut band_start = 0;
        for (band, &end) in ends[..bands].iter().enumerate() {
            let Some(listers) = list.get(band_start..end as usize) else {
                let index = row.index() * (2 + ends.len());
                return Err(self.blocks.damaged::<u32>(
                    Section::ReverseIndex,
                    index,
                    "bands are out of order",
                ));
            };
            visit(band, listers);
            band_start = end as usize;
        }
        Ok(())
    }

    #[inline]
    fn prefetch_place(&self, row: Row) {
        let width = 2 + self.bands.count();
        self.blocks.prefetch::<u32>(Section::ReverseIndex, row.index() * width, width);
    }

    #[inline]
    fn prefetch_listers(&self, row: Row, bands: usize) {
        // Damage is reported when the list is read.
        if let Ok((start, ends)) = self.reverse_record(row) {
            let entries = PREFETCH_ENTRIES.min(ends[bands - 1] as usize);
            self.blocks.prefetch::<Row>(Section::ReverseLists, start, entries);
        }
    }
}

/// The radii are as they were when the segment was built.
impl Index for Segment {
    #[inline(always)]
    fn max_k(&self) -> usize {
        self.settings.max_k
    }

    #[inline(always)]
    fn head(&self) -> usize {
        self.settings.shape.head
    }

    fn list_size(&self) -> usize {
        self.settings.list_size
    }

    fn id(&self, row: Row) -> Result<Id> {
        self.blocks.get(Section::Ids, row.index())
    }

    fn find_id(&self, set: Set, id: Id) -> Result<Option<Row>> {
        self.bisect(Section::IdOrder, set, |row| Ok(self.id(row)?.cmp(&id)))
    }

    #[inline(always)]
    fn radius(&self, row: Row, k: usize) -> Result<Key> {
        debug_assert!(self.is_in(Set::Members, row));
        if k > self.shape.head {
            return Ok(Key::INFINITE);
        }
        self.blocks.get(Section::Radii, self.radius_place(row, k))
    }

    #[inline(always)]
    fn radius_bound(&self, row: Row, k: usize) -> Result<Key> {
        self.radius(row, k)
    }

    #[inline(always)]
    fn prefetch_bound(&self, row: Row, k: usize) {
        self.blocks.prefetch::<Key>(Section::Radii, self.radius_place(row, k), 1);
    }

    #[inline]
    fn prefetch_radius(&self, row: Row) {
        self.prefetch_bound(row, self.head());
        self.blocks.prefetch::<Id>(Section::Ids, row.index(), 1);
    }

    fn horizon(&self, row: Row) -> Result<Key> {
        self.radius(row, self.head())
    }

    fn radius_rows(&self, row: Row, rows: &mut Vec<Neighbour>) -> Result<()> {
        self.with_ranked_list(row, |list| {
            for (i, &other) in list[..self.shape.head].iter().enumerate() {
                rows.push(Neighbour::new(self.radius(row, i + 1)?, other));
            }
            Ok(())
        })
    }

    fn calibrations(&self) -> Calibrations<'_> {
        Calibrations { of_graph: &self.calibration, of_cells: &self.cell_calibration }
    }

    fn has_exact_radii(&self) -> bool {
        self.header.flags & EXACT_RADII != 0
    }
}
