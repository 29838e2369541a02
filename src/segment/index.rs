//! Implements the traits of the graphs and of queries on a segment.
//!
//! Each read is a checked slice of the mapped file, and fails if it finds damage. Ids and labels
//! are found by a binary search.

use std::ops::Range;

use super::header::EXACT_RADII;
use super::section::Section;
use super::{Outline, Segment};
use crate::distance::{
    Code, CodeLine, CodeStats, Key, Metric, Neighbour, Quantizer, Space, Vector,
};
use crate::error::Result;
use crate::filter::FilterIndex;
use crate::graph::hnsw::{Layers, MAX_LEVEL, Node, capacity};
use crate::once::get_or_make;
use crate::query::{Index, LaneCache};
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
    fn vector(&self, row: Row) -> Result<Vector<'_>> {
        let Outline { element, dimension, .. } = self.blocks.outline;
        let size_bytes = dimension * element.size_bytes();
        let bytes = self.blocks.slice(Section::Vectors, row.index() * size_bytes, size_bytes)?;
        Ok(Vector::new(element, bytes))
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
    /// The codes of a run of `rows`.
    #[inline]
    pub(crate) fn codes(&self, rows: Range<usize>) -> Result<impl Iterator<Item = Code<'_>>> {
        let (width, first, count) = (self.quantizer.lines(), rows.start, rows.len());
        let lines = self.blocks.slice(Section::Codes, first * width, count * width)?;
        let stats = self.blocks.slice::<CodeStats>(Section::CodeStats, first, count)?;
        let lengths: &[f64] = match self.settings.metric {
            Metric::Dot => self.blocks.slice(Section::Lengths, first, count)?,
            _ => &[],
        };
        let code = |(i, (lines, &stats))| Code {
            lines,
            stats,
            length: lengths.get::<usize>(i).copied().unwrap_or(1.0),
        };
        Ok(lines.chunks_exact(width).zip(stats).enumerate().map(code))
    }

    /// The first of a row's upper lists, and how many it has.
    pub(super) fn upper_lists(&self, row: Row) -> Result<(usize, usize)> {
        let starts = self.blocks.slice::<u32>(Section::UpperStarts, row.index(), 2)?;
        Ok((starts[0] as usize, starts[1].saturating_sub(starts[0]) as usize))
    }
}

impl Layers for Segment {
    fn entry(&self) -> Option<Node> {
        self.entry
    }

    fn level(&self, row: Row) -> Result<usize> {
        Ok(self.upper_lists(row)?.1.min(MAX_LEVEL))
    }

    #[inline]
    fn prefetch_links(&self, row: Row) {
        let slots = capacity(self.settings.links, 0);
        self.blocks.prefetch::<Row>(Section::BottomLinks, row.index() * slots, slots);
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

    fn most_rank_limit(&self) -> usize {
        self.settings.most_rank_limit()
    }

    fn id(&self, row: Row) -> Result<Id> {
        self.blocks.get(Section::Ids, row.index())
    }

    fn label(&self, row: Row) -> Result<&str> {
        if self.blocks.len::<u64>(Section::LabelEnds) == 0 {
            return Ok("");
        }
        let (start, bytes) = self.piece(Section::LabelEnds, Section::LabelText, row.index())?;
        str::from_utf8(bytes).map_err(|_| {
            self.blocks.damaged::<u8>(Section::LabelText, start, "a label is not UTF-8")
        })
    }

    fn find_label(&self, set: Set, label: &str) -> Result<Option<Row>> {
        self.bisect(Section::LabelOrder, set, |row| Ok(self.label(row)?.cmp(label)))
    }

    fn labels_starting_with(&self, set: Set, prefix: &str) -> Result<Vec<Row>> {
        let (order, mut rows) = (Section::LabelOrder, Vec::new());
        let first = self.first_not_below(order, set, |row| Ok(self.label(row)?.cmp(prefix)))?;
        for place in first..self.blocks.len::<Row>(order) {
            let row = self.blocks.get(order, place)?;
            if !(self.is_in(set, row) && self.label(row)?.starts_with(prefix)) {
                break;
            }
            rows.push(row);
        }
        Ok(rows)
    }

    fn find_id(&self, set: Set, id: Id) -> Result<Option<Row>> {
        self.bisect(Section::IdOrder, set, |row| Ok(self.id(row)?.cmp(&id)))
    }

    #[inline(always)]
    fn radius(&self, row: Row, k: usize) -> Result<Key> {
        self.radius_below(row, k, self.radius_bound(row, k)?)
    }

    #[inline(always)]
    fn radius_bound(&self, row: Row, k: usize) -> Result<Key> {
        debug_assert!(self.is_in(Set::Members, row));
        let place = self.bound_place(row, k);
        place.map_or(Ok(Key::INFINITE), |place| self.blocks.get(Section::Radii, place))
    }

    #[inline(always)]
    fn prefetch_bound(&self, row: Row, k: usize) {
        if let Some(place) = self.bound_place(row, k) {
            self.blocks.prefetch::<Key>(Section::Radii, place, 1);
        }
    }

    #[inline]
    fn prefetch_radius(&self, row: Row) {
        self.prefetch_gap_place(row);
        self.blocks.prefetch::<Id>(Section::Ids, row.index(), 1);
    }

    #[inline]
    fn prefetch_below_bound(&self, row: Row, k: usize) {
        if !self.has_radius_column(k) {
            self.prefetch_gaps(row, k);
        }
    }

    #[inline(always)]
    fn horizon(&self, row: Row) -> Result<Key> {
        if !self.has_reused_lists() {
            return self.radius_bound(row, self.head());
        }
        self.blocks.get(Section::Horizons, self.member_place(row))
    }

    #[inline(always)]
    fn prefetch_horizon(&self, row: Row) {
        match self.has_reused_lists() {
            false => self.prefetch_bound(row, self.head()),
            true => self.blocks.prefetch::<Key>(Section::Horizons, self.member_place(row), 1),
        }
    }

    fn rows_up_to(&self, row: Row, end: Key, rows: &mut Vec<Neighbour>) -> Result<()> {
        let (first, ranks) = (rows.len(), self.ranks_covering(row, end)?);
        self.with_first_ranks(row, ranks, |list| {
            rows.resize(first + list.len(), Neighbour::new(Key::ZERO, row));
            self.each_radius(row, ranks, |rank, key| {
                if let Some(&listed) = list.get(rank - 1) {
                    rows[first + rank - 1] = Neighbour::new(key, listed);
                }
            })
        })?;
        rows.truncate(first + rows[first..].partition_point(|other| other.key() <= end));
        Ok(())
    }

    fn has_exact_radii(&self) -> bool {
        self.header.flags & EXACT_RADII != 0
    }

    fn misses_nothing(&self) -> bool {
        self.has_exact_radii()
    }

    #[inline]
    fn excluded_ids(&self, member: Row) -> Result<&[Id]> {
        self.excluded(member)
    }

    #[inline]
    fn filter_index(&self) -> Result<&FilterIndex> {
        get_or_make(&self.filters, || self.read_filters())
    }

    #[inline]
    fn filter_number(&self, member: Row) -> Result<Option<usize>> {
        if !self.has_any(&[Section::FilterNumbers]) {
            return Ok(None);
        }
        let (section, place) = (Section::FilterNumbers, self.member_place(member));
        let number = self.blocks.get::<u32>(section, place)? as usize;
        if number > self.blocks.len::<u64>(Section::FilterEnds) {
            return Err(self.blocks.damaged::<u32>(section, place, "there is no such filter"));
        }
        Ok(number.checked_sub(1))
    }

    #[inline]
    fn may_have_unsteered(&self) -> bool {
        self.has_any(&[Section::FilterNumbers, Section::OwnLimits])
    }

    fn lane_cache(&self) -> &LaneCache {
        &self.lane_cache
    }
}
