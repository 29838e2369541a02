//! What a handle has done since it was opened.
//!
//! Counters are relaxed atomics, so counting never blocks, and two that are read together may be a
//! moment apart.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::error::Error;
use crate::mutex::locked;

/// The counters of a handle, its clones and its snapshots, from
/// [`Store::stats`](crate::Store::stats). They start at zero when it is opened, and only grow.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stats {
    /// The queries that were answered, reverse or not. A batch counts each of its vectors.
    pub queries: u64,
    /// How many of them tested every vector.
    pub scans: u64,
    /// The stored vectors that they tested.
    pub rows_tested: u64,
    /// The batches that were written.
    pub writes: u64,
    /// The syncs of the log that made them durable. Writers on several threads share some.
    pub syncs: u64,
    /// The time that writes waited for compactions, summed over their threads.
    pub stalled: Duration,
    /// The bytes that were appended to logs. [`Info`](crate::Info) has the size of the present one.
    pub log_bytes: u64,
    /// The compactions that replaced the segment.
    pub compactions: u64,
    /// The compactions that failed. A cancelled one is in neither count.
    pub failed_compactions: u64,
    /// Why a compaction in the background last failed. A later success does not clear it.
    pub last_background_error: Option<Arc<Error>>,
}

#[derive(Default)]
pub(super) struct Counters {
    queries: AtomicU64,
    scans: AtomicU64,
    rows_tested: AtomicU64,
    writes: AtomicU64,
    syncs: AtomicU64,
    stalled_ns: AtomicU64,
    log_bytes: AtomicU64,
    compactions: AtomicU64,
    failed_compactions: AtomicU64,
    last_background_error: Mutex<Option<Arc<Error>>>,
}

impl Counters {
    #[inline]
    pub(super) fn count_query(&self, scanned: bool, rows_tested: usize) {
        self.queries.fetch_add(1, Relaxed);
        self.scans.fetch_add(scanned.into(), Relaxed);
        self.rows_tested.fetch_add(rows_tested as u64, Relaxed);
    }

    pub(super) fn count_write(&self) {
        self.writes.fetch_add(1, Relaxed);
    }

    pub(super) fn count_sync(&self) {
        self.syncs.fetch_add(1, Relaxed);
    }

    pub(super) fn count_stall(&self, stalled: Duration) {
        self.stalled_ns.fetch_add(stalled.as_nanos() as u64, Relaxed);
    }

    pub(super) fn count_log_bytes(&self, bytes: u64) {
        self.log_bytes.fetch_add(bytes, Relaxed);
    }

    pub(super) fn count_compaction(&self) {
        self.compactions.fetch_add(1, Relaxed);
    }

    pub(super) fn count_failed_compaction(&self, in_background: Option<&Error>) {
        self.failed_compactions.fetch_add(1, Relaxed);
        if let Some(error) = in_background {
            *locked(&self.last_background_error) = Some(Arc::new(error.duplicate()));
        }
    }

    pub(super) fn read(&self) -> Stats {
        Stats {
            queries: self.queries.load(Relaxed),
            scans: self.scans.load(Relaxed),
            rows_tested: self.rows_tested.load(Relaxed),
            writes: self.writes.load(Relaxed),
            syncs: self.syncs.load(Relaxed),
            stalled: Duration::from_nanos(self.stalled_ns.load(Relaxed)),
            log_bytes: self.log_bytes.load(Relaxed),
            compactions: self.compactions.load(Relaxed),
            failed_compactions: self.failed_compactions.load(Relaxed),
            last_background_error: locked(&self.last_background_error).clone(),
        }
    }
}
