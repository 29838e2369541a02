//! A view as the compaction that replaces it reads it.
//!
//! A write that scanned missed nothing, so each member's list already holds every such item inside
//! its horizon. So a compaction measures again only the rows for which a write searched.

use super::View;
use crate::build::Previous;
use crate::distance::{Key, Neighbour, Space};
use crate::error::Result;
use crate::graph::OldLists;
use crate::query::Index;
use crate::row::Row;
use crate::set::{Set, Split};

impl View {
    /// `rows` has the row here of each position of the build's input.
    pub(crate) fn as_previous(&self, rows: Vec<Option<Row>>) -> Previous<'_> {
        let segment = &self.segment;
        let (split, is_new) = (segment.split(), |row: Row| row.index() >= self.base_rows);
        let new = rows.iter().filter(|row| row.is_none_or(is_new)).count();
        let deleted = split.rows() + new - rows.len();
        let cell_age = segment.cell_age.saturating_add((deleted + new) as u64);
        // Damaged cells are made afresh too.
        let is_young = Previous::is_young(cell_age, split);
        let cells =
            is_young.then(|| rows.iter().map(|&row| self.cell_of(row?)).collect()).flatten();
        let has_exact_radii = segment.has_exact_radii();
        Previous { lists: self, layers: self, has_exact_radii, split, rows, cells, cell_age }
    }

    /// Whether the lists are exact and a compaction would make them so again. It then alters no
    /// member's results.
    pub(crate) fn compaction_keeps_results(&self) -> bool {
        let audience = self.has_audience().then(|| self.live_count(Set::Members));
        let live = Split { items: self.live_count(Set::Items), audience };
        self.misses_nothing() && self.segment.settings.ranks_exactly(live, self.quantizer.lines())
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

    fn most_entries(&self) -> usize {
        self.segment.settings.shape.length + self.head()
    }

    fn covers(&self, row: Row) -> bool {
        !self.searched.bit(row.index())
    }

    fn read(&self, member: Row, known: &mut Vec<Neighbour>, tail: &mut Vec<Row>) -> Result<Key> {
        self.radius_rows(member, known)?;
        if member.index() < self.base_rows {
            self.segment.with_ranked_list(member, |list| {
                tail.extend(list.iter().skip(self.segment.shape.head));
                Ok(())
            })?;
        }
        self.horizon(member)
    }
}
