//! Lists whose edits can wait, so that those of many batches are made at once.
//!
//! A batch of inserts adds an entry or two to thousands of lists, and each of those is copied. Over
//! dozens of batches the same lists come up again and again, so *merging* all their edits at once
//! copies far less.
//!
//! A reader never sees the difference: the first that needs the lists merges a copy for its view.
//! That also makes the writer merge, so readers that keep coming meet only the edits of the last
//! batch or two.

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::lists::Lists;
use super::paged::Paged;
use super::sort::sort_by_row;
use crate::row::Row;

/// A merge of at least this many edits uses a second thread.
const THREAD_EDITS: usize = 4000;

/// Two threads take the rows in turns of this many, so that each has about half of the edits.
const TURN_ROWS: u32 = 1024;

/// An addition to one row's list.
pub(super) trait Edit: Copy + Default + Send + Sync {
    type Entry: Copy + Send + Sync;

    /// The most that may wait.
    const MOST_WAITING: usize;

    fn row(&self) -> Row;

    /// Appends to `new` what `edits` make of the `old` list, in their order, and at most `limit`
    /// entries of it.
    fn rewrite(edits: &[Self], old: &[Self::Entry], new: &mut Vec<Self::Entry>, limit: usize);
}

#[derive(Clone)]
pub(super) struct Deferred<E: Edit> {
    lists: Lists<E::Entry>,
    /// The most entries that a list keeps.
    limit: usize,
    /// The edits that `lists` lack, batch by batch, and the counts of both.
    waiting: Paged<Option<Arc<Vec<E>>>>,
    batches: usize,
    edits: usize,
    /// The lists with those edits applied, once a reader has needed them. Only clones that have the
    /// same lists and edits share it.
    merged: Arc<OnceLock<Lists<E::Entry>>>,
    /// Whether a reader of any clone has had to merge since the writer last did.
    is_wanted: Arc<AtomicBool>,
    /// While this is set, reads leave out the edits that wait.
    pub(super) is_lagging: bool,
}

impl<E: Edit> Deferred<E> {
    pub(super) fn new(lists: Lists<E::Entry>, limit: usize) -> Deferred<E> {
        let (waiting, merged, is_wanted) = Default::default();
        Deferred {
            lists,
            limit,
            waiting,
            batches: 0,
            edits: 0,
            merged,
            is_wanted,
            is_lagging: false,
        }
    }

    /// Queues `edits` for the next merge.
    pub(super) fn push(&mut self, edits: Vec<E>) {
        if edits.is_empty() {
            return;
        }
        self.unshare();
        self.edits += edits.len();
        *self.waiting.get_mut(self.batches) = Some(Arc::new(edits));
        self.batches += 1;
    }

    /// Whether too many edits wait, or a reader has needed them.
    pub(super) fn is_due(&self) -> bool {
        self.edits >= E::MOST_WAITING || self.is_wanted.load(Ordering::Relaxed)
    }

    /// Applies the queued edits, and returns the lists.
    pub(super) fn merge(&mut self) -> &mut Lists<E::Entry> {
        self.unshare();
        if self.edits > 0 {
            let mut lists = std::mem::take(&mut self.lists);
            self.edit(&mut lists);
            self.start_from(lists);
        }
        self.is_wanted.store(false, Ordering::Relaxed);
        &mut self.lists
    }

    /// The lists as they stand, for a change to rows that no waiting edit names.
    pub(super) fn unmerged(&mut self) -> &mut Lists<E::Entry> {
        self.unshare();
        &mut self.lists
    }

    /// What the merges and changes so far have written.
    pub(super) fn copied_bytes(&self) -> u64 {
        self.lists.copied_bytes
    }

    /// Comes before any change, and takes over a reader's merge if there is one.
    fn unshare(&mut self) {
        if let Some(lists) = std::mem::take(&mut self.merged).get() {
            self.start_from(lists.clone());
        }
    }

    fn start_from(&mut self, lists: Lists<E::Entry>) {
        (self.lists, self.waiting, self.batches, self.edits) = (lists, Paged::default(), 0, 0);
    }

    fn edit(&self, lists: &mut Lists<E::Entry>) {
        let old = &*lists;
        let rewritten = |half: Option<u32>| {
            let mut edits = Vec::with_capacity(self.edits);
            let batches = (0..self.batches).filter_map(|batch| self.waiting.get(batch)?.as_deref());
            for batch in batches {
                edits.extend(
                    batch.iter().filter(|edit| {
                        half.is_none_or(|half| edit.row().0 / TURN_ROWS % 2 == half)
                    }),
                );
            }
            sort_by_row(&mut edits, E::row);
            old.rewritten(&edits, E::row, |edits, old, new| E::rewrite(edits, old, new, self.limit))
        };
        // A reader has no pool of its own, and must not wait for its caller's.
        let parts = std::thread::scope(|scope| {
            let start =
                || std::thread::Builder::new().spawn_scoped(scope, || rewritten(Some(1))).ok();
            let Some(other) = (self.edits >= THREAD_EDITS).then(start).flatten() else {
                return vec![rewritten(None)];
            };
            vec![
                rewritten(Some(0)),
                other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            ]
        });
        lists.install(parts);
    }

    /// Two threads may both merge, and neither waits for the other.
    #[cold]
    fn merge_for_reader(&self) -> &Lists<E::Entry> {
        self.is_wanted.store(true, Ordering::Relaxed);
        let mut lists = self.lists.clone();
        self.edit(&mut lists);
        self.merged.get_or_init(|| lists)
    }
}

impl<E: Edit> Deref for Deferred<E> {
    type Target = Lists<E::Entry>;

    #[inline(always)]
    fn deref(&self) -> &Lists<E::Entry> {
        if self.edits == 0 || self.is_lagging {
            return &self.lists;
        }
        self.merged.get().unwrap_or_else(|| self.merge_for_reader())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Edit for (Row, u32) {
        type Entry = u32;
        const MOST_WAITING: usize = 1000;

        fn row(&self) -> Row {
            self.0
        }

        fn rewrite(edits: &[Self], old: &[u32], new: &mut Vec<u32>, limit: usize) {
            new.extend(old.iter().chain(edits.iter().map(|edit| &edit.1)).take(limit));
        }
    }

    #[test]
    fn every_clone_reads_just_its_own_edits_whoever_merges_them() {
        let (mut lists, mut model) = (Deferred::new(Lists::default(), 40), vec![Vec::new(); 50]);
        let (mut random, mut clones) = (fastrand::Rng::with_seed(0), Vec::new());
        for round in 0..300 {
            let edits: Vec<(Row, u32)> =
                (0..random.usize(..9)).map(|_| (Row(random.u32(..50)), round)).collect();
            edits.iter().for_each(|edit| model[edit.0.index()].push(edit.1));
            model.iter_mut().for_each(|list| list.truncate(40));
            lists.push(edits);
            clones.push((lists.clone(), model.clone()));
            match random.usize(..12) {
                0 => _ = lists.merge(),
                1 => _ = clones[random.usize(..clones.len())].0.get(Row(0)),
                2 => assert_eq!(lists.get(Row(7)), model[7]),
                _ => (),
            }
        }
        for (lists, model) in clones {
            assert!((0..).map(Row).zip(model).all(|(row, list)| lists.get(row) == list));
        }
    }

    #[test]
    fn two_threads_make_each_rows_edits_in_their_order() {
        let (mut lists, rows) = (Deferred::new(Lists::default(), 9), 5 * TURN_ROWS);
        (0..3).for_each(|batch| lists.push((0..rows).map(|row| (Row(row), row + batch)).collect()));
        assert!(lists.edits >= THREAD_EDITS);
        let merged = lists.merge();
        assert!((0..rows).all(|row| merged.get(Row(row)) == [row, row + 1, row + 2]));
    }

    #[test]
    fn a_merge_is_due_once_a_reader_has_needed_one_or_too_many_edits_wait() {
        let mut lists = Deferred::new(Lists::default(), 1);
        lists.push(vec![(Row(0), 5)]);
        let older = lists.clone();
        lists.push(vec![(Row(1), 6)]);
        lists.is_lagging = true;
        assert!(lists.get(Row(0)).is_empty() && !lists.is_due());
        assert!(older.get(Row(0)) == [5] && lists.is_due());
        assert!(lists.merge().get(Row(1)) == [6] && !lists.is_due());
        lists.push(vec![(Row(2), 7); 1000]);
        assert!(lists.is_due());
    }
}
