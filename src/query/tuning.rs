//! Gives a new segment its calibrations: measured afresh, or carried over a compaction that changed
//! little.
//!
//! Calibrations are carried over only until the changes to both sets since they were measured come
//! to a fifth of the smaller set, and only if a smaller number of trials, with the new vectors
//! among them, shows that they still hold.

use super::calibration::calibrate;
use super::cells::{calibrate_cells, still_holds};
use super::{Calibration, Calibrations, CellCalibration, Index};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Split;

/// Calibrations are measured again once the changes come to one in this many rows of the smaller
/// set.
const ROWS_PER_CHANGE: u64 = 5;

pub(crate) struct Tuning {
    pub(crate) of_graph: Calibration,
    pub(crate) of_cells: CellCalibration,
    /// The vectors that have come and gone since they were measured.
    pub(crate) age: u64,
}

/// The calibrations of the segment that a compaction replaces.
#[derive(Clone, Copy)]
pub(crate) struct PreviousCalibrations<'a> {
    pub(crate) calibrations: Calibrations<'a>,
    /// The vectors that have come and gone since those were measured.
    pub(crate) age: u64,
    pub(crate) split: Split,
}

impl PreviousCalibrations<'_> {
    /// Their age in a segment that has `rows` rows, `new` of them new. `None` if that is too old.
    pub(crate) fn age_with(self, rows: usize, new: usize) -> Option<u64> {
        let deleted = self.split.rows() + new - rows;
        let least_rows = self.split.sets().map(|set| self.split.count(set)).min().unwrap_or(0);
        Some(self.age.saturating_add((deleted + new) as u64))
            .filter(|&age| age < least_rows as u64 / ROWS_PER_CHANGE)
    }
}

/// `index` is a segment. `new_rows` are those that an `earlier` one did not have, in order.
pub(crate) fn tune(
    index: &impl Index,
    earlier: Option<PreviousCalibrations<'_>>,
    new_rows: &[Row],
    observer: &Observer,
) -> Result<Tuning> {
    if let Some(earlier @ PreviousCalibrations { calibrations, split, .. }) = earlier
        && let Some(age) = earlier.age_with(index.rows(), new_rows.len())
        && still_holds(index, calibrations.of_cells, new_rows, observer)?
    {
        let of_graph = calibrations.of_graph.grown(index.rows() as f32 / split.rows() as f32);
        return Ok(Tuning { of_graph, of_cells: calibrations.of_cells.clone(), age });
    }
    let of_graph = calibrate(index, observer)?;
    Ok(Tuning { of_cells: calibrate_cells(index, &of_graph, observer)?, of_graph, age: 0 })
}
