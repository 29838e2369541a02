//! Gathers candidates from the proxies' reverse lists.
//!
//! A true answer is near the query, so it tends to list several of the proxies, and to list the
//! nearest ones early. Each listing is a vote, weighted by both, and a row becomes a candidate when
//! its votes add up. Counting a vote costs a small part of testing a candidate.

use super::options::MAX_PROXIES;
use crate::distance::Neighbour;
use crate::error::{Result, check_range};
use crate::graph::{Bands, ReverseLists};
use crate::row::{Row, sieve};

/// The most votes that an effort can ask for.
pub(crate) const MAX_VOTES: u8 = 15;

/// A narrower beam stops at local minima too often.
const LEAST_BEAM: usize = 10;

const PAGE_ROWS: usize = 1024;

/// How many lists ahead of the count their entries are asked for.
const LISTS_AHEAD: usize = 4;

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
    counts: Vec<u8>,
    /// For each page of counts, whether it has a vote and must be cleared.
    is_marked: Vec<bool>,
    /// The votes that make a candidate.
    quota: u8,
    elected: Vec<Row>,
    /// The entries of reverse lists that the last query read.
    pub(crate) entries: usize,
}

impl Ballot {
    pub(crate) fn candidates(&self) -> &[Row] {
        &self.elected
    }

    /// The votes that `row` got, up to 255.
    pub(crate) fn votes(&self, row: Row) -> u8 {
        self.counts[row.index()]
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
            self.elect(neighbour.row());
        }
        let ends = &lists.bands().ends()[..lists.bands().covering(effort.rank_limit)];
        // Only square roots are used, which round alike on every processor. The last band of the
        // last proxy is worth 2, and a quarter of the rank doubles that.
        let worth = |band: usize| {
            ends.get(band)
                .map_or(0.0, |&end| 2.0 * (ends[ends.len() - 1] as f32 / end as f32).sqrt())
        };
        let worths: [f32; Bands::LIMIT] = std::array::from_fn(worth);
        let proxies = &nearest[..nearest.len().min(effort.proxies)];
        // A list is two dependent loads away, so both are started well before it is read.
        proxies.iter().for_each(|proxy| lists.prefetch_place(proxy.row()));
        let mut ahead = proxies.iter().map(|proxy| lists.prefetch_listers(proxy.row(), ends.len()));
        ahead.nth(LISTS_AHEAD - 1);
        for (place, proxy) in proxies.iter().enumerate() {
            ahead.next();
            let root = (effort.proxies as f32 / (place + 1) as f32).sqrt().sqrt();
            let nearness = root * root.sqrt();
            let weights = worths.map(|worth| (nearness * worth + 0.5) as u8);
            lists.listers(proxy.row(), ends.len(), |band, listers| {
                self.cast(listers, |row| (row, weights[band]))
            })?;
            self.cast(lists.late_listers(proxy.row(), ends.len()), |late| {
                (late.row, weights[usize::from(late.band)])
            });
        }
        Ok(())
    }

    /// Makes `row` a candidate, unless it is one.
    pub(crate) fn elect(&mut self, row: Row) {
        let quota = self.quota;
        self.cast(&[row], |row| (row, quota));
    }

    fn clear(&mut self, rows: usize, quota: u8) {
        for (page, is_marked) in self.counts.chunks_mut(PAGE_ROWS).zip(&mut self.is_marked) {
            if std::mem::take(is_marked) {
                page.fill(0);
            }
        }
        if self.counts.len() < rows {
            self.counts.resize(rows, 0);
            self.is_marked.resize(rows.div_ceil(PAGE_ROWS), false);
        }
        self.elected.clear();
        (self.quota, self.entries) = (quota, 0);
    }

    #[inline(never)]
    fn cast<T: Copy>(&mut self, entries: &[T], vote: impl Fn(T) -> (Row, u8)) {
        self.entries += entries.len();
        let (counts, is_marked, quota) =
            (&mut self.counts[..], &mut self.is_marked[..], self.quota);
        sieve(
            entries,
            |entry| vote(entry).0,
            &mut self.elected,
            |entry| {
                let (row, weight) = vote(entry);
                let Some(count) = counts.get_mut(row.index()) else { return false };
                let old = std::mem::replace(count, count.saturating_add(weight));
                is_marked[row.index() / PAGE_ROWS] = true;
                // `old < quota <= old + weight`, in one comparison.
                (u32::from(quota) - 1).wrapping_sub(old.into()) < weight.into()
            },
        );
    }
}
