//! What one query did, and where its time went.
//!
//! Counts are always kept. The clock is read only for a caller that asks for times.

use std::time::{Duration, Instant};

/// What one query did, and where its time went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Profile {
    /// Whether every vector was tested.
    pub scanned: bool,
    /// The 1-bit codes that were tested, in whole blocks.
    pub screened: usize,
    /// The vectors near the query whose reverse lists were read.
    pub proxies: usize,
    /// The entries that were read of those lists.
    pub entries: usize,
    /// The vectors that were measured on their codes.
    pub candidates: usize,
    /// The candidates that the codes could not decide, and whose full vectors were read.
    pub full_vectors: usize,
    /// The time to encode the query, measure the centroids and put the blocks in order.
    pub centroid_time: Duration,
    /// The time to find proxies and read their reverse lists.
    pub list_time: Duration,
    /// The time to test blocks.
    pub block_time: Duration,
    /// The time to measure the candidates' codes.
    pub code_time: Duration,
    /// The time to test the radii, on the full vectors where that is needed.
    pub vector_time: Duration,
}

/// Fills in a profile. It reads the clock only if it was started to.
#[derive(Default)]
pub(crate) struct Stopwatch {
    pub(super) profile: Profile,
    lap_start: Option<Instant>,
}

impl Stopwatch {
    pub(crate) fn new(is_timed: bool) -> Stopwatch {
        Stopwatch { profile: Profile::default(), lap_start: is_timed.then(Instant::now) }
    }

    /// Adds the time since the last lap to one stage.
    #[inline]
    pub(super) fn lap(&mut self, stage: impl FnOnce(&mut Profile) -> &mut Duration) {
        if let Some(start) = &mut self.lap_start {
            let now = Instant::now();
            *stage(&mut self.profile) += now - std::mem::replace(start, now);
        }
    }
}
