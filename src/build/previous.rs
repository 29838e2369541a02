//! What a compaction starts from: the old ranked lists, cells and links.
//!
//! Each is used only where it saves work, and is otherwise made afresh.

use std::ops::Range;

use rayon::prelude::*;

use super::Settings;
use crate::graph::hnsw::{Layers, OldLayers};
use crate::graph::{OldLists, Seeds};
use crate::row::Row;
use crate::set::{Set, Split};

/// Old lists save nothing once they fail to cover more than this share of either set.
const MOST_NEW_SHARE: f64 = 0.4;

/// Every old list meets every new item. A build that need not be exact costs as much as meeting
/// about this many for each root of the items.
const MOST_NEW_PER_ROOT: usize = 60;

/// Cells and links are made afresh once the changes come to one in this many rows of the smaller set.
const ROWS_PER_CHANGE: u64 = 5;

/// What a compaction's build can take over from the store that it replaces.
pub(crate) struct Previous<'a> {
    pub(crate) lists: &'a dyn OldLists,
    pub(crate) layers: &'a dyn Layers,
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

    /// The inverse of `old_rows`: for each old row, the row of the build that it becomes.
    fn new_rows(&self, old_rows: impl Iterator<Item = Option<Row>>) -> Vec<Option<Row>> {
        let mut new_rows = vec![None; self.lists.rows()];
        for (row, old) in (0..).map(Row).zip(old_rows) {
            old.inspect(|old| new_rows[old.index()] = Some(row));
        }
        new_rows
    }

    /// Whether cells and links that have seen so many changes since they were made afresh, and are of
    /// rows of this `split`, still follow the data.
    pub(crate) fn is_young(cell_age: u64, split: Split) -> bool {
        let least_rows = split.sets().map(|set| split.count(set)).min().unwrap_or(0);
        cell_age < least_rows as u64 / ROWS_PER_CHANGE
    }

    /// The links of the items at these `positions`. They are kept for as long as the cells are.
    pub(super) fn layers(&self, positions: &[u32]) -> Option<OldLayers<'_>> {
        self.cells.as_ref()?;
        let old_rows: Vec<Row> = self.old_rows(positions).collect::<Option<_>>()?;
        let new_rows = self.new_rows(old_rows.iter().copied().map(Some));
        Some(OldLayers { layers: self.layers, old_rows, new_rows })
    }

    /// `None` if the old lists would save nothing.
    pub(super) fn seeds(
        &self,
        positions: &[u32],
        split: Split,
        settings: &Settings,
        is_exact: bool,
    ) -> Option<Seeds<'_>> {
        let covered = self.old_rows(positions).map(|old| old.filter(|&old| self.lists.covers(old)));
        let (old_rows, shape): (Vec<Option<Row>>, _) = (covered.collect(), settings.shape);
        let is_mostly_old = |set: Set| {
            let of_set = &old_rows[split.range(set)];
            let new = of_set.iter().filter(|old| old.is_none()).count();
            new as f64 <= MOST_NEW_SHARE * of_set.len() as f64
                && (is_exact || new <= MOST_NEW_PER_ROOT * of_set.len().isqrt())
        };
        let has_full_lists = [self.split, split].map(|split| shape.among(split)) == [shape; 2];
        if !(has_full_lists && split.sets().all(is_mostly_old)) {
            return None;
        }
        let new_rows = self.new_rows(old_rows.iter().copied());
        // Half of the spare ranks are left for the deletes that will come.
        let least_rank = settings.max_k.midpoint(shape.head);
        Some(Seeds { lists: self.lists, old_rows, new_rows, least_rank })
    }
}
