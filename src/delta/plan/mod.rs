//! Works out what a write does to the index.

mod delete;
mod insert;
mod survey;

use super::View;
use super::change::Change;
use crate::distance::Space;
use crate::error::Result;
use crate::progress::Observer;
use crate::query::{Effort, Index, calibrate};
use crate::row::Id;

/// A vector to insert, whose id and label are free.
#[derive(Clone, Copy)]
pub(crate) struct NewVector<'a> {
    pub(crate) id: Id,
    pub(crate) label: &'a str,
    pub(crate) values: &'a [f32],
}

/// Builds the next view and the log record that leads to it, on the current rayon pool. Each step
/// is applied before the next is planned.
pub(crate) struct Planner {
    pub(crate) view: View,
    pub(crate) record: Vec<u8>,
    effort: Effort,
}

impl Planner {
    /// `effort` is that of the search for the rows that a new vector is near to.
    pub(crate) fn new(view: View, effort: Effort) -> Planner {
        Planner { view, record: Vec::new(), effort }
    }

    /// Keeps ids below `next_id` from being handed out.
    pub(crate) fn reserve_ids(&mut self, next_id: Id) -> Result<()> {
        if next_id <= self.view.next_id {
            return Ok(());
        }
        self.step(&Change { least_next_ids: vec![next_id], ..Change::default() })
    }

    /// Measures recall anew if the store has grown by half since it was last measured.
    pub(crate) fn keep_calibrated(&mut self) -> Result<()> {
        let view = &self.view;
        if 2 * view.rows() <= 3 * view.calibrated_rows {
            return Ok(());
        }
        let radii = (view.segment.settings.shape.head, |row, k| view.radius(row, k));
        let rungs = calibrate((view, view, view), radii, &Observer::default())?.0;
        self.step(&Change { calibrations: vec![rungs.len() as u32], rungs, ..Change::default() })
    }

    fn step(&mut self, change: &Change) -> Result<()> {
        debug_assert_eq!(change.check(&self.view.segment, self.view.rows), Ok(()));
        change.encode(&mut self.record);
        self.view.apply(change)
    }
}
