//! Carries members' lists over from the store that a compaction replaces.
//!
//! An old list holds every *covered* item that is nearer than its *horizon*. Once its deleted items
//! are dropped and it has been compared with the uncovered ones, it holds every item within that
//! distance. So its radii are exact up to there. The rest of it is filled from its old tail and
//! from the lists of the members around it, with no proof.
//!
//! A horizon can only shrink. Once it no longer lies well beyond `max_k`, the member is ranked
//! afresh. So no error builds up in the radii over any number of compactions.

mod holders;
mod lists;

use holders::Holders;
use lists::ReusedLists;
use rayon::prelude::*;

use super::prune::{self, MemberReach, Pruner, Role};
use super::{Accuracy, Ranking};
use crate::distance::{Key, LANES, Metric, Neighbour, Space};
use crate::error::Result;
use crate::graph::Ranked;
use crate::graph::ranked::block_rows;
use crate::row::Row;
use crate::set::Set;

/// The blocks between two reports of progress.
const BLOCKS_AT_ONCE: usize = 256;

/// The ranked graph of an earlier state of a store.
pub(crate) trait OldLists: Sync {
    /// All its rows, deleted ones included.
    fn rows(&self) -> usize;

    /// Whether a row is *covered*: it was compared with every row of the other set, and not just
    /// found by a search. A row that is not covered is treated as new.
    fn covers(&self, row: Row) -> bool;

    /// Appends the items that a member has exact distances to, and the others of its list. Returns
    /// its horizon.
    fn read(&self, member: Row, known: &mut Vec<Neighbour>, tail: &mut Vec<Row>) -> Result<Key>;
}

/// The old lists of a build's members.
pub(crate) struct Seeds<'a> {
    pub(crate) lists: &'a dyn OldLists,
    /// For each row, its old row, and for each old row, its row, if it is covered.
    pub(crate) old_rows: Vec<Option<Row>>,
    pub(crate) new_rows: Vec<Option<Row>>,
    /// A list is kept only if its horizon lies beyond its radius at this rank.
    pub(crate) least_rank: usize,
}

impl<S: Space> Ranking<'_, S> {
    /// Ranks the members that have old lists, and returns those that are left, in order.
    pub(super) fn reuse(&self, ranked: &mut Ranked, seeds: &Seeds<'_>) -> Result<Vec<Row>> {
        let (space, shape, members) =
            (self.space, ranked.shape, self.space.split().range(Set::Members));
        let stage = self.observer.stage("reusing ranked lists", members.len())?;
        let items = space.split().range(Set::Items).map(Row::at);
        let new_items: Vec<Row> =
            items.filter(|item| seeds.old_rows[item.index()].is_none()).collect();
        let reused = |holders: &mut Holders, &block: &usize| {
            ReusedLists::of_block(space, seeds, shape, block, holders)
        };
        let holders = || Holders::new(space.rows());
        let finish = |mut reused_lists: ReusedLists<'_, S>, items: &[Row]| {
            reused_lists.meet(items)?;
            reused_lists.finish(ranked, seeds.least_rank)
        };
        let blocks: Vec<usize> = (0..ranked.blocks()).collect();
        // Only sampling skips enough of the new items to pay.
        let mut pruner = None;
        if self.accuracy == Accuracy::Sampled
            && space.quantizer().metric != Metric::Dot
            && !new_items.is_empty()
        {
            let sample: Vec<usize> = prune::sample(&blocks).copied().collect();
            let sample = sample
                .par_iter()
                .map_init(holders, |holders, block| Ok(reused(holders, block)?.reaches()))
                .collect::<Result<Vec<_>>>()?;
            let pruner = pruner.insert(Pruner::new(space, self.partition, new_items.clone())?);
            pruner.calibrate(
                &sample
                    .iter()
                    .map(Vec::as_slice)
                    .filter(|list| !list.is_empty())
                    .collect::<Vec<_>>(),
            )?;
        }
        let mut horizons = vec![Key::INFINITE; members.len()];
        for blocks in blocks.chunks(if pruner.is_some() {
            self.group_rows(shape) / LANES
        } else {
            BLOCKS_AT_ONCE
        }) {
            let reused_lists = blocks.par_iter().with_max_len(8).map_init(holders, reused);
            let kept: Vec<_> = match &pruner {
                None => reused_lists
                    .map(|reused_lists| finish(reused_lists?, &new_items))
                    .collect::<Result<_>>()?,
                Some(pruner) => {
                    let mut reused_lists: Vec<ReusedLists<'_, S>> =
                        reused_lists.collect::<Result<_>>()?;
                    reused_lists.retain(|reused_lists| !reused_lists.is_empty());
                    if reused_lists.is_empty() {
                        continue;
                    }
                    let reaches: Vec<Vec<MemberReach>> =
                        reused_lists.iter().map(ReusedLists::reaches).collect();
                    let selected = pruner
                        .select(&reaches.iter().map(Vec::as_slice).collect::<Vec<_>>(), |_| {
                            Role::Item
                        })?;
                    let reused_lists = reused_lists.into_par_iter().enumerate();
                    reused_lists
                        .map(|(index, reused_lists)| {
                            finish(reused_lists, &selected.items_of(index))
                        })
                        .collect::<Result<_>>()?
                }
            };
            for (row, horizon) in kept.into_iter().flatten() {
                horizons[row.index() - members.start] = horizon;
            }
            stage
                .advance(blocks.iter().map(|&block| block_rows(block, ranked.split).len()).sum())?;
        }
        let left = members.zip(&horizons).filter(|pair| *pair.1 == Key::INFINITE);
        let left = left.map(|pair| Row::at(pair.0)).collect();
        ranked.horizons = horizons;
        Ok(left)
    }
}
