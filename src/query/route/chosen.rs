//! The blocks that a query has chosen, by votes or by geometry, each once.
//!
//! Whether a block is new cannot be predicted, so adding one never branches on that: it is always
//! written after the end of the list, and the end moves on only if it was new.

use crate::bits::{bits, ones};
use crate::cells::Places;
use crate::row::Row;

/// A block that a query will test.
#[derive(Clone, Copy, Default)]
pub(super) struct ChosenBlock {
    pub(super) block: u32,
    /// The query's squared distance from its centroid.
    pub(super) squared: f32,
}

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(super) struct Chosen {
    /// For each block, whether it has been chosen.
    marks: Vec<bool>,
    /// The first `count` are the chosen ones, in order.
    blocks: Vec<ChosenBlock>,
    count: usize,
    /// Of this many first blocks, those with no open lane are marked too.
    skipped: usize,
}

impl Chosen {
    /// Starts a query of a set that has so many `blocks`.
    pub(super) fn start(&mut self, blocks: usize) {
        // Clearing only the marks that are set keeps this from growing with the store.
        self.blocks[..self.count]
            .iter()
            .for_each(|chosen| self.marks[chosen.block as usize] = false);
        self.marks[..std::mem::take(&mut self.skipped)].fill(false);
        self.marks.resize(self.marks.len().max(blocks), false);
        self.count = 0;
    }

    /// Keeps the blocks that have no `open` lane from being chosen.
    pub(super) fn skip_closed(&mut self, open: &[u32]) {
        self.marks.iter_mut().zip(open).for_each(|(mark, &lanes)| *mark = lanes == 0);
        self.skipped = open.len().min(self.marks.len());
    }

    pub(super) fn all(&self) -> &[ChosenBlock] {
        &self.blocks[..self.count]
    }

    /// Adds `blocks[i]` for each bit `i` of `mask`. `distances` are the query's from their
    /// centroids.
    #[inline(always)]
    pub(super) fn add_some(&mut self, blocks: &[u32], distances: &[f32], mask: u64) {
        self.make_room(64);
        let (places, marks, mut count) = (&mut self.blocks[..], &mut self.marks[..], self.count);
        for i in ones(mask) {
            places[count] = ChosenBlock { block: blocks[i], squared: distances[i] };
            count += usize::from(!std::mem::replace(&mut marks[blocks[i] as usize], true));
        }
        self.count = count;
    }

    /// Adds those of so many `blocks` that are neither chosen nor skipped, and for which `squared`
    /// gives a distance.
    pub(super) fn add_unmarked(&mut self, blocks: usize, squared: impl Fn(u32) -> Option<f32>) {
        for first in (0..blocks).step_by(64) {
            self.make_room(64);
            let unmarked =
                bits(self.marks[first..blocks.min(first + 64)].iter().map(|&mark| !mark));
            for block in ones(unmarked).map(|bit| (first + bit) as u32) {
                let Some(squared) = squared(block) else { continue };
                (self.marks[block as usize], self.blocks[self.count]) =
                    (true, ChosenBlock { block, squared });
                self.count += 1;
            }
        }
    }

    /// Adds the blocks that hold `rows`. `distances` are the query's from each group.
    #[inline(always)]
    pub(super) fn add_holders(&mut self, rows: &[Row], places: Places<'_>, distances: &[f32]) {
        self.make_room(rows.len());
        let (first, mut count) = (self.count, self.count);
        let (blocks, marks) = (&mut self.blocks[..], &mut self.marks[..]);
        // Most of these loads miss the cache, and here they do not wait for the marks.
        rows.iter().for_each(|&row| places.prefetch(row));
        for (place, &row) in blocks[first..].iter_mut().zip(rows) {
            place.block = places.block_of(row);
        }
        for i in first..first + rows.len() {
            let block = blocks[i].block;
            let Some(mark) = marks.get_mut(block as usize) else { continue };
            blocks[count].block = block;
            count += usize::from(!std::mem::replace(mark, true));
        }
        for chosen in &mut blocks[first..count] {
            chosen.squared = distances[places.group_of(chosen.block)];
        }
        self.count = count;
    }

    #[inline(always)]
    fn make_room(&mut self, more: usize) {
        if self.blocks.len() < self.count + more {
            self.blocks.resize(2 * (self.count + more), ChosenBlock::default());
        }
    }
}
