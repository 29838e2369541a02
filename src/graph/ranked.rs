//! The ranked KNN graph, as a build holds it: each member's nearest items in order, and the
//! distances to the first of them.
//!
//! Every list has the same length, and one that has too few eligible items is padded. A member
//! takes 4 bytes for each entry and 4 for each radius, in [buffers](super::SpillBuffer) that may be
//! files.

use std::ops::Range;
use std::sync::Mutex;

use super::{NewSpillBuffer, SpillBuffer};
use crate::distance::{Key, LANES, Neighbour};
use crate::error::Result;
use crate::mutex::locked;
use crate::row::Row;
use crate::set::{Set, Split};

/// The size of a ranked list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ListShape {
    pub(crate) length: usize,
    /// The first ranks, which are reranked on the full vectors and have a stored radius.
    pub(crate) head: usize,
}

impl ListShape {
    /// The shape of every list among these rows.
    pub(crate) fn among(self, split: Split) -> ListShape {
        let others = split.listable(split.items);
        ListShape { length: self.length.min(others), head: self.head.min(others) }
    }
}

/// Each member's nearest items, in blocks of [`LANES`] members.
pub(crate) struct Ranked {
    pub(crate) split: Split,
    pub(crate) shape: ListShape,
    /// `shape.length` a row.
    lists: Box<dyn SpillBuffer>,
    /// `shape.head` a row.
    radii: Box<dyn SpillBuffer>,
    /// For each block, whether it has been written yet.
    is_set: Vec<Mutex<bool>>,
    /// For each member, the distance within which its list is known to miss no item. Empty if that
    /// is the last radius of each.
    pub(crate) horizons: Vec<Key>,
}

impl Ranked {
    /// A graph that is yet to be filled.
    pub(crate) fn new(
        split: Split,
        shape: ListShape,
        new_buffer: NewSpillBuffer<'_>,
    ) -> Result<Ranked> {
        let (shape, blocks) = (shape.among(split), split.count(Set::Members).div_ceil(LANES));
        let (lists, radii) =
            (new_buffer(blocks, LANES * shape.length)?, new_buffer(blocks, LANES * shape.head)?);
        let is_set = (0..blocks).map(|_| Mutex::new(false)).collect();
        Ok(Ranked { split, shape, lists, radii, is_set, horizons: Vec::new() })
    }

    pub(crate) fn blocks(&self) -> usize {
        self.split.count(Set::Members).div_ceil(LANES)
    }

    /// Calls `visit` with each row of `blocks` and its list.
    pub(crate) fn each_list(
        &self,
        blocks: Range<usize>,
        visit: impl FnMut(Row, &[Row]),
    ) -> Result<()> {
        self.each(&*self.lists, self.shape.length, blocks, visit)
    }

    /// Calls `visit` with each row of `blocks` and its radii.
    pub(crate) fn each_radii(
        &self,
        blocks: Range<usize>,
        visit: impl FnMut(Row, &[Key]),
    ) -> Result<()> {
        self.each(&*self.radii, self.shape.head, blocks, visit)
    }

    fn each<T: bytemuck::Pod>(
        &self,
        buffer: &dyn SpillBuffer,
        width: usize,
        blocks: Range<usize>,
        mut visit: impl FnMut(Row, &[T]),
    ) -> Result<()> {
        for block in blocks {
            let words = buffer.get(block)?;
            for (lane, row) in block_rows(block, self.split).enumerate() {
                visit(Row::at(row), bytemuck::cast_slice(&words[lane * width..][..width]));
            }
        }
        Ok(())
    }

    /// Brings each horizon down to the end of its member's head.
    pub(super) fn limit_horizons(&mut self) -> Result<()> {
        let (mut horizons, first) =
            (std::mem::take(&mut self.horizons), self.split.range(Set::Members).start);
        self.each_radii(0..horizons.len().div_ceil(LANES), |row, radii| {
            let horizon = &mut horizons[row.index() - first];
            *horizon = radii.last().map_or(*horizon, |&last| last.min(*horizon));
        })?;
        self.horizons = horizons;
        Ok(())
    }

    /// Replaces the lists of some members, which are in order. Each has exact keys in its head.
    pub(super) fn set(&self, lists: &[(Row, Vec<Neighbour>)]) -> Result<()> {
        let place = |row: Row| row.index() - self.split.range(Set::Members).start;
        for lists in lists.chunk_by(|a, b| place(a.0) / LANES == place(b.0) / LANES) {
            let block = place(lists[0].0) / LANES;
            let mut is_set = locked(&self.is_set[block]);
            let update = |buffer: &dyn SpillBuffer, width: usize, word: fn(Neighbour) -> u32| {
                let mut words = match *is_set && lists.len() < LANES {
                    true => Vec::clone(&*buffer.get(block)?),
                    false => vec![0; LANES * width],
                };
                for (row, list) in lists {
                    let words = &mut words[place(*row) % LANES * width..][..width];
                    words.iter_mut().zip(list).for_each(|(to, &from)| *to = word(from));
                    words[list.len().min(width)..]
                        .fill(word(Neighbour::new(Key::INFINITE, Row::NONE)));
                }
                buffer.put(block, words)
            };
            update(&*self.lists, self.shape.length, |listed| listed.row().0)?;
            update(&*self.radii, self.shape.head, |listed| bytemuck::cast(listed.key()))?;
            *is_set = true;
        }
        Ok(())
    }
}

pub(super) fn block_rows(block: usize, split: Split) -> Range<usize> {
    let Range { start, end } = split.range(Set::Members);
    start + block * LANES..end.min(start + (block + 1) * LANES)
}
