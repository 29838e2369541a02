//! The radii of a segment: dense columns at round ranks, and packed gaps for the ranks between.
//!
//! A query at a round `k` reads one dense array. Any other rank takes its bound from the next
//! column up, and gets its radius by subtracting up to 49 gaps, which lie together for each member.
//! That halves the size of the radii and loses no bit of them.

use std::ops::Range;

use super::Segment;
use super::radius_columns::{Gaps, RadiusColumns};
use super::section::Section;
use crate::distance::Key;
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

impl Segment {
    /// Whether the compaction that built this one took lists over from the one before.
    #[inline(always)]
    pub(crate) fn has_reused_lists(&self) -> bool {
        self.blocks.len::<Key>(Section::Horizons) > 0
    }

    /// The horizons of a run of `members`. `None` if they are all infinite.
    pub(crate) fn horizons(&self, members: Range<usize>) -> Result<Option<&[Key]>> {
        let first = Row::at(members.start);
        let place = match self.has_reused_lists() {
            true => Some((Section::Horizons, self.member_place(first))),
            false => self
                .bound_place(first, self.settings.shape.head)
                .map(|place| (Section::Radii, place)),
        };
        place.map(|(section, place)| self.blocks.slice(section, place, members.len())).transpose()
    }

    /// The position of a member among the members.
    #[inline(always)]
    pub(super) fn member_place(&self, member: Row) -> usize {
        member.index().wrapping_sub(self.split.range(Set::Members).start)
    }

    #[inline(always)]
    fn column_place(&self, member: Row, column: usize) -> usize {
        (column * self.split.count(Set::Members)).wrapping_add(self.member_place(member))
    }

    /// The place in [`Section::Radii`] of the bound on a `k`-radius. `None` if the radius is
    /// infinite.
    #[inline(always)]
    pub(super) fn bound_place(&self, member: Row, k: usize) -> Option<usize> {
        Some(self.column_place(member, usize::from(*self.radius_columns.above.get(k - 1)?)))
    }

    /// The `k`-radius, given its `bound`.
    #[inline(always)]
    pub(super) fn radius_below(&self, member: Row, k: usize, bound: Key) -> Result<Key> {
        if self.has_radius_column(k) { Ok(bound) } else { self.subtract_gaps(member, k, bound) }
    }

    /// Whether the bound on a `k`-radius is the radius itself.
    #[inline(always)]
    pub(super) fn has_radius_column(&self, k: usize) -> bool {
        let RadiusColumns { ranks, above } = &self.radius_columns;
        above.get(k - 1).is_none_or(|&column| ranks[usize::from(column)] == k)
    }

    fn subtract_gaps(&self, member: Row, k: usize, bound: Key) -> Result<Key> {
        let ((start, mut gaps), columns) = (self.gaps(member)?, &self.radius_columns);
        let rank = columns.ranks[usize::from(columns.above[k - 1])];
        let key = gaps.run_below(columns, rank).take(rank - k).fold(bound, Key::lowered_by);
        self.check_gaps(start, &gaps, key).map(|()| key)
    }

    /// The first rank at which a member's radius is at least `key`, if its head has one.
    pub(crate) fn first_rank_from(&self, member: Row, key: Key) -> Result<Option<usize>> {
        let columns = &self.radius_columns;
        // Most ranks lie in the last few runs.
        let (mut column, mut radius) = (columns.ranks.len(), Key::INFINITE);
        while let Some(below) = column.checked_sub(1) {
            match self.blocks.get::<Key>(Section::Radii, self.column_place(member, below))? {
                stored if stored < key => break,
                stored => (column, radius) = (below, stored),
            }
        }
        let Some(&rank) = columns.ranks.get(column) else { return Ok(None) };
        if rank == 1 || self.has_radius_column(rank - 1) {
            return Ok(Some(rank));
        }
        let is_inside = |gap: &u32| {
            radius = radius.lowered_by(*gap);
            radius >= key
        };
        Ok(Some(rank - self.gaps(member)?.1.run_below(columns, rank).take_while(is_inside).count()))
    }

    /// The rank of the first column in which a member's radius is above `end`, or else of the last.
    pub(super) fn ranks_covering(&self, member: Row, end: Key) -> Result<usize> {
        let ranks = self.radius_columns.ranks.iter().take_while(|_| end < Key::INFINITE);
        for (column, &rank) in ranks.enumerate() {
            if self.blocks.get::<Key>(Section::Radii, self.column_place(member, column))? > end {
                return Ok(rank);
            }
        }
        Ok(self.shape.head)
    }

    /// Calls `visit` with each rank of a member's head up to `last`, which has a column, in any
    /// order, and its radius.
    pub(super) fn each_radius(
        &self,
        member: Row,
        last: usize,
        mut visit: impl FnMut(usize, Key),
    ) -> Result<()> {
        let columns = &self.radius_columns;
        let ranks = &columns.ranks[..columns.ranks.partition_point(|&rank| rank <= last)];
        let in_column =
            |column| self.blocks.get::<Key>(Section::Radii, self.column_place(member, column));
        for column in 0..ranks.len() {
            self.blocks.prefetch::<Key>(Section::Radii, self.column_place(member, column), 1);
        }
        if ranks.len() < last {
            let (start, mut gaps) = self.gaps(member)?;
            for (column, rank, count) in columns.runs().take_while(|run| run.1 <= last) {
                let mut key = in_column(column)?;
                for (below, gap) in (1..).zip(gaps.next_run(count)) {
                    key = key.lowered_by(gap);
                    self.check_gaps(start, &gaps, key)?;
                    visit(rank - below, key);
                }
            }
        }
        for (column, &rank) in ranks.iter().enumerate() {
            visit(rank, in_column(column)?);
        }
        Ok(())
    }

    /// The offset of a member's gaps in their section, and a reader of them.
    #[inline]
    fn gaps(&self, member: Row) -> Result<(usize, Gaps<'_>)> {
        let (start, bytes) =
            self.piece(Section::RadiusGapEnds, Section::RadiusGaps, self.member_place(member))?;
        Ok((start, Gaps { bytes, position: 0 }))
    }

    #[inline(always)]
    fn check_gaps(&self, start: usize, gaps: &Gaps<'_>, key: Key) -> Result<()> {
        if gaps.position <= 8 * gaps.bytes.len() && self.blocks.outline.allows_radius(key) {
            return Ok(());
        }
        let cause = "they are cut short, or give a radius that is negative or not finite";
        Err(self.blocks.damaged::<u8>(Section::RadiusGaps, start, cause))
    }

    /// Prefetches the offset of a member's gaps.
    #[inline]
    pub(super) fn prefetch_gap_place(&self, member: Row) {
        self.blocks.prefetch::<u64>(Section::RadiusGapEnds, self.member_place(member), 1);
    }

    /// Prefetches the gaps up to rank `k`. Call it a while after [`Segment::prefetch_gap_place`].
    #[inline]
    pub(crate) fn prefetch_gaps(&self, member: Row, k: usize) {
        let earlier = self.member_place(member).checked_sub(1);
        // Damage is reported when the gaps are read.
        let start = earlier.and_then(|before| self.blocks.get(Section::RadiusGapEnds, before).ok());
        self.blocks.prefetch::<u8>(Section::RadiusGaps, start.unwrap_or(0u64) as usize, 65 + 2 * k);
    }
}
