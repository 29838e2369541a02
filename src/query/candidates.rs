//! Gathers candidates from the proxies' reverse lists.
//!
//! A true answer is near the query, so it tends to list several of the proxies, and to list the
//! nearest ones early. Each listing is a vote, weighted by both, and a row becomes a candidate when
//! its votes add up. Counting a vote costs a small part of testing a candidate.

use super::options::MAX_PROXIES;
use crate::distance::Neighbour;
use crate::error::{Result, check_range};
use crate::graph::{Bands, ReverseLists};
use crate::row::Row;

/// The most votes that an effort can ask for.
pub(crate) const MAX_VOTES: u8 = 15;

/// A narrower beam stops at local minima too often.
const LEAST_BEAM: usize = 10;

/// How widely to look for candidates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effort {
    pub(crate) proxies: usize,
    pub(crate) rank_limit: usize,
    /// The votes that make a candidate. Any one listing gives at least 2.
    pub(crate) votes: u8,
}

impl Effort {
    /// The plain method, in which one listing makes a candidate. No rank limit means whole lists.
    pub(crate) fn by_hand(
        proxies: usize,
        rank_limit: Option<usize>,
        bands: &Bands,
    ) -> Result<Effort> {
        let rank_limit = rank_limit.unwrap_or(bands.list_size());
        check_range("the number of proxies", proxies, (1, MAX_PROXIES), "")?;
        let hint = ", this store's list_size: pack it with a larger one for more";
        check_range("the rank limit", rank_limit, (1, bands.list_size()), hint)?;
        Ok(Effort { proxies, rank_limit, votes: 1 })
    }

    pub(crate) fn beam_width(self) -> usize {
        self.proxies.max(LEAST_BEAM)
    }
}

/// The votes of one query. It keeps its memory from one query to the next.
#[derive(Default)]
pub(crate) struct Ballot {
    /// `floor` plus the votes for each row. Anything below `floor` is left from earlier queries.
    counts: Vec<u8>,
    floor: u8,
    /// The count of a row that has become a candidate.
    full: u8,
    /// Only the first `elected` are candidates: the rest is room to write in.
    slots: Vec<Row>,
    elected: usize,
    /// The entries of reverse lists that the last query read.
    pub(crate) entries: usize,
}

impl Ballot {
    pub(crate) fn candidates(&self) -> &[Row] {
        &self.slots[..self.elected]
    }

    /// The votes that `row` got, up to the number that was asked for.
    pub(crate) fn votes(&self, row: Row) -> u8 {
        self.counts[row.index()].saturating_sub(self.floor)
    }

    /// Elects candidates among `rows` rows. All of `nearest` are candidates, and its first are the
    /// proxies.
    pub(crate) fn gather(
        &mut self,
        (lists, rows): (&impl ReverseLists, usize),
        nearest: &[Neighbour],
        effort: Effort,
    ) -> Result<()> {
        self.clear(rows, effort.votes);
        for neighbour in nearest {
            self.cast(&[neighbour.row()], effort.votes);
        }
        let ends = &lists.bands().ends()[..lists.bands().covering(effort.rank_limit)];
        let last_rank = ends[ends.len() - 1] as f32;
        let proxies = &nearest[..nearest.len().min(effort.proxies)];
        for (place, proxy) in proxies.iter().enumerate() {
            if let Some(next) = proxies.get(place + 1) {
                lists.prefetch_listers(next.row(), ends.len());
            }
            // The last band of the last proxy is worth 2, and a quarter of the rank doubles that.
            // Only square roots are used, which round alike on every processor.
            let root = (effort.proxies as f32 / (place + 1) as f32).sqrt().sqrt();
            let nearness = 2.0 * root * root.sqrt();
            lists.listers(proxy.row(), ends.len(), |band, listers| {
                let weight = (nearness * (last_rank / ends[band] as f32).sqrt() + 0.5) as u8;
                self.entries += listers.len();
                self.cast(listers, weight.min(effort.votes));
            })?;
        }
        Ok(())
    }

    fn clear(&mut self, rows: usize, votes: u8) {
        if self.counts.len() < rows {
            self.counts.resize(rows, 0);
        }
        // A full count plus one more weight must fit in a byte.
        if self.full > u8::MAX - 2 * MAX_VOTES {
            self.counts.fill(0);
            self.full = 0;
        }
        (self.floor, self.full) = (self.full, self.full + votes);
        (self.elected, self.entries) = (0, 0);
    }

    #[inline]
    fn cast(&mut self, rows: &[Row], weight: u8) {
        if self.slots.len() < self.elected + rows.len() {
            self.slots.resize(2 * (self.elected + rows.len()), Row::NONE);
        }
        let (counts, slots) = (self.counts.as_mut_slice(), self.slots.as_mut_slice());
        let (floor, full, weight) =
            (u32::from(self.floor), u32::from(self.full), u32::from(weight));
        let mut elected = self.elected;
        for &row in rows {
            let Some(count) = counts.get_mut(row.index()) else { continue };
            let old = u32::from(*count).max(floor);
            *count = (old + weight).min(full) as u8;
            // No branch: this is true when `old < full <= old + weight`.
            slots[elected] = row;
            elected += usize::from((full - 1).wrapping_sub(old) < weight);
        }
        self.elected = elected;
    }
}
