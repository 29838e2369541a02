//! How a writable handle inserts and compacts.
//!
//! They are checked when the store is opened.

use super::policy::DEFAULT_SHARE;
use crate::error::{Error, Result};
use crate::query::PaperSettings;

/// The proxies of a write that is given a rank limit alone.
const DEFAULT_PROXIES: usize = 128;

/// The settings of a writable handle. They are not stored.
///
/// ```
/// let options = hrnn::WriteOptions::new().compact_after(Some(0.5)).memory(1 << 30);
/// ```
#[derive(Clone, Debug)]
pub struct WriteOptions {
    proxies: Option<usize>,
    rank_limit: Option<usize>,
    share: Option<f64>,
    pub(super) memory_bytes: Option<u64>,
}

impl Default for WriteOptions {
    fn default() -> WriteOptions {
        WriteOptions {
            proxies: None,
            rank_limit: None,
            share: Some(DEFAULT_SHARE),
            memory_bytes: None,
        }
    }
}

impl WriteOptions {
    /// The defaults.
    pub fn new() -> WriteOptions {
        WriteOptions::default()
    }

    /// Makes an insert look for the vectors whose radii it shrinks as the paper does: in the
    /// reverse lists of this many vectors near it. One that it misses keeps too large a radius
    /// until the next compaction.
    ///
    /// By default an insert searches the cells, and a batch is compared with every stored vector
    /// where that is cheaper. Setting this or the rank limit turns both off, except below 4,000
    /// vectors.
    pub fn proxies(self, proxies: usize) -> WriteOptions {
        WriteOptions { proxies: Some(proxies), ..self }
    }

    /// Makes an insert read those lists up to this rank, or to their end if that is sooner.
    pub fn rank_limit(self, rank_limit: usize) -> WriteOptions {
        WriteOptions { rank_limit: Some(rank_limit), ..self }
    }

    /// Compacts in the background once inserts and deletes come to this share of the segment's
    /// vectors, and to at least 2,000. The default is 0.25.
    ///
    /// It also compacts once the log comes to four times this share of the segment's bytes, and to
    /// at least 16 MiB. No write takes the log past twice that, at this share or the default,
    /// whichever is more. A batch that would take longer than a compaction is built into a new
    /// segment. `None` turns off all of that.
    ///
    /// Whatever the share, a batch that the process has no memory to add to the delta is built into
    /// a new segment instead.
    pub fn compact_after(self, share: Option<f64>) -> WriteOptions {
        WriteOptions { share, ..self }
    }

    /// Keeps each compaction to this many bytes, as
    /// [`PackOptions::memory`](crate::PackOptions::memory) does a pack. The changes since the last
    /// one are held beside that.
    pub fn memory(self, bytes: u64) -> WriteOptions {
        WriteOptions { memory_bytes: Some(bytes), ..self }
    }

    /// `None` unless the caller gave one of the paper's settings.
    pub(super) fn by_hand(&self, most_rank_limit: usize) -> Result<Option<PaperSettings>> {
        let proxies = self.proxies.or(self.rank_limit.map(|_| DEFAULT_PROXIES));
        proxies
            .map(|proxies| PaperSettings::new(proxies, self.rank_limit, most_rank_limit))
            .transpose()
    }

    pub(super) fn checked_share(&self) -> Result<Option<f64>> {
        match self.share {
            Some(share) if !(share > 0.0 && share.is_finite()) => Err(Error::option(
                "the share of changes to compact after",
                share,
                "a number above 0",
            )),
            share => Ok(share),
        }
    }
}
