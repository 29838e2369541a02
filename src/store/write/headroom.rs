//! Shares the memory that the process has left between the delta, a batch and a compaction.
//!
//! Sizes of the delta are in [replay bytes](View::replay_bytes). The system is asked only a few
//! times a second, so small writes do not pay for it.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::build::Budget;
use crate::delta::View;
use crate::distance::Space;
use crate::memory::available_memory;
use crate::mutex::locked;
use crate::query::Index;
use crate::set::{Set, Split};
use crate::store::Snapshot;

/// The memory for each replay byte: in the delta, and while its batch is planned.
const DELTA_FACTOR: u64 = 3;
const PLAN_FACTOR: u64 = 16;
/// What a batch of any size takes beside that, in the threads' stacks and buffers.
const PLAN_BYTES: u64 = 32 << 20;

/// A measurement holds for this long, or until the delta has grown by this much.
const VALID_FOR: Duration = Duration::from_millis(200);
const VALID_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub(super) struct Headroom(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    last: Option<Measurement>,
    /// While a compaction runs, the segment that it replaces, and what the delta on that may grow to.
    reservation: Option<(u64, u64)>,
}

#[derive(Clone, Copy)]
struct Measurement {
    time: Instant,
    /// The segment and the delta of the view that it was for.
    opening: u64,
    replay_bytes: u64,
    available_bytes: u64,
}

impl Headroom {
    /// What the next batch may take the delta to.
    pub(super) fn most_bytes(&self, view: &View) -> u64 {
        // A small write still goes through when little is left.
        let available_bytes = self.available_bytes(view);
        let room_bytes = available_bytes.saturating_sub(PLAN_BYTES).max(available_bytes / 8);
        let own = view.replay_bytes() + room_bytes / PLAN_FACTOR;
        let reservation = locked(&self.0).reservation.filter(|held| held.0 == view.segment.opening);
        reservation.map_or(own, |(_, most_bytes)| own.min(most_bytes))
    }

    /// The size of the delta at which a compaction must start, while there is still room for one.
    pub(super) fn due_bytes(&self, view: &View) -> u64 {
        due_bytes(self.available_bytes(view), least_bytes(view, Set::Items, 0))
    }

    /// Keeps writes out of the memory that a compaction of `view` will take. They are held twice
    /// until it ends, in the old delta and in the new.
    pub(super) fn reserve(&self, view: &View) {
        let available_bytes = available_memory();
        let reserved_bytes = least_bytes(view, Set::Items, 0).max(available_bytes / 2);
        let room_bytes = available_bytes.saturating_sub(reserved_bytes) / (2 * DELTA_FACTOR);
        locked(&self.0).reservation =
            Some((view.segment.opening, view.replay_bytes() + room_bytes));
    }

    pub(super) fn release(&self) {
        *locked(&self.0) = Inner::default();
    }

    fn available_bytes(&self, view: &View) -> u64 {
        let (opening, replay_bytes) = (view.segment.opening, view.replay_bytes());
        let is_valid = |last: &Measurement| {
            last.opening == opening
                && last.time.elapsed() < VALID_FOR
                && replay_bytes < last.replay_bytes + VALID_BYTES
        };
        let measure = || Measurement {
            time: Instant::now(),
            opening,
            replay_bytes,
            available_bytes: available_memory(),
        };
        let last = &mut locked(&self.0).last;
        last.insert(last.filter(is_valid).unwrap_or_else(measure)).available_bytes
    }
}

/// The delta may take a third of the memory, or a ninth if a compaction needs most of it.
fn due_bytes(available_bytes: u64, least_bytes: u64) -> u64 {
    available_bytes / if available_bytes / 2 < least_bytes { 8 } else { 2 } / DELTA_FACTOR
}

/// The least memory for a compaction of `view`, once `set` has `more` vectors.
fn least_bytes(view: &View, set: Set, more: usize) -> u64 {
    let count = |other: Set| view.live_count(other) + if other == set { more } else { 0 };
    let split = Split {
        items: count(Set::Items),
        audience: view.has_audience().then(|| count(Set::Members)),
    };
    let (dimension, threads) = (view.quantizer().dimension(), rayon::current_num_threads());
    Budget::least_bytes(split, dimension, &view.segment.settings, threads)
}

impl Snapshot {
    /// Whether memory is so short that a load of this many vectors could come to a stop between two
    /// batches. As one batch it is built into a new segment, or refused before anything is written.
    #[doc(hidden)]
    pub fn is_too_tight_for(&self, vectors: usize, are_members: bool) -> bool {
        let (view, available_bytes) = (&self.state.view, available_memory());
        let least_bytes =
            least_bytes(view, if are_members { Set::Members } else { Set::Items }, vectors);
        // A vector logs its values, its own list, and about as many entries in those of others.
        let logged_bytes = (vectors * (4 * self.dimension() + 24 * view.head())) as u64;
        available_bytes / 6 < least_bytes
            && view.replay_bytes() + logged_bytes >= due_bytes(available_bytes, least_bytes)
    }
}
