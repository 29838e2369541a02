//! A segment as the compaction that replaces it reads it.

use super::Segment;
use super::section::Section;
use crate::build::Previous;
use crate::distance::{Key, Neighbour};
use crate::error::Result;
use crate::graph::OldLists;
use crate::query::Index;
use crate::row::Row;

impl Segment {
    /// Whether the compaction that built this one took lists over from the one before.
    #[inline(always)]
    pub(crate) fn has_reused_lists(&self) -> bool {
        self.blocks.len::<Key>(Section::Horizons) > 0
    }

    /// `rows` has the row here of each position of the build's input, or [`Row::NONE`].
    pub(crate) fn as_previous(&self, rows: Vec<Row>) -> Previous<'_> {
        Previous {
            lists: self,
            split: self.split,
            has_exact_radii: self.has_exact_radii(),
            calibrations: self.calibrations(),
            calibration_age: self.calibration_age,
            rows,
        }
    }
}

impl OldLists for Segment {
    fn read(&self, member: Row, head: &mut Vec<Neighbour>, tail: &mut Vec<Row>) -> Result<Key> {
        self.radius_rows(member, head)?;
        self.with_ranked_list(member, |list| {
            tail.extend(&list[self.shape.head..]);
            self.horizon(member)
        })
    }
}
