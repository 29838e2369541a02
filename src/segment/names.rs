//! The ids and labels of a segment's rows, and the way back from them.
//!
//! The way back is a binary search over a section that lists the rows in order of id or of label.

use std::cmp::Ordering;

use super::Segment;
use super::blocks::Blocks;
use super::header::AudienceFields;
use super::section::Section;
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
    pub(crate) fn column_notes(&self) -> Result<&str> {
        str::from_utf8(self.blocks.all(Section::ColumnNotes)?)
            .map_err(|_| self.blocks.damaged::<u8>(Section::ColumnNotes, 0, "they are not UTF-8"))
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

    /// A binary search that reads, and so checks, only the blocks on its way. An order has the
    /// items first, and then the members.
    pub(super) fn bisect(
        &self,
        order: Section,
        set: Set,
        compare: impl Fn(Row) -> Result<Ordering>,
    ) -> Result<Option<Row>> {
        let (mut low, mut high) = (0, self.blocks.len::<Row>(order));
        while low < high {
            let middle = low.midpoint(high);
            let row = self.blocks.get(order, middle)?;
            match self.split.set_of(row).cmp(&self.split.home(set)).then(compare(row)?) {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Ok(Some(row)),
            }
        }
        Ok(None)
    }
}
