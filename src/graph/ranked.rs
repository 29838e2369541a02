//! The ranked graph, as a build holds it.

use std::ops::Range;

use rayon::prelude::*;

use super::{NewShelf, Shelf};
use crate::distance::{Key, LANES, Measured};
use crate::error::Result;
use crate::progress::Stage;
use crate::row::Row;
use crate::set::{Set, Split};

/// The size of a ranked list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ListShape {
    pub(crate) length: usize,
    /// The first ranks, which are settled on the full vectors and have a stored radius.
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
    lists: Box<dyn Shelf>,
    /// `shape.head` a row.
    radii: Box<dyn Shelf>,
}

impl Ranked {
    /// A graph that is yet to be filled.
    pub(crate) fn new(split: Split, shape: ListShape, shelf: NewShelf<'_>) -> Result<Ranked> {
        let (shape, blocks) = (shape.among(split), split.count(Set::Members).div_ceil(LANES));
        let (lists, radii) =
            (shelf(blocks, LANES * shape.length)?, shelf(blocks, LANES * shape.head)?);
        Ok(Ranked { split, shape, lists, radii })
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
        self.each((&*self.lists, self.shape.length), blocks, visit)
    }

    /// Calls `visit` with each row of `blocks` and its radii.
    pub(crate) fn each_radii(
        &self,
        blocks: Range<usize>,
        visit: impl FnMut(Row, &[Key]),
    ) -> Result<()> {
        self.each((&*self.radii, self.shape.head), blocks, visit)
    }

    fn each<T: bytemuck::Pod>(
        &self,
        (shelf, width): (&dyn Shelf, usize),
        blocks: Range<usize>,
        mut visit: impl FnMut(Row, &[T]),
    ) -> Result<()> {
        for block in blocks {
            let words = shelf.get(block)?;
            for (lane, row) in block_rows(block, self.split).enumerate() {
                visit(Row::at(row), bytemuck::cast_slice(&words[lane * width..][..width]));
            }
        }
        Ok(())
    }

    /// Replaces every list with what `join` finds for its block, on all cores.
    pub(super) fn fill<T>(
        &self,
        stage: &Stage<'_>,
        scratch: impl Fn() -> T + Send + Sync,
        join: impl Fn(&mut T, Range<usize>) -> Result<Vec<Vec<Measured>>> + Send + Sync,
    ) -> Result<()> {
        (0..self.blocks()).into_par_iter().try_for_each_init(scratch, |scratch, block| {
            let found = join(scratch, block_rows(block, self.split))?;
            self.put(block, &found)?;
            stage.advance(found.len())
        })
    }

    pub(super) fn put(&self, block: usize, found: &[Vec<Measured>]) -> Result<()> {
        fn words(
            found: &[Vec<Measured>],
            width: usize,
            word: impl Fn(&Measured) -> u32,
        ) -> Vec<u32> {
            let mut words = Vec::with_capacity(LANES * width);
            found.iter().for_each(|list| words.extend(list[..width].iter().map(&word)));
            words.resize(LANES * width, 0);
            words
        }
        self.lists.put(block, words(found, self.shape.length, |found| found.row.0))?;
        let key = |found: &Measured| bytemuck::cast(Key::new(found.distance));
        self.radii.put(block, words(found, self.shape.head, key))
    }
}

pub(super) fn block_rows(block: usize, split: Split) -> Range<usize> {
    let Range { start, end } = split.range(Set::Members);
    start + block * LANES..end.min(start + (block + 1) * LANES)
}
