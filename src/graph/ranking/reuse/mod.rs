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
mod seeds;

use holders::Holders;
use lists::ReusedLists;
use rayon::prelude::*;
pub(crate) use seeds::{OldLists, Seeds};

use super::prune::{self, MemberReach, Pruner, Role};
use super::{Accuracy, Ranking};
use crate::details::HasDetails;
use crate::distance::{Key, LANES, Metric};
use crate::error::Result;
use crate::graph::Ranked;
use crate::graph::ranked::block_rows;
use crate::row::Row;
use crate::set::Set;

/// The blocks between two reports of progress.
const BLOCKS_AT_ONCE: usize = 256;

impl<S: HasDetails> Ranking<'_, S> {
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
        let finish = |mut lists: ReusedLists<'_, S>, items: &[Row]| {
            lists.meet(items)?;
            lists.finish(ranked, seeds.least_rank)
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
            let lists = blocks.par_iter().with_max_len(8).map_init(holders, reused);
            let kept: Vec<_> = match &pruner {
                None => lists.map(|lists| finish(lists?, &new_items)).collect::<Result<_>>()?,
                Some(pruner) => {
                    let mut lists: Vec<ReusedLists<'_, S>> = lists.collect::<Result<_>>()?;
                    lists.retain(|lists| !lists.is_empty());
                    if lists.is_empty() {
                        continue;
                    }
                    let reaches: Vec<Vec<MemberReach>> =
                        lists.iter().map(ReusedLists::reaches).collect();
                    let selected = pruner
                        .select(&reaches.iter().map(Vec::as_slice).collect::<Vec<_>>(), |_| {
                            Role::Item
                        })?;
                    let lists = lists.into_par_iter().enumerate();
                    lists
                        .map(|(index, lists)| finish(lists, &selected.items_of(index)))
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
