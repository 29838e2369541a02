//! Carries members' lists over from the segment that a compaction replaces.
//!
//! An old list holds every old item that is nearer than its *horizon*. Less the deleted items, and with the new
//! ones measured, it still holds every item within that distance. So its radii are exact up to there. The places
//! that deletes leave at its end are filled from its tail and from the lists of members near it, with no proof.
//!
//! A horizon can only shrink. Once it no longer lies well beyond `max_k`, the member is ranked afresh. So no
//! error builds up over any number of compactions.

use rayon::prelude::*;

use super::prune::{self, Pruner, Reaching, Role};
use super::{Accuracy, Ranking};
use crate::distance::{Key, LANES, Measured, Metric, Neighbour, Panel, Point, Space};
use crate::error::{Error, Result};
use crate::graph::ranked::block_rows;
use crate::graph::{ListShape, Ranked, Visited};
use crate::row::Row;
use crate::set::Set;

/// Beyond the rows that a head lacks, this many more are measured exactly, in case the codes misorder them.
const EXTRA_ROWS: usize = 2;

/// The ranked graph of an earlier segment.
pub(crate) trait OldLists: Sync {
    /// Appends the head and the tail of a member's list, and returns its horizon.
    fn read(&self, member: Row, head: &mut Vec<Neighbour>, tail: &mut Vec<Row>) -> Result<Key>;
}

/// The old lists of a build's members.
pub(crate) struct Seeds<'a> {
    pub(crate) lists: &'a dyn OldLists,
    /// For each row, its old row, and for each old row, its row. [`Row::NONE`] where there is none.
    pub(crate) old_rows: Vec<Row>,
    pub(crate) new_rows: Vec<Row>,
    /// A list is kept only if its horizon lies beyond its radius at this rank.
    pub(crate) least_rank: usize,
}

/// A list on its way over.
struct Draft<'a> {
    row: Row,
    point: Point<'a>,
    horizon: Key,
    /// The rows whose exact distances are known, and the others.
    settled: Vec<Neighbour>,
    rest: Vec<Measured>,
}

impl<S: Space> Ranking<'_, S> {
    /// Ranks the members that have old lists, and returns those that are left, in order.
    pub(super) fn reuse(&self, ranked: &mut Ranked, seeds: &Seeds<'_>) -> Result<Vec<Row>> {
        let (space, shape, members) =
            (self.space, ranked.shape, self.space.split().range(Set::Members));
        let stage = self.observer.stage("reusing ranked lists", members.len())?;
        let items = space.split().range(Set::Items).map(Row::at);
        let new_items: Vec<Row> =
            items.filter(|item| seeds.old_rows[item.index()] == Row::NONE).collect();
        let draft = |blocks: &[usize]| -> Result<Vec<Vec<Draft<'_>>>> {
            let draft = |seen: &mut _, &block: &usize| self.draft_block(seeds, shape, block, seen);
            let mut drafts: Vec<Vec<_>> =
                blocks.par_iter().map_init(Visited::default, draft).collect::<Result<_>>()?;
            drafts.retain(|drafts| !drafts.is_empty());
            Ok(drafts)
        };
        let blocks: Vec<usize> = (0..ranked.blocks()).collect();
        // Only sampling skips enough of the new items to pay.
        let mut pruner = None;
        if self.accuracy == Accuracy::Sampled && space.quantizer().metric != Metric::Dot {
            let sample = reaches(&draft(&prune::sample(&blocks).copied().collect::<Vec<_>>())?);
            let pruner = pruner.insert(Pruner::new(space, self.partition, new_items.clone())?);
            pruner.calibrate(&sample.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        }
        let mut horizons = vec![Key::INFINITE; members.len()];
        for blocks in blocks.chunks(self.group_rows(shape) / LANES) {
            let drafts = draft(blocks)?;
            let select = |pruner: &Pruner<'_, S>| {
                pruner
                    .select(&reaches(&drafts).iter().map(Vec::as_slice).collect::<Vec<_>>(), |_| {
                        Role::Item
                    })
            };
            let selected =
                pruner.as_ref().filter(|_| !drafts.is_empty()).map(select).transpose()?;
            let finish = |(index, mut drafts): (usize, Vec<Draft<'_>>)| {
                let own = selected.as_ref().map(|selected| selected.items_of(index));
                self.meet(&mut drafts, own.as_ref().unwrap_or(&new_items))?;
                self.finish_block(ranked, seeds, drafts)
            };
            let kept: Vec<_> =
                drafts.into_par_iter().enumerate().map(finish).collect::<Result<_>>()?;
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

    /// Full drafts, of old items alone, for those members of a block that can have one.
    fn draft_block(
        &self,
        seeds: &Seeds<'_>,
        shape: ListShape,
        block: usize,
        seen: &mut Visited,
    ) -> Result<Vec<Draft<'_>>> {
        let (space, mut drafts, mut lists) = (self.space, Vec::new(), Vec::new());
        let (mut head, mut tail) = (Vec::new(), Vec::new());
        let mut members: Vec<Row> = block_rows(block, space.split()).map(Row::at).collect();
        // Old lists that lie together are decoded together.
        members.sort_unstable_by_key(|member| seeds.old_rows[member.index()]);
        for row in members {
            let old = seeds.old_rows[row.index()];
            head.clear();
            tail.clear();
            // A list that is damaged is made afresh, so that a compaction mends it.
            let horizon =
                match (old != Row::NONE).then(|| seeds.lists.read(old, &mut head, &mut tail)) {
                    None | Some(Err(Error::Damaged { .. })) => continue,
                    Some(horizon) => horizon?,
                };
            seen.clear(space.rows());
            seen.insert(row);
            let mut kept =
                |old: Row| Some(seeds.new_rows[old.index()]).filter(|&item| seen.insert(item));
            let settled: Vec<Neighbour> = head
                .iter()
                .filter_map(|own| Some(Neighbour::new(own.key(), kept(own.row())?)))
                .collect();
            let mut list: Vec<Row> = settled.iter().map(|own| own.row()).collect();
            list.extend(tail.iter().filter_map(|&old| kept(old)));
            drafts.push(Draft {
                row,
                point: space.point(row)?,
                horizon,
                settled,
                rest: Vec::new(),
            });
            lists.push(list);
        }
        let members: Vec<Row> = drafts.iter().map(|draft| draft.row).collect();
        for (draft, list) in drafts.iter_mut().zip(&lists) {
            draft.point.measure(space, &list[draft.settled.len()..], |_| (), &mut draft.rest)?;
            if list.len() < shape.length {
                seen.clear(space.rows());
                list.iter().chain([&draft.row]).for_each(|&item| _ = seen.insert(item));
                self.top_up(draft, shape.length - list.len(), &members, &lists, seen)?;
            }
        }
        drafts.retain(|draft| draft.settled.len() + draft.rest.len() >= shape.length);
        drafts.sort_unstable_by_key(|draft| draft.row);
        Ok(drafts)
    }

    /// Adds `missing` rows to a draft: the nearest that it has not `seen` in the `lists` of the nearest `members`.
    fn top_up(
        &self,
        draft: &mut Draft<'_>,
        missing: usize,
        members: &[Row],
        lists: &[Vec<Row>],
        seen: &mut Visited,
    ) -> Result<()> {
        /// The rows to choose from, for each that is missing and beyond those.
        const CHOICES: (usize, usize) = (4, 32);
        let (space, mut rows, mut measured) = (self.space, Vec::new(), Vec::new());
        let (kernels, wanted) = (space.quantizer().kernels, CHOICES.0 * missing + CHOICES.1);
        let distance = |(index, &member)| {
            Ok((kernels.code_distance(draft.point.code.lines, space.code(member)?.lines), index))
        };
        let mut donors: Vec<(u32, usize)> =
            members.iter().enumerate().map(distance).collect::<Result<_>>()?;
        while let Some(nearest) = (0..donors.len()).min_by_key(|&i| donors[i]) {
            seen.insert_all(&lists[donors.swap_remove(nearest).1], &mut rows);
            if rows.len() >= wanted {
                rows.truncate(wanted);
                break;
            }
        }
        draft.point.measure(space, &rows, |_| (), &mut measured)?;
        if measured.len() > missing {
            measured.select_nth_unstable_by_key(missing, Measured::order);
        }
        draft.rest.extend(measured.iter().take(missing));
        Ok(())
    }

    /// Adds to each draft those of the new `items` that lie within it.
    fn meet(&self, drafts: &mut [Draft<'_>], items: &[Row]) -> Result<()> {
        let mut panel = Panel::new(drafts.iter().map(|draft| draft.point).collect());
        drafts.iter().enumerate().for_each(|(lane, draft)| panel.set_reach(lane, draft.reach()));
        panel.scan(
            self.space,
            items,
            |_| Ok(None),
            |_, lane, estimate| {
                let Draft { point, horizon, settled, rest, .. } = &mut drafts[lane];
                if estimate.is_above(horizon.ceiling()) {
                    rest.push(point.steady(self.space, estimate)?);
                } else {
                    settled.push(Neighbour::new(
                        Key::new(point.settle(self.space, estimate)?),
                        estimate.row,
                    ));
                }
                Ok(())
            },
        )
    }

    /// Sets the lists that can be kept, and returns their members and horizons.
    fn finish_block(
        &self,
        ranked: &Ranked,
        seeds: &Seeds<'_>,
        drafts: Vec<Draft<'_>>,
    ) -> Result<Vec<(Row, Key)>> {
        let (ListShape { length, head }, mut lists, mut kept) =
            (ranked.shape, Vec::new(), Vec::new());
        for Draft { row, point, horizon, mut settled, mut rest } in drafts {
            if settled.iter().filter(|own| own.key() < horizon).count() < seeds.least_rank {
                continue;
            }
            settled.sort();
            rest.sort_by_key(Measured::order);
            let end = settled[settled.len().min(head) - 1].key();
            let lacking =
                head.checked_sub(settled.len() + 1).map_or(0, |count| count + 1 + EXTRA_ROWS);
            let count = rest.partition_point(|own| Key::new(own.distance) < end).max(lacking);
            let (near, far) = rest.split_at(count.min(rest.len()));
            for &own in near {
                settled.push(Neighbour::new(Key::new(point.settle(self.space, own)?), own.row));
            }
            settled.extend(far.iter().map(|own| Neighbour::new(Key::new(own.distance), own.row)));
            let exact = settled.len() - far.len();
            settled[..exact].sort();
            settled[head..].sort();
            settled.truncate(length);
            // Of equal keys at the end of the head, some may have been cut off.
            if settled[seeds.least_rank - 1].key() < settled[head - 1].key() {
                kept.push((row, horizon));
                lists.push((row, settled));
            }
        }
        ranked.set(&lists).map(|()| kept)
    }
}

impl Draft<'_> {
    /// No new item beyond this distance enters the list.
    fn reach(&self) -> f64 {
        let last = self.settled.last().map_or(self.horizon, |last| last.key().max(self.horizon));
        self.rest.iter().map(|own| own.distance).fold(last.ceiling(), f64::max)
    }
}

/// The drafts of each panel, as a [`Pruner`] takes them.
fn reaches(panels: &[Vec<Draft<'_>>]) -> Vec<Vec<Reaching>> {
    let reaching = |draft: &Draft<'_>| {
        let in_steps = |squared: f64| (squared.sqrt() / draft.point.quantizer.step) as f32;
        let reach = in_steps(draft.reach()) + draft.point.code.stats.error_steps;
        Reaching { row: draft.row, reach, head: in_steps(draft.horizon.ceiling()) }
    };
    panels.iter().map(|drafts| drafts.iter().map(reaching).collect()).collect()
}
