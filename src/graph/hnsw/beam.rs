//! The one graph search, for building, inserting and querying alike.
//!
//! It is HNSW's best-first search, on the codes. It keeps the `width` nearest rows so far, and
//! follows the links of each until none is left. It measures each row at most once on a layer, and
//! walks through deleted rows as through any other.

use super::Layers;
use crate::distance::{Key, Measured, Neighbour, Point, Space, prefetch};
use crate::error::Result;
use crate::graph::Visited;
use crate::row::Row;

/// A wide beam expands several rows in one step, so that their neighbours load side by side: one
/// row for every `WIDTH_PER_STEP` of its width, and at most `MAX_STEP`.
const WIDTH_PER_STEP: usize = 12;
const MAX_STEP: usize = 4;

/// The state of a search: the nearest rows so far. Its buffers are reused from one search to the
/// next.
#[derive(Default)]
pub(crate) struct Beam {
    /// Nearest first.
    nearest: Vec<Neighbour>,
    seen: Visited,
    expanded: Visited,
    fresh: Vec<Row>,
    /// Every row that the last search measured, once for each layer.
    pub(crate) measured: Vec<Measured>,
}

impl Beam {
    /// What the last search found, nearest first.
    pub(crate) fn nearest(&self) -> &[Neighbour] {
        &self.nearest
    }

    /// Finds about the `width` nearest rows to `point`, as if `left_out` were not stored.
    pub(crate) fn search(
        &mut self,
        space: &impl Space,
        layers: &impl Layers,
        point: &Point<'_>,
        width: usize,
        left_out: Option<Row>,
    ) -> Result<&[Neighbour]> {
        self.descend_to(space, layers, point, 0)?;
        if let Some(row) = left_out {
            self.seen.insert(row);
        }
        self.widen(space, layers, point, 0, width)?;
        Ok(&self.nearest)
    }

    /// Walks greedily down through the layers above `level`, and leaves the beam at the best row
    /// found, to start on `level`.
    pub(crate) fn descend_to(
        &mut self,
        space: &impl Space,
        layers: &impl Layers,
        point: &Point<'_>,
        level: usize,
    ) -> Result<()> {
        self.nearest.clear();
        self.measured.clear();
        let Some(entry) = layers.entry() else { return Ok(()) };
        point.measure(space, &[entry.row], &mut self.measured)?;
        self.nearest.push(Neighbour::new(Key::new(self.measured[0].distance), entry.row));
        self.step_down(space);
        for above in (level + 1..=entry.level).rev() {
            self.widen(space, layers, point, above, 1)?;
            self.step_down(space);
        }
        Ok(())
    }

    /// Starts on a new layer from the rows that the beam holds.
    pub(crate) fn step_down(&mut self, space: &impl Space) {
        self.seen.clear(space.rows());
        self.expanded.clear(space.rows());
        for neighbour in &self.nearest {
            self.seen.insert(neighbour.row());
        }
    }

    /// Follows links on `level` until the `width` nearest rows have all been expanded.
    pub(crate) fn widen(
        &mut self,
        space: &impl Space,
        layers: &impl Layers,
        point: &Point<'_>,
        level: usize,
        width: usize,
    ) -> Result<()> {
        let mut cursor = 0;
        while cursor < self.nearest.len() {
            self.fresh.clear();
            for next in self.nearest[cursor..].iter().take(2 * MAX_STEP) {
                if !self.expanded.contains(next.row()) {
                    prefetch(layers.links(next.row(), level)?);
                }
            }
            let mut wanted = width.div_ceil(WIDTH_PER_STEP).min(MAX_STEP);
            while let Some(current) = self.nearest.get(cursor).filter(|_| wanted > 0) {
                cursor += 1;
                if self.expanded.insert(current.row()) {
                    self.seen.insert_all(layers.links(current.row(), level)?, &mut self.fresh);
                    wanted -= 1;
                }
            }
            let first = self.measured.len();
            point.measure(space, &self.fresh, &mut self.measured)?;
            for &Measured { row, distance, .. } in &self.measured[first..] {
                let found = Neighbour::new(Key::new(distance), row);
                if self.nearest.len() >= width {
                    // A tie does not enter, or the beam would crawl over every copy of a vector.
                    if self.nearest.last().is_some_and(|last| found.key() >= last.key()) {
                        continue;
                    }
                    self.nearest.pop();
                }
                let place = self.nearest.partition_point(|&other| other < found);
                self.nearest.insert(place, found);
                cursor = cursor.min(place);
                layers.prefetch_links(row);
            }
        }
        Ok(())
    }
}
