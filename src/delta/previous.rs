//! A view as the compaction that replaces it reads it.
//!
//! A write that scanned missed nothing, so each member's list already holds every such item inside
//! its horizon. So a compaction measures again only the rows for which a write searched.

use super::View;
use crate::build::Previous;
use crate::cells::Cells;
use crate::distance::{Key, Neighbour, Space};
use crate::error::Result;
use crate::graph::OldLists;
use crate::query::{Index, PreviousCalibrations};
use crate::row::Row;

impl View {
    /// `rows` has the row here of each position of the build's input.
    pub(crate) fn as_previous(&self, rows: Vec<Option<Row>>) -> Previous<'_> {
        let segment = &self.segment;
        let earlier = PreviousCalibrations {
            calibrations: segment.calibrations(),
            age: segment.calibration_age,
            split: segment.split(),
        };
        let new =
            rows.iter().filter(|row| row.is_none_or(|row| row.index() >= self.base_rows)).count();
        // The cells are made afresh once the calibration is too old to be kept, and also if they
        // are damaged.
        let has_cells = segment.codebook().is_some() && earlier.age_with(rows.len(), new).is_some();
        let cells =
            has_cells.then(|| rows.iter().map(|&row| self.cell_of(row?)).collect()).flatten();
        Previous { lists: self, has_exact_radii: segment.has_exact_radii(), earlier, rows, cells }
    }

    fn cell_of(&self, row: Row) -> Option<u32> {
        match row.index().checked_sub(self.base_rows) {
            Some(place) => self.sets[self.set_of(row)].tails.cell_at(place),
            None => self.segment.cell_of(row).ok().map(|cell| cell as u32),
        }
    }
}

impl OldLists for View {
    fn rows(&self) -> usize {
        self.rows
    }

    fn covers(&self, row: Row) -> bool {
        // A log of version 1 does not say how its lists were found.
        !(self.searched.bit(row.index()) || (self.segment.version == 1 && self.has_own_list(row)))
    }

    fn read(&self, member: Row, known: &mut Vec<Neighbour>, tail: &mut Vec<Row>) -> Result<Key> {
        self.radius_rows(member, known)?;
        if member.index() < self.base_rows {
            self.segment.with_ranked_list(member, |list| {
                tail.extend(&list[self.segment.shape.head..]);
                Ok(())
            })?;
        }
        self.horizon(member)
    }
}
