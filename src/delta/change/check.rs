//! Refuses a change that no writer logs, so that applying one can trust it.

use super::{Change, pieces};
use crate::distance::Space;
use crate::graph::ReverseLists;
use crate::graph::hnsw::{MAX_LEVEL, capacity};
use crate::query::Rung;
use crate::row::Row;
use crate::segment::Segment;

impl Change {
    /// Whether the columns of the deleted and the new vectors agree in length.
    pub(in crate::delta) fn has_whole_vectors(&self, dimension: usize) -> bool {
        self.deleted_ids.len() == self.deleted.len()
            && self.label_sizes.len() == self.ids.len()
            && self.values.len() == self.ids.len() * dimension
            && total(self.label_sizes.iter().copied()) == self.label_text.len()
    }

    /// `earlier_rows` is the number of rows before this change.
    pub(in crate::delta) fn check(
        &self,
        segment: &Segment,
        earlier_rows: usize,
    ) -> Result<(), &'static str> {
        let (settings, dimension) = (&segment.settings, segment.quantizer().dimension());
        let rows = earlier_rows + self.ids.len();
        let require = |holds: bool, cause| if holds { Ok(()) } else { Err(cause) };
        let sizes = || self.label_sizes.iter().copied();
        require(
            rows <= Row::LIMIT
                && self.has_whole_vectors(dimension)
                && total(self.link_lists.iter().map(|list| list.length)) == self.links.len()
                && total(self.ranked_lists.iter().map(|list| list.length)) == self.neighbours.len()
                && total(self.calibrations.iter().copied()) == self.rungs.len(),
            "the lengths of its columns disagree",
        )?;
        require(
            self.cells.len() == if segment.cell_count() == 0 { 0 } else { self.ids.len() }
                && all(&self.cells, |&cell| (cell as usize) < segment.cell_count()),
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
                loss.row.index() < segment.rows()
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
            self.calibrations.len() <= 1
                && self.rungs.len() <= Rung::LIMIT
                && all(&self.rungs, Rung::is_usable),
            "a query cannot run with its calibration",
        )
    }
}

fn total(lengths: impl Iterator<Item = u32>) -> usize {
    lengths.map(|length| length as usize).fold(0, usize::saturating_add)
}

/// Has no early exit, so that it vectorises.
fn all<T>(values: &[T], holds: impl Fn(&T) -> bool) -> bool {
    values.iter().fold(true, |all, value| all & holds(value))
}
