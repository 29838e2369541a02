//! Whether a compaction runs, and how far writes may run ahead of it.
//!
//! While a compaction runs, writers spend *credit*, one for each change, and wait once it is
//! overdrawn. After the build they earn one credit for every two changes that are applied again to
//! the new segment, so the backlog shrinks. [`rebuild`](super::rebuild) holds them off altogether
//! if it does not shrink fast enough.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::headroom::Headroom;
use super::policy::{Backlog, Choice, LEAST_CHANGES, Load, Policy};
use super::turns::POLL;
use crate::delta::{Pace, View};
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::mutex::locked;

pub(in crate::store) struct Schedule {
    /// `None` if the writer compacts only when it is told to.
    share: Option<f64>,
    headroom: Headroom,
    inner: Mutex<Inner>,
    changed: Condvar,
    is_cancelled: AtomicBool,
}

#[derive(Default)]
struct Inner {
    is_closed: bool,
    /// While a compaction runs, the changes that writers may still make before they wait.
    credit: Option<isize>,
    /// The backlog when a compaction last failed. It does not count towards the next.
    failed_at: Option<Backlog>,
    /// Why the last compaction failed, if nobody was there to be told.
    unreported: Option<Error>,
}

/// A compaction's hold on the writers, which ends when this is dropped.
pub(super) struct Running(Arc<Schedule>);

impl Schedule {
    pub(super) fn new(share: Option<f64>) -> Arc<Schedule> {
        Arc::new(Schedule {
            share,
            headroom: Headroom::default(),
            inner: Mutex::default(),
            changed: Condvar::new(),
            is_cancelled: AtomicBool::new(false),
        })
    }

    pub(in crate::store) fn is_running(&self) -> bool {
        locked(&self.inner).credit.is_some()
    }

    pub(in crate::store) fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    pub(super) fn choose(&self, view: &View, load: &Load) -> Choice {
        let (fitting_bytes, most_bytes) =
            (self.headroom.due_bytes(view), self.headroom.most_bytes(view));
        let Inner { credit, failed_at, .. } = *locked(&self.inner);
        let (excused, can_rebuild) =
            (failed_at.unwrap_or_default(), credit.is_none() && failed_at.is_none());
        Policy { share: self.share, excused, can_rebuild, fitting_bytes, most_bytes }
            .choose(view, load)
    }

    pub(super) fn is_due(&self, view: &View, pace: Pace) -> bool {
        let choice = self.choose(view, &Load { pace, ..Load::default() });
        matches!(choice, Choice::Compact(_)) && !locked(&self.inner).is_closed
    }

    /// Starts a compaction, whose turn the caller has. There are none once the writer is closing,
    /// since one must not outlive the lock on the store.
    pub(super) fn begin(self: &Arc<Self>, view: &View) -> Option<Running> {
        let mut inner = locked(&self.inner);
        if inner.is_closed {
            return None;
        }
        // While the segment is built, the store may change by as much as it holds.
        inner.credit = Some((view.rows() - view.deleted()).max(4 * LEAST_CHANGES) as isize);
        self.headroom.reserve(view);
        self.is_cancelled.store(false, Ordering::Relaxed);
        Some(Running(self.clone()))
    }

    /// Waits while writes are too far ahead of a compaction, then counts `changes` more. While it
    /// waits it calls `pause`, and gives up if that fails.
    pub(super) fn admit(
        &self,
        changes: usize,
        mut pause: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        let is_ahead = |inner: &mut Inner| inner.credit.is_some_and(|credit| credit < 0);
        while is_ahead(&mut locked(&self.inner)) {
            pause()?;
            let waited = self.changed.wait_timeout_while(locked(&self.inner), POLL, is_ahead);
            drop(waited.unwrap_or_else(PoisonError::into_inner));
        }
        self.adjust(|credit| credit.saturating_sub_unsigned(changes));
        Ok(())
    }

    pub(super) fn close(&self) {
        locked(&self.inner).is_closed = true;
    }

    /// The failure of the last compaction, if that ran in the background.
    pub(super) fn take_unreported(&self) -> Result<()> {
        locked(&self.inner).unreported.take().map_or(Ok(()), Err)
    }

    fn adjust(&self, change: impl FnOnce(isize) -> isize) {
        let mut inner = locked(&self.inner);
        inner.credit = inner.credit.map(change);
        self.changed.notify_all();
    }
}

impl Running {
    /// From here on, writers earn their credit from [`Running::caught_up`].
    pub(super) fn start_catching_up(&self) {
        self.0.adjust(|_| 0);
    }

    /// Lets writers make half as many changes as were carried over.
    pub(super) fn caught_up(&self, changes: usize) {
        self.0.adjust(|credit| credit.saturating_add_unsigned(changes / 2));
    }

    /// Admits no more writes until the compaction ends.
    pub(super) fn hold_writers(&self) {
        self.0.adjust(|_| isize::MIN);
    }

    /// Records how the compaction ended: with the backlog that it failed on, if it did.
    pub(super) fn end(&self, failed_at: Option<Backlog>, unreported: Option<Error>) {
        let mut inner = locked(&self.0.inner);
        (inner.failed_at, inner.unreported) = (failed_at, unreported);
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.headroom.release();
        locked(&self.0.inner).credit = None;
        self.0.changed.notify_all();
    }
}
