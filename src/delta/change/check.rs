//! Refuses a change that no writer logs, so that applying one can trust it.
//!
//! Every row number, length and distance is checked, in one pass over each column. A writer runs
//! this before it logs a change, and a reader before it applies one.

use super::{Change, Format, pieces, set_at};
use crate::delta::View;
use crate::distance::Space;
use crate::graph::ReverseLists;
use crate::graph::hnsw::{MAX_LEVEL, capacity};
use crate::row::Row;
use crate::set::Set;

impl Change {
    /// Whether the columns of the deleted and the new vectors agree in length.
    pub(in crate::delta) fn has_whole_vectors(&self, format: Format, dimension: usize) -> bool {
        let sets = |rows: usize| if format.has_audience { rows } else { 0 };
        self.deleted_ids.len() == self.deleted.len()
            && self.deleted_sets.len() == sets(self.deleted.len())
            && self.sets.len() == sets(self.ids.len())
            && self.label_sizes.len() == self.ids.len()
            && self.detail_sizes.len() == if format.has_details { self.ids.len() } else { 0 }
            && total(self.detail_sizes.iter().copied()) == self.details.len()
            && self.values.len() == self.ids.len() * dimension
            && total(self.label_sizes.iter().copied()) == self.label_text.len()
    }

    /// It comes after `view`, and after the changes in `pending`, which are yet to be applied to
    /// that.
    pub(in crate::delta) fn check(
        &self,
        view: &View,
        pending: &Change,
    ) -> Result<(), &'static str> {
        let (segment, earlier_rows) = (&view.segment, view.rows + pending.ids.len());
        let (settings, dimension) = (&segment.settings, segment.quantizer().dimension());
        let rows = earlier_rows + self.ids.len();
        let require = |holds: bool, cause| if holds { Ok(()) } else { Err(cause) };
        let sizes = || self.label_sizes.iter().copied();
        require(
            rows <= Row::LIMIT
                && self.has_whole_vectors(view.format, dimension)
                && total(self.link_lists.iter().map(|list| list.length)) == self.links.len()
                && total(self.ranked_lists.iter().map(|list| list.length)) == self.neighbours.len(),
            "the lengths of its columns disagree",
        )?;
        let cells = |index| segment.cell_count(set_at(&self.sets, index));
        require(
            self.cells.len() == self.ids.len()
                && self
                    .cells
                    .iter()
                    .enumerate()
                    .all(|(index, &cell)| (cell as usize) < cells(index)),
            "a new vector's cell is missing or out of range",
        )?;
        let is_measurable = |vector| settings.metric.check(0, vector).is_ok();
        require(self.values.chunks(dimension).all(is_measurable), "a vector cannot be measured")?;
        require(
            pieces(&self.label_text, sizes()).all(|text| str::from_utf8(text).is_ok()),
            "a label is not UTF-8",
        )?;
        require(
            all(&self.deleted, |row| row.index() < earlier_rows),
            "a deleted row is out of range",
        )?;
        require(
            all(&self.losses, |loss| {
                segment.split().range(Set::Members).contains(&loss.row.index())
                    && (1..=segment.shape.head).contains(&(loss.rank as usize))
            }),
            "a lost rank is out of range",
        )?;
        require(
            all(&self.links, |row| row.index() < rows)
                && all(&self.link_lists, |list| {
                    let (level, length) = (list.level as usize, list.length as usize);
                    list.row.index() < rows
                        && level <= MAX_LEVEL
                        && length <= capacity(settings.links, level)
                }),
            "a link is out of range",
        )?;
        require(
            all(&self.neighbours, |other| {
                (other.row().index() < rows) & settings.metric.allows(other.key())
            }) && all(&self.ranked_lists, |list| {
                list.row.index() < rows && list.length as usize <= settings.shape.length
            }),
            "a ranked list is out of range",
        )?;
        require(
            all(&self.gains, |gain| {
                (gain.row.max(gain.added).index() < rows)
                    & settings.metric.allows(gain.key)
                    & ((gain.band as usize) < segment.bands().count())
            }),
            "a gain is out of range",
        )?;
        require(
            self.schemas.is_empty() || self.new_schemas(dimension).is_some(),
            "its schemas cannot be parsed",
        )?;
        require(
            self.details.is_empty()
                || segment.rules().is_ok_and(|rules| self.new_details(rules).is_some()),
            "a vector's attributes or search do not fit the store",
        )?;
        require(all(&self.searched, |row| row.index() < rows), "a searched row is out of range")?;
        require(
            !view.has_audience() || self.keeps_sets_apart(view, pending),
            "it takes an item for a member, or a member for an item",
        )
    }

    /// Whether only items are linked and listed, and only members have lists.
    fn keeps_sets_apart(&self, view: &View, pending: &Change) -> bool {
        let set_of = |row: Row| match row.index().checked_sub(view.rows) {
            None => view.set_of(row),
            Some(place) if place < pending.ids.len() => set_at(&pending.sets, place),
            Some(place) => set_at(&self.sets, place - pending.ids.len()),
        };
        let is_item = |row: Row| set_of(row) == Set::Items;
        self.sets.iter().all(|&set| set <= 1)
            && self
                .deleted
                .iter()
                .zip(&self.deleted_sets)
                .all(|(&row, &set)| set_of(row) as u8 == set)
            && self.links.iter().all(|&row| is_item(row))
            && self.link_lists.iter().all(|list| is_item(list.row))
            && self.neighbours.iter().all(|other| is_item(other.row()))
            && self.ranked_lists.iter().all(|list| !is_item(list.row))
            && self.gains.iter().all(|gain| is_item(gain.added) && !is_item(gain.row))
    }
}

fn total(lengths: impl Iterator<Item = u32>) -> usize {
    lengths.map(|length| length as usize).fold(0, usize::saturating_add)
}

/// Has no early exit, so that it vectorises.
fn all<T>(values: &[T], holds: impl Fn(&T) -> bool) -> bool {
    values.iter().fold(true, |all, value| all & holds(value))
}
