//! How widely a search of the graph looks.
//!
//! It is a patience that a calibration chose, or the paper's two settings, which a caller gives by
//! hand.

use crate::distance::Space;
use crate::error::{Result, check_range};
use crate::set::Set;

const MAX_PROXIES: usize = 100_000;

/// HNSW only has to find the right region. A narrower beam too often stops short of it.
pub(super) const LEAST_BEAM: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Effort {
    /// Rounds of an [`GraphSearch`](super::GraphSearch), until one needs more patience than this.
    Patience(f32),
    /// The paper's method, in which one listing by one of the nearest rows makes a candidate.
    Plain { proxies: usize, rank_limit: usize },
}

impl Effort {
    /// No rank limit means whole lists.
    pub(crate) fn by_hand(
        proxies: usize,
        rank_limit: Option<usize>,
        list_size: usize,
    ) -> Result<Effort> {
        let rank_limit = rank_limit.unwrap_or(list_size);
        check_range("the number of proxies", proxies, 1..=MAX_PROXIES, "")?;
        let hint = ", this store's list_size: pack it with a larger one for more";
        check_range("the rank limit", rank_limit, 1..=list_size, hint)?;
        Ok(Effort::Plain { proxies, rank_limit })
    }

    pub(crate) fn beam_width(self, space: &impl Space) -> usize {
        let Effort::Plain { proxies, .. } = self else { return LEAST_BEAM };
        // Room for twice the deleted share, so that enough of the rows found are nearly always
        // live.
        let (wanted, live) = (proxies.max(LEAST_BEAM), space.live_count(Set::Items));
        wanted + 2 * wanted * (space.count(Set::Items) - live) / live.max(1)
    }
}
