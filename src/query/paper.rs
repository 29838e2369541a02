//! The paper's plain query, which runs only with settings that a caller gives by hand.
//!
//! HNSW finds the items nearest to the query, its *proxies*. Every member that lists one of them
//! early enough is a candidate. Nothing checks how many answers that misses.
//!
//! | in the paper | here |
//! |---|---|
//! | *m* | [`PaperSettings::proxies`] |
//! | Θ | [`PaperSettings::rank_limit`] |
//! | *K* | `list_size` |
//! | *M*, *ef* | `links`, `beam_width` |

use super::{Index, Profile};
use crate::distance::{Measured, Point, Space};
use crate::error::{Result, check_range};
use crate::graph::Visited;
use crate::graph::hnsw::Beam;
use crate::row::Row;
use crate::set::Set;

const MAX_PROXIES: usize = 100_000;

/// HNSW only has to find the right region. A narrower beam too often stops short of it.
const LEAST_BEAM: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PaperSettings {
    proxies: usize,
    /// A listing at a later rank makes no candidate.
    rank_limit: usize,
}

impl PaperSettings {
    /// No rank limit, or one beyond their end, means whole lists.
    pub(crate) fn new(
        proxies: usize,
        rank_limit: Option<usize>,
        most_rank_limit: usize,
    ) -> Result<PaperSettings> {
        let rank_limit = rank_limit.unwrap_or(most_rank_limit);
        check_range("the number of proxies", proxies, 1..=MAX_PROXIES, "")?;
        let hint = ", as set by this store's list_size: pack it with a larger one for more";
        check_range("the rank limit", rank_limit, 1..=most_rank_limit, hint)?;
        Ok(PaperSettings { proxies, rank_limit })
    }

    /// It leaves room for twice the deleted share, so that enough of the rows found are nearly
    /// always live.
    pub(crate) fn beam_width(self, space: &impl Space) -> usize {
        let (wanted, live) = (self.proxies.max(LEAST_BEAM), space.live_count(Set::Items));
        wanted + 2 * wanted * (space.count(Set::Items) - live) / live.max(1)
    }
}

/// Working memory, which is reused from one search to the next.
#[derive(Default)]
pub(crate) struct PaperSearch {
    pub(crate) beam: Beam,
    seen: Visited,
    listers: Vec<Row>,
    candidates: Vec<Row>,
}

impl PaperSearch {
    /// Replaces `found` with the rows that the beam has just measured in a search for `point`, the
    /// listers of its proxies, and `also`. Each is there once, and deleted ones are too.
    ///
    /// Returns false if the beam holds too few live rows, and the caller must scan instead.
    pub(crate) fn gather(
        &mut self,
        index: &impl Index,
        point: &Point<'_>,
        settings: PaperSettings,
        also: &[Row],
        found: &mut Vec<Measured>,
        profile: &mut Profile,
    ) -> Result<bool> {
        let PaperSearch { beam, seen, listers, candidates } = self;
        let nearest = beam.nearest();
        let mut live = (1..=nearest.len()).filter(|&end| index.is_live(nearest[end - 1].row()));
        let Some(end) = live.nth(settings.proxies - 1) else { return Ok(false) };
        seen.clear(index.rows());
        found.clear();
        found.extend(beam.measured.iter().filter(|measured| seen.insert(measured.row)));
        candidates.clear();
        // A deleted proxy still leads to its listers.
        let proxies = nearest[..end].iter().map(|proxy| proxy.row());
        let bands = index.bands().covering(settings.rank_limit);
        for proxy in index.prefetching_listers(proxies) {
            listers.clear();
            index.all_listers(proxy, bands, listers)?;
            profile.entries += listers.len();
            seen.insert_all(listers, candidates);
        }
        seen.insert_all(also, candidates);
        point.measure(index, candidates, found)?;
        (profile.proxies, profile.candidates) = (end, found.len());
        Ok(true)
    }
}
