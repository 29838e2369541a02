//! What a compaction starts from: the old ranked lists and the old cells.
//!
//! Each is used only where it saves work, and is otherwise made afresh.

use std::ops::Range;

use rayon::prelude::*;

use super::Settings;
use crate::graph::{OldLists, Seeds};
use crate::row::Row;
use crate::set::{Set, Split};

/// Old lists save nothing once they fail to cover more than this share of either set.
const MOST_NEW_SHARE: f64 = 0.4;

/// What a compaction's build can take over from the store that it replaces.
pub(crate) struct Previous<'a> {
    pub(crate) lists: &'a dyn OldLists,
    pub(crate) has_exact_radii: bool,
    /// The rows of the old segment.
    pub(crate) split: Split,
    /// For each position of the input, its old row, if it has one.
    pub(crate) rows: Vec<Option<Row>>,
    /// For each position, its old cell. `None` if the cells are to be made afresh.
    pub(crate) cells: Option<Vec<u32>>,
    /// The vectors that have come and gone since those cells were made afresh.
    pub(crate) cell_age: u64,
}

/// Positions of the input, in the order of their old cells and rows, and the cell of each.
pub(super) struct OldOrder {
    pub(super) positions: Vec<u32>,
    pub(super) cells: Vec<u32>,
}

impl Previous<'_> {
    /// The order that the `positions` of one set had.
    pub(super) fn old_order(&self, positions: Range<usize>) -> Option<OldOrder> {
        let (cells, mut positions) =
            (self.cells.as_ref()?, Vec::from_iter(positions.map(|position| position as u32)));
        positions.par_sort_unstable_by_key(|&position| {
            (cells[position as usize], self.rows[position as usize])
        });
        Some(OldOrder {
            cells: positions.iter().map(|&position| cells[position as usize]).collect(),
            positions,
        })
    }

    /// For each row of the build, its old row.
    fn old_rows(&self, positions: &[u32]) -> impl Iterator<Item = Option<Row>> {
        positions.iter().map(|&position| self.rows[position as usize])
    }

    /// `None` if the old lists would save nothing.
    pub(super) fn seeds(
        &self,
        positions: &[u32],
        split: Split,
        settings: &Settings,
    ) -> Option<Seeds<'_>> {
        let covered = self.old_rows(positions).map(|old| old.filter(|&old| self.lists.covers(old)));
        let (old_rows, shape): (Vec<Option<Row>>, _) = (covered.collect(), settings.shape);
        let is_mostly_old = |set: Set| {
            let of_set = &old_rows[split.range(set)];
            of_set.iter().filter(|old| old.is_none()).count() as f64
                <= MOST_NEW_SHARE * of_set.len() as f64
        };
        let has_full_lists = [self.split, split].map(|split| shape.among(split)) == [shape; 2];
        if !(has_full_lists && split.sets().all(is_mostly_old)) {
            return None;
        }
        let mut new_rows = vec![None; self.lists.rows()];
        for (row, old) in (0..).map(Row).zip(&old_rows) {
            old.inspect(|old| new_rows[old.index()] = Some(row));
        }
        // Half of the spare ranks are left for the deletes that will come.
        let least_rank = settings.max_k.midpoint(shape.head);
        Some(Seeds { lists: self.lists, old_rows, new_rows, least_rank })
    }
}
