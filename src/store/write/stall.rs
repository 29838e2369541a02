//! Accounts for a write's wait for a compaction, and lets its caller give up.
//!
//! A write that never waits records nothing.

use std::path::Path;
use std::time::Instant;

use crate::error::Result;
use crate::progress::Observer;
use crate::store::stats::Counters;

/// It counts from its first pause until it is dropped.
pub(super) struct Stall<'a> {
    path: &'a Path,
    counters: &'a Counters,
    start: Option<Instant>,
}

impl<'a> Stall<'a> {
    pub(super) fn new(path: &'a Path, counters: &'a Counters) -> Stall<'a> {
        Stall { path, counters, start: None }
    }

    /// Fails if the observer cancels the write.
    pub(super) fn pause(&mut self, observer: &Observer) -> Result<()> {
        if self.start.is_none() {
            self.start = Some(Instant::now());
            tracing::warn!(path = ?self.path, "a write is stalled by a compaction");
        }
        report_wait(observer)
    }
}

pub(super) fn report_wait(observer: &Observer) -> Result<()> {
    observer.stage("waiting for a compaction", 1).map(drop)
}

impl Drop for Stall<'_> {
    fn drop(&mut self) {
        if let Some(stalled) = self.start.map(|start| start.elapsed()) {
            self.counters.count_stall(stalled);
            tracing::info!(path = ?self.path, ?stalled, "a stall has ended");
        }
    }
}
