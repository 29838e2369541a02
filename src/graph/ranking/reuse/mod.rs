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

use super::Ranking;
use crate::details::HasDetails;
use crate::distance::{Key, LANES};
use crate::error::Result;
use crate::graph::Ranked;
use crate::row::Row;
use crate::set::Set;

impl<S: HasDetails> Ranking<'_, S> {
    /// Ranks the members that have old lists, and returns those that are left, in order.
    pub(super) fn reuse(&self, ranked: &mut Ranked, seeds: &Seeds<'_>) -> Result<Vec<Row>> {
        let (space, shape, members) =
            (self.space, ranked.shape, self.space.split().range(Set::Members));
        let stage = self.observer.stage("reusing ranked lists", members.len())?;
        let items = space.split().range(Set::Items).map(Row::at);
        let new_items: Vec<Row> =
            items.filter(|item| seeds.old_rows[item.index()].is_none()).collect();
        let mut horizons = vec![Key::INFINITE; members.len()];
        let blocks = horizons.par_chunks_mut(LANES).enumerate();
        blocks.try_for_each_init(
            || Holders::new(LANES * (1 + seeds.lists.most_entries())),
            |holders, (block, horizons)| {
                let mut lists = ReusedLists::of_block(space, seeds, shape, block, holders)?;
                lists.meet(&new_items)?;
                for (row, horizon) in lists.finish(ranked, seeds.least_rank)? {
                    horizons[(row.index() - members.start) % LANES] = horizon;
                }
                stage.advance(horizons.len())
            },
        )?;
        let left = members.zip(&horizons).filter(|pair| *pair.1 == Key::INFINITE);
        let left = left.map(|pair| Row::at(pair.0)).collect();
        ranked.horizons = horizons;
        Ok(left)
    }
}
