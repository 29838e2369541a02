//! Decides whether a write patches the index, starts a compaction, or is built into a new segment.
//!
//! Counting changes is not enough, since one vector can enter every other's list. So sizes are also
//! taken in [replay bytes](View::replay_bytes), which bound the log, the delta's memory and the
//! time to open. Time is estimated as *work*, whose unit is what a build spends on one entry of one
//! ranked list.

use crate::delta::{NewVector, Pace, Room, View, pairs_for_list};
use crate::distance::Space;
use crate::query::Index;
use crate::set::{PerSet, Set};
use crate::store::rewrite::Resolved;

pub(super) const DEFAULT_SHARE: f64 = 0.25;

/// Less than these never starts a compaction: it costs little to keep and to replay.
pub(super) const LEAST_CHANGES: usize = 2000;
const LEAST_BYTES: u64 = 16 << 20;

/// An ordinary change logs up to this many times the bytes that a vector takes in a segment. So for
/// ordinary data it is the count of changes that starts a compaction.
const LOG_FACTOR: f64 = 4.0;

/// At the default share, a bulk load compacts each time that the store doubles.
const BULK_FACTOR: f64 = 4.0;

/// The work of adding an entry to a list and of taking one out, and what the former logs.
const ADDING_WORK: f64 = 5.0;
const REMOVING_WORK: f64 = 1.5;
const ENTRY_BYTES: f64 = 16.0;

/// A unit of work compares this many pairs in a scan.
const PAIRS_PER_WORK: f64 = 1000.0;

/// An item beside an audience costs a build this part of what a member does.
const ITEM_PART: f64 = 0.4;

/// A write of less work than this, which takes a second or two, is not worth a new segment.
pub(super) const LEAST_WORK: f64 = LEAST_BYTES as f64 / ENTRY_BYTES * ADDING_WORK;

/// What has piled up since the segment was built.
#[derive(Clone, Copy, Default)]
pub(super) struct Backlog {
    changes: usize,
    bytes: u64,
}

impl Backlog {
    pub(super) fn of(view: &View) -> Backlog {
        Backlog { changes: view.changes(), bytes: view.replay_bytes() }
    }
}

/// What a write asks for. Without an audience, all its vectors count as items.
#[derive(Clone, Default)]
pub(super) struct Load {
    pub(super) pace: Pace,
    pub(super) inserted: PerSet<usize>,
    pub(super) deleted_items: usize,
    /// The size of the new vectors with their labels and details.
    pub(super) own_bytes: usize,
}

pub(super) enum Choice {
    /// Log the write, unless its plan turns out to need more than this room.
    Patch(Room),
    /// The same, and the backlog is due for a compaction in the background.
    Compact(Room),
    /// Build the write into a new segment, together with the stored vectors.
    Rebuild,
}

pub(super) struct Policy {
    /// The share of the segment's rows whose change starts a compaction. `None` if the writer
    /// compacts only when it is told to, or has no memory for a write.
    pub(super) share: Option<f64>,
    /// The backlog that does not count, since a compaction has failed on it.
    pub(super) excused: Backlog,
    /// False while a compaction runs, or after one has failed. A write is then logged if it has room,
    /// however long that takes.
    pub(super) can_rebuild: bool,
    /// The replay bytes at which memory calls for a compaction, and those that it has room for.
    pub(super) fitting_bytes: u64,
    pub(super) most_bytes: u64,
}

impl Policy {
    pub(super) fn choose(&self, view: &View, load: &Load) -> Choice {
        let Some(usual_share) = self.share else {
            return Choice::Patch(Room { replay_bytes: self.most_bytes, new_lists: usize::MAX });
        };
        let rebuild_work =
            if self.can_rebuild { load.rebuild_work(view).max(LEAST_WORK) } else { f64::INFINITY };
        if load.patch_work(view) > rebuild_work {
            return Choice::Rebuild;
        }
        let share_if =
            |is_bulk: bool| if is_bulk { BULK_FACTOR * usual_share } else { usual_share };
        let file_bytes = view.segment.header.file_bytes as f64;
        let due_bytes = |share: f64| LEAST_BYTES.max((LOG_FACTOR * share * file_bytes) as u64);
        // Writes have room while a compaction runs. A small share, which asks for early compactions,
        // does not take that away.
        let log_bytes = due_bytes(share_if(load.pace != Pace::Ordinary).max(DEFAULT_SHARE));
        // The estimate misses a hub that every member lists, so the plan is held to the same work.
        let batch_bytes = (rebuild_work / ADDING_WORK * ENTRY_BYTES + load.own_bytes as f64) as u64;
        let limits = [
            self.most_bytes,
            log_bytes.saturating_mul(2),
            view.replay_bytes().saturating_add(batch_bytes),
        ];
        let room = Room {
            replay_bytes: limits.into_iter().fold(u64::MAX, u64::min),
            new_lists: (rebuild_work / list_work(view)) as usize,
        };
        let share = share_if(load.pace == Pace::Bulk);
        let changes = view.changes().saturating_sub(self.excused.changes);
        let is_due = (changes >= LEAST_CHANGES
            && changes as f64 >= share * view.segment.rows() as f64)
            || view.replay_bytes().saturating_sub(self.excused.bytes)
                >= due_bytes(share).min(self.fitting_bytes);
        if is_due { Choice::Compact(room) } else { Choice::Patch(room) }
    }
}

impl Load {
    pub(super) fn of(view: &View, batch: &Resolved<'_>, pace: Pace) -> Load {
        let count = |set| batch.vectors.iter().filter(|vector| vector.set == set).count();
        let size = |new: &NewVector<'_>| {
            let details =
                new.details.iter().map(|own| own.attributes.len() + 8 * own.excluded.len());
            4 * view.quantizer().dimension() + new.label.len() + details.sum::<usize>()
        };
        Load {
            pace,
            inserted: PerSet::new(count),
            deleted_items: batch.deleted.iter().filter(|&&row| view.is_in(Set::Items, row)).count(),
            own_bytes: batch.vectors.iter().map(size).sum(),
        }
    }

    fn rebuild_work(&self, view: &View) -> f64 {
        let count =
            |set: Set| (view.live_count(set) + self.inserted[view.split().home(set)]) as f64;
        let items = if view.has_audience() { ITEM_PART * count(Set::Items) } else { 0.0 };
        view.head() as f64 * (count(Set::Members) + items)
    }

    /// For items that the members list about equally often.
    pub(super) fn patch_work(&self, view: &View) -> f64 {
        let [items, members] = Set::BOTH.map(|set| view.live_count(set) as f64);
        let [new_items, new_members] =
            Set::BOTH.map(|set| self.inserted[view.split().home(set)] as f64);
        // The i-th item enters a list with a chance of `head / i`, or for sure while that has room.
        let (head, all_items) = (view.head() as f64, items + new_items);
        let gains = all_items.min(head) - items.min(head)
            + head * (all_items.max(head) / items.max(head)).ln();
        let losses = self.deleted_items as f64 * head.min(items) / items.max(1.0);
        let search = pairs_for_list(view, Set::Members) as f64 / PAIRS_PER_WORK;
        let item_work = search + ITEM_PART * head * ADDING_WORK;
        members * (gains * ADDING_WORK + losses * REMOVING_WORK)
            + new_members * list_work(view)
            + if view.has_audience() { new_items * item_work } else { 0.0 }
    }
}

/// The work of giving one member a whole list.
fn list_work(view: &View) -> f64 {
    view.head() as f64 * ADDING_WORK + pairs_for_list(view, Set::Items) as f64 / PAIRS_PER_WORK
}
