//! How large the log and the delta may grow.
//!
//! Counting changes is not enough, since one vector can enter every other's list. So sizes are also
//! taken in [replay bytes](View::replay_bytes), which bound the log, the delta's memory and the
//! time to open.

use crate::delta::{Pace, View};
use crate::distance::Space;

pub(super) const DEFAULT_SHARE: f64 = 0.25;

/// Less than these never starts a compaction: it costs little to keep and to replay.
pub(super) const LEAST_CHANGES: usize = 2000;
const LEAST_BYTES: u64 = 16 << 20;

/// An ordinary change logs up to this many times the bytes that a vector takes in a segment. So for
/// ordinary data it is the count of changes that starts a compaction.
const LOG_FACTOR: f64 = 3.0;

/// At the default share, a bulk load compacts each time that the store doubles.
const BULK_FACTOR: f64 = 4.0;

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

/// The limits of a writer that compacts by itself.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// The share of the segment's rows whose change starts a compaction.
    pub(super) share: f64,
}

impl Limits {
    /// Whether a compaction should start, if the backlog `excused` does not count. Whatever
    /// the share, one starts once the delta has outgrown the `fitting_bytes` that there is memory for.
    pub(super) fn is_due(
        self,
        view: &View,
        pace: Pace,
        excused: Backlog,
        fitting_bytes: u64,
    ) -> bool {
        let share = if pace == Pace::Bulk { BULK_FACTOR * self.share } else { self.share };
        let changes = view.changes().saturating_sub(excused.changes);
        (changes >= LEAST_CHANGES && changes as f64 >= share * view.segment.rows() as f64)
            || view.replay_bytes().saturating_sub(excused.bytes)
                >= due_bytes(share, view).min(fitting_bytes)
    }

    /// The replay bytes that no write may pass. It leaves writes room while a compaction runs, and
    /// a small share, which asks for early compactions, does not take that away.
    pub(super) fn most_bytes(self, view: &View, pace: Pace) -> u64 {
        let share = if pace == Pace::Ordinary { self.share } else { BULK_FACTOR * self.share };
        due_bytes(share.max(DEFAULT_SHARE), view).saturating_mul(2)
    }
}

fn due_bytes(share: f64, view: &View) -> u64 {
    LEAST_BYTES.max((LOG_FACTOR * share * view.segment.header.file_bytes as f64) as u64)
}
