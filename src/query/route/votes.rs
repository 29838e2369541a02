//! Chooses blocks by the paper's reverse lists.
//!
//! An answer has the query near the top of its ranked list, so it is likely to list the items
//! around the query too. Those are the *proxies*, and each entry of their reverse lists is a *vote*
//! for the block that holds its row. One vote chooses a block.
//!
//! A query for the nearest takes its proxies' HNSW links as votes, since the items of an audience
//! have no lists of each other.

use super::Goal;
use super::best::Best;
use crate::error::Result;
use crate::query::{Direction, Index};
use crate::row::Row;
use crate::set::Set;

/// Reverse lists are read to twice `k`, and at least to this rank.
const LEAST_RANK_LIMIT: usize = 200;

/// The proxies of a first round, with one set and with two.
const LEAST_PROXIES: f32 = 3.0;
const LEAST_ITEM_PROXIES: f32 = 4.0;

/// A later round adds proxies for this many entries for each block that the geometric order has
/// passed, so votes and geometry keep their shares of the time.
const ENTRIES_PER_BLOCK: f32 = 2.0;

/// A proxy's links count as this many entries. They are fewer, but each leads to another block.
const ENTRIES_PER_LINKS: f32 = 100.0;

/// A hub's list is far longer than the mean. A round stops reading at this many times the entries
/// that it expected.
const HUB_ALLOWANCE: f32 = 2.0;

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(super) struct Votes {
    /// Those of this round, the best first.
    proxies: Vec<Row>,
    entries: Vec<Row>,
    /// The round reads no further list once it has this many.
    most_entries: usize,
}

impl Votes {
    /// Takes the proxies of a round from the `best` rows. The geometric order has `passed` so many
    /// blocks before it.
    ///
    /// A reverse list is two dependent loads away, and this starts the first.
    pub(super) fn start_round(
        &mut self,
        index: &impl Index,
        goal: Goal,
        best: &mut Best,
        passed: usize,
    ) {
        let members_an_item =
            index.count(Set::Members) as f32 / index.count(Set::Items).max(1) as f32;
        let mean_entries = match goal.direction {
            Direction::Reverse => rank_limit(goal).min(index.list_size()) as f32 * members_an_item,
            Direction::Nearest => ENTRIES_PER_LINKS,
        };
        let least = if index.has_audience() { LEAST_ITEM_PROXIES } else { LEAST_PROXIES };
        let wanted = least + ENTRIES_PER_BLOCK * passed as f32 / mean_entries.max(1.0);
        self.most_entries = (HUB_ALLOWANCE * wanted * mean_entries) as usize;
        best.take_unread(wanted as usize, &mut self.proxies);
        self.proxies.iter().for_each(|&proxy| match goal.direction {
            Direction::Reverse => index.prefetch_place(proxy),
            Direction::Nearest => index.prefetch_links(proxy),
        });
    }

    /// Starts the second load, a while after the first.
    pub(super) fn prefetch_lists(&self, index: &impl Index, goal: Goal) {
        if goal.direction == Direction::Reverse {
            self.proxies.iter().for_each(|&proxy| index.prefetch_listers(proxy));
        }
    }

    /// The number of lists that the round reads, and their entries.
    pub(super) fn read(&mut self, index: &impl Index, goal: Goal) -> Result<(usize, &[Row])> {
        let (bands, mut read) = (index.bands().covering(rank_limit(goal)), 0);
        self.entries.clear();
        for &proxy in &self.proxies {
            if self.entries.len() > self.most_entries {
                break;
            }
            match goal.direction {
                Direction::Reverse => index.all_listers(proxy, bands, &mut self.entries)?,
                Direction::Nearest => self.entries.extend(index.links(proxy, 0)?),
            }
            read += 1;
        }
        Ok((read, &self.entries))
    }
}

fn rank_limit(goal: Goal) -> usize {
    LEAST_RANK_LIMIT.max(2 * goal.k)
}
