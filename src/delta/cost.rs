//! What it costs to open a store with its log, as one number of bytes.
//!
//! Replay reads the log and builds a delta of two or three times its size. It also rewrites a list
//! whenever a change touches it. A run of inserts does that once, but a delete or a replaced list
//! ends the run, and a few logged bytes can then rewrite every list. So that copying is counted
//! too.

/// Copying this many bytes of lists takes as long as replaying one of the log.
const COPIED_PER_LOGGED_BYTE: u64 = 32;

#[derive(Clone, Copy, Default)]
pub(super) struct ReplayCost {
    logged_bytes: u64,
    copied_bytes: u64,
    /// What the inserts since the last delete copied.
    run_bytes: u64,
}

impl ReplayCost {
    pub(super) fn bytes(self) -> u64 {
        self.logged_bytes + self.copied_bytes / COPIED_PER_LOGGED_BYTE
    }

    /// Counts a change that replay applies together with those logged before and after it. Its
    /// copying is added when the run ends.
    pub(super) fn join_run(&mut self, logged_bytes: u64, copied_bytes: u64) {
        self.logged_bytes += logged_bytes;
        // However many changes a run has, it copies the delta at most once.
        self.run_bytes = (self.run_bytes + copied_bytes).min(2 * self.logged_bytes);
    }

    /// Counts changes that replay applies by themselves, after the run before them.
    pub(super) fn end_run(&mut self, logged_bytes: u64, copied_bytes: u64) {
        self.logged_bytes += logged_bytes;
        self.copied_bytes += copied_bytes + std::mem::take(&mut self.run_bytes);
    }
}
