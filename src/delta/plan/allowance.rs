//! Stops a plan as soon as it is known to need more room than the log has.
//!
//! One inserted vector can enter every list, so the size of a plan is not known beforehand. This
//! bounds its memory while it is made.

use std::sync::atomic::{AtomicI64, Ordering};

use crate::error::{Error, Result};

/// How large a plan may grow.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    /// What the view may come to.
    pub(crate) replay_bytes: u64,
    /// The members that deletes may leave in need of new lists.
    pub(crate) new_lists: usize,
}

/// The bytes that a plan may still add. Its threads share it.
pub(super) struct Allowance(AtomicI64);

impl Allowance {
    pub(super) fn new(most_bytes: u64, used_bytes: u64) -> Allowance {
        Allowance(AtomicI64::new(i64::try_from(most_bytes).unwrap_or(i64::MAX) - used_bytes as i64))
    }

    /// Cancels the plan if there are not this many left.
    pub(super) fn spend(&self, bytes: usize) -> Result<()> {
        self.0.fetch_sub(bytes as i64, Ordering::Relaxed);
        if self.is_overdrawn() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Cancels the plan, as one that has no room.
    pub(super) fn give_up(&self) -> Result<()> {
        self.0.store(-1, Ordering::Relaxed);
        Err(Error::Cancelled)
    }

    pub(super) fn left_bytes(&self) -> usize {
        self.0.load(Ordering::Relaxed).max(0) as usize
    }

    pub(super) fn is_overdrawn(&self) -> bool {
        self.0.load(Ordering::Relaxed) < 0
    }
}
