//! Carries members' lists over from the store that a compaction replaces.
//!
//! An old list holds every *covered* item that is nearer than its *horizon*. Less the deleted items, and with the
//! others measured, it holds every item within that distance. So its radii are exact up to there. The rest of it is
//! filled from its old tail and from the lists of the members around it, with no proof.
//!
//! A horizon can only shrink. Once it no longer lies well beyond `max_k`, the member is ranked afresh. So no
//! error builds up in the radii over any number of compactions.

mod draft;
mod holders;

use draft::Drafts;
use holders::Holders;
use rayon::prelude::*;

use super::prune::{self, Pruner, Reaching, Role};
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

    /// Whether a row was compared with all the others. Only then does it count, as a member or as an item.
    fn covers(&self, row: Row) -> bool;

    /// Appends the items that a member has exact distances to, and the others of its list. Returns its horizon.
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
        let draft = |holders: &mut Holders, &block: &usize| {
            Drafts::of_block(space, seeds, shape, block, holders)
        };
        let holders = || Holders::new(space.rows());
        let finish = |mut drafts: Drafts<'_, S>, items: &[Row]| {
            drafts.meet(items)?;
            drafts.finish(ranked, seeds.least_rank)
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
                .map_init(holders, |holders, block| Ok(draft(holders, block)?.reaches()))
                .collect::<Result<Vec<_>>>()?;
            let pruner = pruner.insert(Pruner::new(space, self.partition, new_items.clone())?);
            pruner.calibrate(
                &sample.iter().map(Vec::as_slice).filter(|own| !own.is_empty()).collect::<Vec<_>>(),
            )?;
        }
        let mut horizons = vec![Key::INFINITE; members.len()];
        for blocks in blocks.chunks(if pruner.is_some() {
            self.group_rows(shape) / LANES
        } else {
            BLOCKS_AT_ONCE
        }) {
            let drafts = blocks.par_iter().with_max_len(8).map_init(holders, draft);
            let kept: Vec<_> = match &pruner {
                None => drafts.map(|drafts| finish(drafts?, &new_items)).collect::<Result<_>>()?,
                Some(pruner) => {
                    let mut drafts: Vec<Drafts<'_, S>> = drafts.collect::<Result<_>>()?;
                    drafts.retain(|drafts| !drafts.is_empty());
                    if drafts.is_empty() {
                        continue;
                    }
                    let reaches: Vec<Vec<Reaching>> = drafts.iter().map(Drafts::reaches).collect();
                    let selected = pruner
                        .select(&reaches.iter().map(Vec::as_slice).collect::<Vec<_>>(), |_| {
                            Role::Item
                        })?;
                    let drafts = drafts.into_par_iter().enumerate();
                    drafts
                        .map(|(index, drafts)| finish(drafts, &selected.items_of(index)))
                        .collect::<Result<_>>()?
                }
            };
            for (row, horizon) in kept.into_iter().flatten() {
                horizons[row.index() - members.start] = horizon;
            }
            stage
                .advance(blocks.iter().map(|&block| block_rows(block, ranked.split).len()).sum())?;
        }
        let left = members.zip(&horizons).filter(|own| *own.1 == Key::INFINITE);
        let left = left.map(|own| Row::at(own.0)).collect();
        ranked.horizons = horizons;
        Ok(left)
    }
}
