//! When compaction runs, and how far writes may run ahead of it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::locked;
use super::options::LEAST_CHANGES;
use crate::delta::View;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::store::state::State;

pub(in crate::store) struct Schedule {
    /// The share of the segment's rows that starts a compaction.
    share: Option<f64>,
    inner: Mutex<Inner>,
    changed: Condvar,
    is_cancelled: AtomicBool,
}

#[derive(Default)]
struct Inner {
    is_running: bool,
    is_closed: bool,
    /// While a compaction runs, the changes that writers may still make before they wait.
    credit: isize,
    /// The changes that there were when a compaction last failed. They do not count towards the next.
    failed_at: usize,
    /// Why the last compaction failed, if nobody was there to be told.
    error: Option<Error>,
}

/// The right to compact, which one thread has at a time.
pub(super) struct Turn(Arc<Schedule>);

impl Schedule {
    pub(super) fn new(share: Option<f64>) -> Arc<Schedule> {
        Arc::new(Schedule {
            share,
            inner: Mutex::default(),
            changed: Condvar::new(),
            is_cancelled: AtomicBool::new(false),
        })
    }

    pub(in crate::store) fn is_running(&self) -> bool {
        locked(&self.inner).is_running
    }

    pub(in crate::store) fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    /// Whether a compaction is running, or would start, for a store with this view.
    pub(super) fn is_expected(&self, view: &View) -> bool {
        let inner = locked(&self.inner);
        inner.is_running || self.is_due(&inner, view)
    }

    pub(super) fn turn_if_due(
        self: &Arc<Self>,
        latest: impl FnOnce() -> Arc<State>,
    ) -> Option<Turn> {
        let inner = locked(&self.inner);
        // The state is taken under the lock, so it cannot be from before a compaction that has ended.
        let state = (!inner.is_running).then(latest)?;
        self.is_due(&inner, &state.view).then(|| self.begin(inner, &state.view))
    }

    /// Waits for a running compaction to end. Once the writer is closing there are no more turns,
    /// since a compaction must not outlive the file lock.
    pub(super) fn next_turn(self: &Arc<Self>, view: &View) -> Option<Turn> {
        let inner = self.wait_while(|inner| inner.is_running);
        (!inner.is_closed).then(|| self.begin(inner, view))
    }

    /// Waits while writes are too far ahead of a compaction, then counts `changes` more.
    pub(super) fn admit(&self, changes: usize) {
        let mut inner = self.wait_while(|inner| inner.is_running && inner.credit < 0);
        inner.credit = inner.credit.saturating_sub_unsigned(changes);
    }

    /// Starts no more compactions, waits for one that runs, and returns the last one's failure.
    pub(super) fn close(&self) -> Result<()> {
        locked(&self.inner).is_closed = true;
        self.wait_while(|inner| inner.is_running).error.take().map_or(Ok(()), Err)
    }

    fn is_due(&self, inner: &Inner, view: &View) -> bool {
        let changes = view.changes().saturating_sub(inner.failed_at);
        let is_past = |share: f64| changes as f64 >= share * view.segment.rows() as f64;
        !inner.is_closed && changes >= LEAST_CHANGES && self.share.is_some_and(is_past)
    }

    /// While the segment is built, the store may change by as much as it holds.
    fn begin(self: &Arc<Self>, mut inner: MutexGuard<'_, Inner>, view: &View) -> Turn {
        (inner.is_running, inner.credit) =
            (true, view.live_count().max(4 * LEAST_CHANGES) as isize);
        self.is_cancelled.store(false, Ordering::Relaxed);
        Turn(self.clone())
    }

    fn wait_while(&self, condition: impl FnMut(&mut Inner) -> bool) -> MutexGuard<'_, Inner> {
        self.changed
            .wait_while(locked(&self.inner), condition)
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl Turn {
    /// From here on, writers earn their credit from [`Turn::caught_up`].
    pub(super) fn start_catching_up(&self) {
        locked(&self.0.inner).credit = 0;
        self.0.changed.notify_all();
    }

    /// Lets writers make half as many changes as were carried over, so that catching up ends.
    pub(super) fn caught_up(&self, changes: usize) {
        locked(&self.0.inner).credit += (changes / 2) as isize;
        self.0.changed.notify_all();
    }

    /// Records how a compaction ended. `changes` are those that the store now has.
    pub(super) fn end(&self, has_failed: bool, changes: usize, untold: Option<Error>) {
        let mut inner = locked(&self.0.inner);
        (inner.failed_at, inner.error) = (if has_failed { changes } else { 0 }, untold);
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        locked(&self.0.inner).is_running = false;
        self.0.changed.notify_all();
    }
}
