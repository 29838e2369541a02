//! Rebuilds the lists of one block of members from their old ones.
//!
//! A list drops its deleted items, fills up from the lists of the other members of the block, and
//! is compared with the new items. Only the part inside its horizon is proven. The cost for a
//! member is about its list's length, plus the number of new items.

use super::Seeds;
use super::holders::Holders;
use crate::details::HasDetails;
use crate::distance::{Key, Measured, Neighbour, Panel, Point, ROWS_AHEAD, Streamed, prefetch};
use crate::error::{Error, Result};
use crate::graph::ranked::block_rows;
use crate::graph::{ListShape, Ranked};
use crate::row::Row;
use crate::set::Set;

/// Beyond the rows that a head lacks, this many more are measured exactly, in case the codes
/// misorder them.
const EXTRA_ROWS: usize = 2;

pub(super) struct ReusedLists<'a, S> {
    space: &'a S,
    shape: ListShape,
    lists: Vec<ReusedList<'a>>,
}

struct ReusedList<'a> {
    row: Row,
    point: Point<'a>,
    horizon: Key,
    /// The rows whose exact distances are known, and the others, with those of their codes.
    reranked: Vec<Neighbour>,
    rest: Vec<Neighbour>,
}

impl<'a, S: HasDetails> ReusedLists<'a, S> {
    /// Full lists, of covered items alone, for those members of a block that can have one.
    pub(super) fn of_block(
        space: &'a S,
        seeds: &Seeds<'_>,
        shape: ListShape,
        block: usize,
        holders: &mut Holders,
    ) -> Result<Self> {
        let mut made = ReusedLists { space, shape, lists: Vec::new() };
        holders.clear();
        made.read(seeds, block, holders)?;
        made.fill(holders)?;
        made.lists.retain(|reused| reused.reranked.len() + reused.rest.len() >= shape.length);
        made.lists.sort_unstable_by_key(|reused| reused.row);
        Ok(made)
    }

    /// Reads each old list, and drops its deleted items.
    fn read(&mut self, seeds: &Seeds<'_>, block: usize, holders: &mut Holders) -> Result<()> {
        let (space, mut tail, mut measured) = (self.space, Vec::new(), Vec::new());
        let members = block_rows(block, space.split()).map(Row::at);
        let mut members: Vec<(Row, Row)> =
            members.filter_map(|row| Some((seeds.old_rows[row.index()]?, row))).collect();
        // Old lists that lie together are decoded together.
        members.sort_unstable();
        for (old, row) in members {
            let mut reranked = Vec::with_capacity(self.shape.length + self.shape.head);
            tail.clear();
            let horizon = match seeds.lists.read(old, &mut reranked, &mut tail) {
                // The member is ranked afresh, so that a compaction mends its list.
                Err(Error::Damaged { .. }) => continue,
                horizon => horizon?,
            };
            for entry in &reranked {
                prefetch(&seeds.new_rows[entry.row().index()..][..1]);
            }
            let lane = self.lists.len();
            holders.insert(row, lane);
            let mut kept =
                |old: Row| seeds.new_rows[old.index()].filter(|&item| holders.insert(item, lane));
            reranked.retain_mut(|entry| {
                kept(entry.row()).map(|item| *entry = Neighbour::new(entry.key(), item)).is_some()
            });
            tail.retain_mut(|row| kept(*row).map(|item| *row = item).is_some());
            tail.truncate(self.shape.length.saturating_sub(reranked.len()));
            let (point, mut rest) = (space.point(row)?, Vec::with_capacity(2 * self.shape.length));
            measured.clear();
            point.measure(space, &tail, &mut measured)?;
            rest.extend(
                measured.iter().map(|item| Neighbour::new(Key::new(item.distance), item.row)),
            );
            self.lists.push(ReusedList { row, point, horizon, reranked, rest });
        }
        Ok(())
    }

    /// Offers each list the items that several others hold, as a round of NN-Descent would.
    fn fill(&mut self, holders: &Holders) -> Result<()> {
        let (space, length) = (self.space, self.shape.length);
        if self.lists.iter().all(|reused| reused.reranked.len() >= length) {
            return Ok(());
        }
        // An item that only one of them lists is seldom near another.
        let is_shared =
            |&(item, mask): &(Row, u64)| !mask.is_power_of_two() && space.is_in(Set::Items, item);
        let items: Vec<(Row, u64)> = holders.held.iter().copied().filter(is_shared).collect();
        let Some(mut panel) = self.panel(|reused| reused.narrow(length)) else { return Ok(()) };
        let row_at = |index: usize| {
            items.get(index + ROWS_AHEAD).inspect(|ahead| space.prefetch_code(ahead.0));
            Ok(Streamed::new(space, items[index].0, None)?.hidden_from(items[index].1))
        };
        panel.scan_with(items.len(), row_at, |panel, lane, estimate, _| {
            let reused = &mut self.lists[lane];
            if space.may_rank(reused.row, estimate.row)? {
                reused.offer(space, estimate)?;
            }
            if reused.reranked.len() + reused.rest.len() >= length + length / 4 {
                panel.set_reach(lane, reused.narrow(length));
            }
            Ok(())
        })?;
        self.lists.iter_mut().for_each(|reused| _ = reused.narrow(length));
        Ok(())
    }

    /// `None` if there is no list.
    fn panel(&mut self, reach: impl Fn(&mut ReusedList<'a>) -> f64) -> Option<Panel<'a>> {
        let points = (!self.lists.is_empty())
            .then(|| self.lists.iter().map(|reused| reused.point).collect())?;
        let mut panel = Panel::new(points);
        self.lists
            .iter_mut()
            .enumerate()
            .for_each(|(lane, reused)| panel.set_reach(lane, reach(reused)));
        Some(panel)
    }

    /// Adds to each list those of `items`, which are not covered, that lie within it.
    pub(super) fn meet(&mut self, items: &[Row]) -> Result<()> {
        let panel = (!items.is_empty()).then(|| self.panel(|reused| reused.reach())).flatten();
        let (space, Some(mut panel)) = (self.space, panel) else { return Ok(()) };
        panel.scan(
            space,
            items,
            |_| Ok(None),
            |_, lane, estimate| {
                let reused = &mut self.lists[lane];
                if !space.may_rank(reused.row, estimate.row)? {
                    return Ok(());
                }
                if estimate.is_above(reused.horizon.ceiling()) {
                    return reused.offer(space, estimate);
                }
                let key = Key::new(reused.point.rerank(space, estimate)?);
                reused.reranked.push(Neighbour::new(key, estimate.row));
                Ok(())
            },
        )
    }

    /// Sets the lists whose horizons lie beyond their radii at `least_rank`, and returns their
    /// members and horizons.
    pub(super) fn finish(mut self, ranked: &Ranked, least_rank: usize) -> Result<Vec<(Row, Key)>> {
        let (space, ListShape { length, head }) = (self.space, self.shape);
        let (mut finished, mut kept) = (Vec::new(), Vec::new());
        self.lists.retain(|reused| {
            reused.reranked.iter().filter(|entry| entry.key() < reused.horizon).count()
                >= least_rank
        });
        let counts: Vec<usize> = self.lists.iter_mut().map(|reused| reused.sort(head)).collect();
        for (i, &count) in counts.iter().enumerate() {
            if let Some((next, &count)) =
                self.lists.get(i + 1).zip(counts.get(i + 1).filter(|&&count| count > 0))
            {
                let rows = next.rest[..count].iter().map(|entry| entry.row()).chain([next.row]);
                rows.for_each(|row| space.vector(row).unwrap_or_default().prefetch());
            }
            let ReusedList { row, point, horizon, reranked, rest } = &mut self.lists[i];
            for entry in &rest[..count] {
                reranked
                    .push(Neighbour::new(Key::new(point.exact(space, entry.row())?), entry.row()));
            }
            reranked.sort();
            reranked.extend(&rest[count..]);
            reranked[head..].sort();
            reranked.truncate(length);
            // Of equal keys at the end of the head, some may have been cut off.
            if reranked[least_rank - 1].key() < reranked[head - 1].key() {
                kept.push((*row, *horizon));
                finished.push((*row, std::mem::take(reranked)));
            }
        }
        ranked.set(&finished).map(|()| kept)
    }
}

impl ReusedList<'_> {
    #[inline(always)]
    fn offer(&mut self, space: &impl HasDetails, estimate: Measured) -> Result<()> {
        let key = Key::new(self.point.refine_if_coarse(space, estimate)?.distance);
        self.rest.push(Neighbour::new(key, estimate.row));
        Ok(())
    }

    /// Drops the rows that a list of this `length` has no room for, and returns how near another
    /// must be to enter it.
    fn narrow(&mut self, length: usize) -> f64 {
        let room = length.saturating_sub(self.reranked.len());
        if self.rest.len() < room {
            return f64::INFINITY;
        }
        let last = room.checked_sub(1).map(|last| *self.rest.select_nth_unstable(last).1);
        self.rest.truncate(room);
        last.map_or(self.point.least_distance(), |last| last.key().ceiling())
    }

    /// No item beyond this distance enters the list.
    fn reach(&self) -> f64 {
        self.reranked
            .iter()
            .chain(&self.rest)
            .map(|entry| entry.key())
            .fold(self.horizon, Key::max)
            .ceiling()
    }

    /// Puts its rows in order, and returns how many of the rest may belong in a `head`.
    fn sort(&mut self, head: usize) -> usize {
        self.reranked.sort();
        self.rest.sort_unstable();
        let end = self.reranked[self.reranked.len().min(head) - 1].key();
        let lacking =
            head.checked_sub(self.reranked.len() + 1).map_or(0, |count| count + 1 + EXTRA_ROWS);
        // No row of the rest lies inside the horizon.
        let nearer = if end <= self.horizon {
            0
        } else {
            self.rest.partition_point(|entry| entry.key() < end)
        };
        nearer.max(lacking).min(self.rest.len())
    }
}
