//! The ranked graph, and the block join that fills it.

use std::ops::Range;

use rayon::prelude::*;

use super::shortlist::{Listed, Shortlist};
use crate::distance::{Key, LANES, Panel, Point, Space};
use crate::error::Result;
use crate::progress::{Observer, Stage};
use crate::row::Row;

/// The size of a ranked list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ListShape {
    pub(crate) length: usize,
    /// The first ranks, which are settled on the full vectors and have a stored radius.
    pub(crate) head: usize,
}

impl ListShape {
    /// The shape of every list among `rows` vectors, none of which lists itself.
    pub(crate) fn among(self, rows: usize) -> ListShape {
        let others = rows.saturating_sub(1);
        ListShape { length: self.length.min(others), head: self.head.min(others) }
    }
}

/// Each row's nearest others, in memory.
pub(crate) struct Ranked {
    pub(crate) rows: usize,
    pub(crate) shape: ListShape,
    /// `shape.length` a row.
    lists: Vec<Row>,
    /// `shape.head` a row.
    radii: Vec<Key>,
}

impl Ranked {
    pub(super) fn blank(rows: usize, shape: ListShape) -> Ranked {
        let shape = shape.among(rows);
        let lists = bytemuck::zeroed_vec(rows * shape.length);
        Ranked { rows, shape, lists, radii: bytemuck::zeroed_vec(rows * shape.head) }
    }

    pub(crate) fn list(&self, row: Row) -> &[Row] {
        &self.lists[row.index() * self.shape.length..][..self.shape.length]
    }

    pub(crate) fn radii(&self, row: Row) -> &[Key] {
        &self.radii[row.index() * self.shape.head..][..self.shape.head]
    }

    /// Replaces every list with what `join` finds for its block, on all cores.
    pub(super) fn fill<T>(
        &mut self,
        stage: &Stage<'_>,
        scratch: impl Fn() -> T + Send + Sync,
        join: impl Fn(&mut T, Range<usize>) -> Result<Vec<Vec<Listed>>> + Send + Sync,
    ) -> Result<()> {
        let (rows, ListShape { length, head }) = (self.rows, self.shape);
        if length == 0 {
            return Ok(());
        }
        let blocks =
            self.lists.par_chunks_mut(LANES * length).zip(self.radii.par_chunks_mut(LANES * head));
        blocks.enumerate().try_for_each_init(scratch, |scratch, (block, (lists, radii))| {
            let found = join(scratch, block_rows(block, rows))?;
            for ((found, list), radii) in
                found.iter().zip(lists.chunks_mut(length)).zip(radii.chunks_mut(head))
            {
                debug_assert!(found.len() >= length);
                list.iter_mut().zip(found).for_each(|(slot, found)| *slot = found.row);
                radii
                    .iter_mut()
                    .zip(found)
                    .for_each(|(slot, found)| *slot = Key::new(found.squared));
            }
            stage.advance(found.len())
        })
    }
}

pub(super) fn block_rows(block: usize, rows: usize) -> Range<usize> {
    block * LANES..rows.min((block + 1) * LANES)
}

/// Finds the nearest others of a block of consecutive rows, among the rows that it is offered.
pub(super) struct Join<'a> {
    first: usize,
    panel: Panel<'a>,
    pub(super) shortlists: Vec<Shortlist<'a>>,
}

impl<'a> Join<'a> {
    pub(super) fn new(
        space: &'a impl Space,
        block: Range<usize>,
        shape: ListShape,
    ) -> Result<Join<'a>> {
        let first = block.start;
        let points: Vec<Point<'a>> =
            block.map(|row| space.point(Row::at(row))).collect::<Result<_>>()?;
        let shortlists = points.iter().map(|&point| Shortlist::new(point, shape)).collect();
        Ok(Join { first, panel: Panel::new(points), shortlists })
    }

    /// Compares the block with `rows`, none of which it was offered before.
    pub(super) fn offer(&mut self, space: &impl Space, rows: &[Row]) -> Result<()> {
        self.panel.scan(space, rows, |panel, lane, row, estimate| {
            if row.index() != self.first + lane {
                narrow(panel, lane, self.shortlists[lane].offer(space, row, estimate)?);
            }
            Ok(())
        })
    }

    /// Cuts every list down to the rows that may stay in it.
    pub(super) fn prune(&mut self, space: &impl Space) -> Result<()> {
        for (lane, shortlist) in self.shortlists.iter_mut().enumerate() {
            narrow(&mut self.panel, lane, shortlist.prune(space)?);
        }
        Ok(())
    }

    pub(super) fn finish(self, space: &impl Space) -> Result<Vec<Vec<Listed>>> {
        self.shortlists.into_iter().map(|shortlist| shortlist.finish(space)).collect()
    }
}

#[inline]
fn narrow(panel: &mut Panel<'_>, lane: usize, reach_squared: Option<f64>) {
    match reach_squared {
        // The list is full of copies, and nothing can be nearer.
        Some(0.0) => panel.close(lane),
        Some(squared) => panel.set_reach(lane, squared),
        None => {}
    }
}

/// Builds the exact graph by comparing every row with every other.
pub(crate) fn all_pairs(
    space: &impl Space,
    shape: ListShape,
    observer: &Observer,
) -> Result<Ranked> {
    let rows: Vec<Row> = (0..space.rows()).map(Row::at).collect();
    let mut ranked = Ranked::blank(rows.len(), shape);
    let shape = ranked.shape;
    let stage = observer.stage("ranking neighbours", rows.len())?;
    let join = |(): &mut (), block: Range<usize>| {
        let mut join = Join::new(space, block.clone(), shape)?;
        // Outwards from the block, so that near rows come first and the lanes narrow early.
        let (mut start, mut end, mut stride) = (block.start, block.start, LANES);
        while end - start < rows.len() {
            let (below, above) = (start.saturating_sub(stride), rows.len().min(end + stride));
            join.offer(space, &rows[end..above])?;
            join.offer(space, &rows[below..start])?;
            (start, end, stride) = (below, above, 2 * stride);
        }
        join.finish(space)
    };
    ranked.fill(&stage, || (), join)?;
    Ok(ranked)
}
