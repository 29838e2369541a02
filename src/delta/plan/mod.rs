//! Works out what a write does to the index.

mod delete;
mod insert;
mod scan;
mod search;
mod survey;

use super::View;
use super::change::Change;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::query::{Effort, Index, calibrate};
use crate::row::Id;

/// How a write finds the rows around a vector.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WriteEffort {
    pub(crate) search: Effort,
    /// Whether the caller chose `search`, and so wants it even where one scan for a whole batch is cheaper.
    pub(crate) is_by_hand: bool,
}

/// Builds the next view and the log record that leads to it, on the current rayon pool. Each step
/// is applied before the next is planned.
pub(crate) struct Planner {
    pub(crate) view: View,
    pub(crate) record: Vec<u8>,
    effort: WriteEffort,
}

impl Planner {
    pub(crate) fn new(view: View, effort: WriteEffort) -> Planner {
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

    /// Whether to survey this many rows by one scan.
    fn scans(&self, rows: usize) -> bool {
        scan::is_cheaper(&self.view, if self.effort.is_by_hand { 1 } else { rows })
    }

    fn step(&mut self, change: &Change) -> Result<()> {
        // A record that a reader would refuse must never be logged, whatever the segment holds.
        let segment = &self.view.segment;
        let refuse = |cause| {
            Error::damaged(
                segment.path(),
                "contents",
                0,
                format!("a write on top of them would log this: {cause}"),
            )
        };
        change.check(segment, self.view.rows).map_err(refuse)?;
        change.encode(&mut self.record);
        self.view.apply_in_parallel(change)
    }
}
