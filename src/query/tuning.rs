//! Gives a new segment its calibrations: measured afresh, or carried over a compaction that changed little.
//!
//! Calibrations are carried over only until a fifth of either set has changed since they were measured, and only
//! if a smaller number of trials, with the new vectors among them, shows that they still hold.

use super::calibration::calibrate;
use super::cells::{calibrate_cells, still_holds};
use super::{Calibration, Calibrations, CellCalibration, Index};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Split;

/// Calibrations are measured again once the changes come to one in this many rows of the smaller set.
const ROWS_A_CHANGE: u64 = 5;

pub(crate) struct Tuning {
    pub(crate) of_graph: Calibration,
    pub(crate) of_cells: CellCalibration,
    /// The vectors that have come and gone since they were measured.
    pub(crate) age: u64,
}

/// The calibrations of the segment that a compaction replaces.
#[derive(Clone, Copy)]
pub(crate) struct Earlier<'a> {
    pub(crate) calibrations: Calibrations<'a>,
    /// The vectors that have come and gone since those were measured.
    pub(crate) age: u64,
    pub(crate) split: Split,
}

/// `index` is a segment. `new_rows` are those that an `earlier` one did not have, in order.
pub(crate) fn tune(
    index: &impl Index,
    earlier: Option<Earlier<'_>>,
    new_rows: &[Row],
    observer: &Observer,
) -> Result<Tuning> {
    if let Some(Earlier { calibrations, age, split }) = earlier {
        let deleted = split.rows() + new_rows.len() - index.rows();
        let age = age.saturating_add((deleted + new_rows.len()) as u64);
        let least_rows = split.sets().map(|set| split.count(set)).min().unwrap_or(0);
        if age < least_rows as u64 / ROWS_A_CHANGE
            && still_holds(index, calibrations.of_cells, new_rows, observer)?
        {
            let of_graph = calibrations.of_graph.grown(index.rows() as f32 / split.rows() as f32);
            return Ok(Tuning { of_graph, of_cells: calibrations.of_cells.clone(), age });
        }
    }
    let of_graph = calibrate(index, observer)?;
    Ok(Tuning { of_cells: calibrate_cells(index, &of_graph, observer)?, of_graph, age: 0 })
}
