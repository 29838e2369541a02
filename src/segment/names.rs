//! The ids and labels of a segment's rows, and the way back from them.
//!
//! The way back is a binary search over a section that lists the rows in order of id or of label.

use std::cmp::Ordering;

use super::Segment;
use super::blocks::Blocks;
use super::header::AudienceFields;
use super::section::Section;
use crate::distance::Space;
use crate::error::Result;
use crate::row::Row;
use crate::set::{PerSet, Set};

/// How many rows of each set have a label.
pub(super) fn labelled(blocks: &Blocks, audience: AudienceFields) -> Result<PerSet<usize>> {
    let members = audience.labelled as usize;
    let items = blocks.len::<Row>(Section::LabelOrder).checked_sub(members).ok_or_else(|| {
        blocks.damaged::<Row>(Section::LabelOrder, 0, "it has fewer rows than the header says")
    })?;
    Ok(PerSet([items, members]))
}

impl Segment {
    /// Whether a row has a label. A replay asks this of each deleted row, and must not fail on
    /// damage to labels that nobody has asked for. So it reads no text, and either of two sections
    /// will do.
    pub(crate) fn has_label(&self, row: Row) -> Result<bool> {
        let set = self.split.set_of(row);
        if [0, self.split.count(set)].contains(&self.labelled[set]) {
            return Ok(self.labelled[set] > 0);
        }
        let end = |index: usize| self.blocks.get::<u64>(Section::LabelEnds, index);
        let start = row.index().checked_sub(1).map_or(Ok(0), end);
        let by_ends = start.and_then(|start| Ok(start < end(row.index())?));
        by_ends.or_else(|_| Ok(self.blocks.all(Section::LabelOrder)?.contains(&row)))
    }

    /// One of the variable-length values in the section `bytes`, and its offset there. The section
    /// `ends` says where each value ends.
    pub(super) fn piece(
        &self,
        ends: Section,
        bytes: Section,
        index: usize,
    ) -> Result<(usize, &[u8])> {
        let start = if index == 0 { 0 } else { self.blocks.get::<u64>(ends, index - 1)? };
        let Some(size) = self.blocks.get::<u64>(ends, index)?.checked_sub(start) else {
            return Err(self.blocks.damaged::<u64>(
                ends,
                index,
                "an end comes before the one before it",
            ));
        };
        Ok((start as usize, self.blocks.slice(bytes, start as usize, size as usize)?))
    }

    /// The row of `set` in `order` for which `compare` gives `Equal`.
    pub(super) fn bisect(
        &self,
        order: Section,
        set: Set,
        compare: impl Fn(Row) -> Result<Ordering>,
    ) -> Result<Option<Row>> {
        let place = self.first_not_below(order, set, &compare)?;
        if place == self.blocks.len::<Row>(order) {
            return Ok(None);
        }
        let row = self.blocks.get(order, place)?;
        Ok((self.is_in(set, row) && compare(row)?.is_eq()).then_some(row))
    }

    /// A binary search that reads, and so checks, only the blocks on its way. An order has the
    /// items first, and then the members.
    pub(super) fn first_not_below(
        &self,
        order: Section,
        set: Set,
        compare: impl Fn(Row) -> Result<Ordering>,
    ) -> Result<usize> {
        let (mut low, mut high) = (0, self.blocks.len::<Row>(order));
        while low < high {
            let middle = low.midpoint(high);
            let row = self.blocks.get(order, middle)?;
            let by_set = self.split.set_of(row).cmp(&self.split.home(set));
            match if by_set.is_eq() { compare(row)? } else { by_set } {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Ok(middle),
            }
        }
        Ok(low)
    }
}
