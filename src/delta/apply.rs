//! Copies a change into the delta.
//!
//! A write and a replay both come through here, so a reopened store is the same as the writer left
//! it. No distance is computed: the cost is that of encoding the new vectors, and of copying the
//! lists that change.

use std::sync::Arc;

use super::change::{Change, pieces};
use super::edits::Listing;
use super::patch::Patch;
use super::shared::Shared;
use super::sort::sort_by_row;
use super::{Added, AddedCode, NewVector, View};
use crate::distance::{CodeLine, Key, Quantizer, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::graph::hnsw::Node;
use crate::labels::is_number;
use crate::query::Index;
use crate::row::Row;
use crate::set::{PerSet, Set};

/// An empty segment has no grid for the codes, and an empty set no centroid. So the delta fits them
/// to its own vectors, and again each time that those double, up to this many.
const FITTED_ROWS: usize = 2048;

/// How many rows the last such fit used, when the delta has `rows`.
fn fitted(rows: usize) -> usize {
    rows.checked_ilog2().map_or(0, |log| FITTED_ROWS.min(1 << log))
}

impl View {
    /// `change` must be one that passes its check. Fails only on damage in the segment.
    ///
    /// What it adds to the lists of other rows waits for [`View::merge`].
    pub(super) fn apply(&mut self, change: &Change) -> Result<()> {
        if change.is_barrier(self.listed_rows) {
            self.merge();
        }
        if let Some(schemas) = change.new_schemas(self.quantizer.dimension()) {
            self.schemas = Some(Arc::new(schemas));
        }
        self.delete(&change.deleted)?;
        change.ended_ids.iter().for_each(|&id| self.searches.ended.insert_mut(id, self.rows));
        self.lose_ranks(change);
        for set in Set::BOTH {
            self.sets[set].next_id = self.sets[set].next_id.max(change.least_next_id(set));
        }
        self.add_vectors(change)?;
        self.set_links(change);
        self.set_ranked_lists(change);
        change.searched.iter().for_each(|row| self.searched.set_bit(row.index()));
        self.has_searched |= !change.searched.is_empty();
        self.gained.push(change.gains.clone());
        self.listers.push(Listing::all_of(change, self.segment.bands()));
        let gainers = change.gains.iter().map(|gain| gain.row);
        let losers = change.losses.iter().map(|loss| loss.row);
        self.mark_groups(
            change.ranked_lists.iter().map(|list| list.row).chain(gainers).chain(losers),
        );
        Ok(())
    }

    /// Applies all [deferred](super::deferred) edits, so that no reader has to.
    pub(super) fn merge(&mut self) {
        self.gained.merge();
        self.listers.merge();
    }

    fn delete(&mut self, rows: &[Row]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let mut affected = Vec::new();
        for &row in rows {
            if !self.is_live(row) {
                continue;
            }
            let (set, added) = (self.set_of(row), self.added(row).cloned());
            let has_label = match &added {
                Some(added) => !added.label.is_empty(),
                None => self.segment.has_label(row)?,
            };
            let state = &mut self.sets[set];
            if let Some(Added { id, label, .. }) = added {
                state.by_id.remove_mut(&id);
                state.by_label.remove_mut(&label);
            }
            state.labelled = state.labelled.saturating_sub(usize::from(has_label));
            state.deleted += 1;
            self.deleted.set_bit(row.index());
            affected.extend(self.rows_that_gained(row));
        }
        sort_by_row(&mut affected, |&row| row);
        affected.dedup();
        affected.retain(|&row| self.is_live(row));
        for &row in &affected {
            // A full list sets the horizon, which must stay where it is once the list has shrunk.
            let last = self.full_end(row);
            if last < self.patch(row).horizon {
                self.patches.get_mut(row.index()).horizon = last;
            }
        }
        let deleted = &self.deleted;
        self.gained.unmerged().edit(
            &affected,
            |&row| row,
            |_, old, new| new.extend(old.iter().filter(|other| !deleted.bit(other.row().index()))),
        );
        self.mark_groups(rows.iter().copied().chain(affected));
        Ok(())
    }

    /// The rows that may have `row` among their gained neighbours.
    pub(super) fn rows_that_gained(&self, row: Row) -> impl Iterator<Item = Row> {
        self.late_listers(row, self.head_bands()).iter().map(|late| late.row)
    }

    /// How many bands of a reverse list it takes to cover the head's ranks.
    pub(super) fn head_bands(&self) -> usize {
        self.bands().covering(self.segment.settings.shape.head)
    }

    fn lose_ranks(&mut self, change: &Change) {
        for losses in change.losses.chunk_by(|a, b| a.row == b.row) {
            let patch = self.patches.get_mut(losses[0].row.index());
            let mut lost: Vec<u32> =
                patch.lost().iter().copied().chain(losses.iter().map(|loss| loss.rank)).collect();
            lost.sort_unstable();
            patch.lost = Some(lost.into());
        }
    }

    fn add_vectors(&mut self, change: &Change) -> Result<()> {
        let (encoded, before) = (self.inserted(), PerSet::new(|set| self.sets[set].inserted));
        let dimension = self.quantizer.dimension();
        let vectors = change.new_vectors(dimension).zip(Shared::cut(&change.values, dimension));
        let details = (!change.details.is_empty()).then(|| self.segment.rules()).transpose()?;
        let mut details = details.and_then(|rules| change.new_details(rules)).into_iter().flatten();
        for (NewVector { set, id, label, .. }, vector) in vectors {
            let (row, place, label) =
                (Row::at(self.rows), self.inserted(), Arc::<str>::from(label));
            let state = &mut self.sets[set];
            state.by_id.insert_mut(id, row);
            if !label.is_empty() {
                state.by_label.insert_mut(label.clone(), row);
                state.labelled += 1;
                state.added_numbers += usize::from(is_number(&label));
            }
            state.next_id = state.next_id.max(id.saturating_add(1));
            state.inserted += 1;
            if set == Set::Members {
                self.in_audience.set_bit(place);
            }
            let details = details.next().and_then(|details| self.searches.add(details));
            *self.added.get_mut(place) = Some(Added { id, label, vector, details });
            self.rows += 1;
        }
        let has_same_grid = self.encode_added(encoded);
        for set in self.split().sets() {
            let has_doubled = fitted(self.sets[set].inserted) > fitted(before[set]);
            if !has_same_grid || (has_doubled && self.segment.count(set) == 0) {
                self.refit_cell(set)?;
                continue;
            }
            let new = change.cells.iter().copied().zip((self.base_rows + encoded..).map(Row::at));
            self.join_cells(set, new.filter(|new| self.set_of(new.1) == set).collect())?;
        }
        Ok(())
    }

    /// Gives codes to the added rows after the first `encoded`, or to all if the grid changes. Says
    /// whether it stayed.
    fn encode_added(&mut self, mut encoded: usize) -> bool {
        let added = &self.added;
        let vector = |index: usize| {
            added.get(index).and_then(Option::as_ref).map_or(&[][..], |added| &added.vector)
        };
        let Quantizer { kernels, metric, .. } = *self.quantizer;
        let refits = self.base_rows == 0 && fitted(self.rows) > fitted(encoded);
        if refits {
            let (rows, dimension) = (fitted(self.rows), self.quantizer.dimension());
            (self.quantizer, encoded) = (
                Arc::new(Quantizer::fit(kernels, metric, rows, dimension, |i| vector(i).into())),
                0,
            );
        }
        let (places, width) = (encoded..self.rows - self.base_rows, self.quantizer.lines());
        let mut lines = vec![CodeLine([0; 64]); places.len() * width];
        let encode = |(place, lines)| self.quantizer.encode(vector(place), lines);
        let stats: Vec<_> = places.clone().zip(lines.chunks_mut(width)).map(encode).collect();
        for ((place, stats), lines) in places.zip(stats).zip(Shared::cut(&lines, width)) {
            let length = metric.length(kernels, vector(place));
            *self.codes.get_mut(place) = AddedCode { lines, stats, length };
        }
        !refits
    }

    fn set_links(&mut self, change: &Change) {
        let mut by_level: Vec<Vec<(Row, &[Row])>> = Vec::new();
        let lengths = change.link_lists.iter().map(|list| list.length);
        for (list, links) in change.link_lists.iter().zip(pieces(&change.links, lengths)) {
            let level = list.level as usize;
            by_level.resize(by_level.len().max(level + 1), Vec::new());
            by_level[level].push((list.row, links));
            if self.entry.is_none_or(|entry| level > entry.level) {
                self.entry = Some(Node { row: list.row, level });
            }
        }
        self.layers.resize(self.layers.len().max(by_level.len()), Default::default());
        self.layers.iter_mut().zip(by_level).for_each(|(layer, lists)| layer.replace(lists));
    }

    fn set_ranked_lists(&mut self, change: &Change) {
        for list in &change.ranked_lists {
            self.listed_rows = self.listed_rows.max(list.row.index() + 1);
            if list.row.index() < self.base_rows || self.patch(list.row).horizon < Key::INFINITE {
                *self.patches.get_mut(list.row.index()) =
                    Patch { is_relisted: true, ..Patch::default() };
            }
        }
        let head = self.head();
        let lists =
            change.each_ranked_list().map(|(row, list)| (row, &list[..head.min(list.len())]));
        self.gained.unmerged().replace(lists.collect());
    }
}
