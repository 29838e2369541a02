//! How much more the log may grow before the delta outgrows the process's memory.
//!
//! The system is asked at most a few times a second, so small writes do not pay for it.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::delta::View;
use crate::memory::available_memory;
use crate::store::mutex::locked;

/// While a batch is planned, a byte of its log record takes up to this many of memory: as
/// candidates, as a change, as the record, and in the old and the new lists of the delta.
const MEMORY_PER_LOGGED_BYTE: u64 = 12;

const VALID_FOR: Duration = Duration::from_millis(200);

#[derive(Default)]
pub(super) struct Headroom(Mutex<Option<Measurement>>);

#[derive(Clone, Copy)]
struct Measurement {
    time: Instant,
    /// The segment of the view that it was for.
    opening: u64,
    most_bytes: u64,
}

impl Headroom {
    /// The [replay bytes](View::replay_bytes) that `view` has memory to grow to.
    pub(super) fn most_bytes(&self, view: &View) -> u64 {
        let (mut last, opening) = (locked(&self.0), view.segment.opening);
        let valid = last.filter(|last| last.opening == opening && last.time.elapsed() < VALID_FOR);
        let measure = || {
            let most_bytes = view.replay_bytes() + available_memory() / MEMORY_PER_LOGGED_BYTE;
            Measurement { time: Instant::now(), opening, most_bytes }
        };
        last.insert(valid.unwrap_or_else(measure)).most_bytes
    }
}
