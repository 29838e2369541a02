//! HNSW layers in memory, while they are built. They take 8 × `links` bytes a row, and a little
//! more for the upper layers.

use super::{Layers, Linked, Node, capacity};
use crate::distance::prefetch;
use crate::error::Result;
use crate::graph::walk::Edges;
use crate::row::Row;

/// HNSW layers in memory, laid out as in a segment.
pub(crate) struct Hnsw {
    pub(crate) links: usize,
    pub(crate) entry: Option<Node>,
    /// `2 * links` slots a row.
    pub(crate) bottom: Vec<Row>,
    /// For each row, and one past the last, how many upper lists come before its own.
    pub(crate) upper_starts: Vec<u32>,
    /// `links` slots for each row and each of its levels above the bottom.
    pub(crate) upper: Vec<Row>,
}

impl Hnsw {
    /// Has a row for each of `levels`.
    pub(super) fn unlinked(links: usize, levels: impl Iterator<Item = usize>) -> Hnsw {
        let mut upper_starts = vec![0];
        for (row, level) in levels.enumerate() {
            upper_starts.push(upper_starts[row] + level as u32);
        }
        let rows = upper_starts.len() - 1;
        let bottom = vec![Row::NONE; rows * capacity(links, 0)];
        let upper = vec![Row::NONE; upper_starts[rows] as usize * links];
        Hnsw { links, entry: None, bottom, upper_starts, upper }
    }

    pub(super) fn top_level(&self, row: Row) -> usize {
        (self.upper_starts[row.index() + 1] - self.upper_starts[row.index()]) as usize
    }

    pub(super) fn set_links(&mut self, &Linked { row, level, ref links }: &Linked) {
        let range = self.slots(row, level);
        let slots = if level == 0 { &mut self.bottom[range] } else { &mut self.upper[range] };
        slots.fill(Row::NONE);
        slots[..links.len()].copy_from_slice(links);
    }

    #[inline]
    fn slots(&self, row: Row, level: usize) -> std::ops::Range<usize> {
        let list = match level {
            0 => row.index(),
            _ => self.upper_starts[row.index()] as usize + level - 1,
        };
        let capacity = capacity(self.links, level);
        list * capacity..(list + 1) * capacity
    }
}

impl Layers for Hnsw {
    fn entry(&self) -> Option<Node> {
        self.entry
    }

    fn level(&self, row: Row) -> Result<usize> {
        Ok(self.top_level(row))
    }

    #[inline]
    fn prefetch_links(&self, row: Row) {
        prefetch(&self.bottom[self.slots(row, 0)]);
    }

    #[inline]
    fn links(&self, row: Row, level: usize) -> Result<&[Row]> {
        let lists = if level == 0 { &self.bottom } else { &self.upper };
        Ok(&lists[self.slots(row, level)])
    }
}

impl Edges for Hnsw {
    #[inline]
    fn of(&self, row: Row) -> &[Row] {
        &self.bottom[self.slots(row, 0)]
    }

    #[inline]
    fn prefetch(&self, row: Row) {
        self.prefetch_links(row);
    }
}
