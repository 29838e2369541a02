//! How a writable handle inserts and compacts.

use crate::delta::WriteEffort;
use crate::error::{Error, Result};
use crate::graph::Bands;
use crate::query::Effort;

const DEFAULT_PROXIES: usize = 128;
const DEFAULT_RANK_LIMIT: usize = 150;
/// Passes over a row that only one proxy, far off, finds late in its list.
const VOTES: u8 = 4;
const DEFAULT_SHARE: f64 = 0.25;

/// Fewer changes than this never start a compaction: they cost little to keep and to replay.
pub(super) const LEAST_CHANGES: usize = 2000;

/// The settings of a writable handle. They are not stored.
///
/// ```
/// let options = hrnn::WriteOptions::new().proxies(100).compact_after(None);
/// ```
#[derive(Clone, Debug)]
pub struct WriteOptions {
    proxies: Option<usize>,
    rank_limit: Option<usize>,
    share: Option<f64>,
}

impl Default for WriteOptions {
    fn default() -> WriteOptions {
        WriteOptions { proxies: None, rank_limit: None, share: Some(DEFAULT_SHARE) }
    }
}

impl WriteOptions {
    /// The defaults.
    pub fn new() -> WriteOptions {
        WriteOptions::default()
    }

    /// An insert looks for the vectors whose radii it shrinks in the reverse lists of this many
    /// vectors near it. One that it misses keeps too large a radius until the next compaction. The
    /// default is 128.
    ///
    /// A batch is compared with every stored vector instead where that is cheaper, which misses none.
    /// Setting this or the rank limit turns that off, except below 4,000 vectors.
    pub fn proxies(self, proxies: usize) -> WriteOptions {
        WriteOptions { proxies: Some(proxies), ..self }
    }

    /// An insert reads those lists up to this rank. The default is 150 or `max_k`, whichever is
    /// more, and at most the store's `list_size`.
    pub fn rank_limit(self, rank_limit: usize) -> WriteOptions {
        WriteOptions { rank_limit: Some(rank_limit), ..self }
    }

    /// Compacts in the background once inserts and deletes come to this share of the segment's
    /// vectors, and to at least 2,000. The default is 0.25. `None` turns that off.
    pub fn compact_after(self, share: Option<f64>) -> WriteOptions {
        WriteOptions { share, ..self }
    }

    pub(super) fn effort(&self, max_k: usize, bands: &Bands) -> Result<WriteEffort> {
        let rank_limit =
            self.rank_limit.unwrap_or(DEFAULT_RANK_LIMIT.max(max_k).min(bands.list_size()));
        let plain =
            Effort::by_hand(self.proxies.unwrap_or(DEFAULT_PROXIES), Some(rank_limit), bands)?;
        let is_by_hand = self.proxies.is_some() || self.rank_limit.is_some();
        Ok(WriteEffort { search: Effort { votes: VOTES, ..plain }, is_by_hand })
    }

    pub(super) fn share(&self) -> Result<Option<f64>> {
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
