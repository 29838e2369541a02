//! Gathers candidates from the proxies' reverse lists.
//!
//! A true answer is near the query, so it tends to list several of the proxies, or to list one
//! early. Each listing is a vote, weighted by its rank, and a row becomes a candidate when its votes
//! add up. Counting a vote costs a small part of measuring a candidate.

use crate::distance::Neighbour;
use crate::error::Result;
use crate::graph::{Bands, ReverseLists};
use crate::row::{Row, sieve};

/// The votes that make a candidate.
const QUOTA: u16 = 16;

/// A listing at this rank or a better one is enough by itself. At four times the rank it takes two.
const DECISIVE_RANK: f32 = 40.0;

/// How many lists ahead of the count their entries are asked for.
const LISTS_AHEAD: usize = 4;

/// The bands that are read, and the votes that a listing in each is worth.
#[derive(Clone, Copy, Default)]
pub(super) struct Weights {
    bands: usize,
    votes: [u16; Bands::LIMIT],
}

impl Weights {
    /// The paper's rule: any listing within `rank_limit` makes a candidate.
    pub(super) fn plain(bands: &Bands, rank_limit: usize) -> Weights {
        Weights { bands: bands.covering(rank_limit), votes: [QUOTA; Bands::LIMIT] }
    }

    pub(super) fn by_rank(bands: &Bands, rank_limit: usize) -> Weights {
        let mut weights = Weights::plain(bands, rank_limit);
        for (votes, &end) in weights.votes.iter_mut().zip(bands.ends()) {
            // A square root rounds alike on every processor.
            let share = (DECISIVE_RANK / end as f32).sqrt().min(1.0);
            *votes = (f32::from(QUOTA) * share + 0.5) as u16;
        }
        weights
    }
}

/// The votes of one search. It keeps its memory from one search to the next.
#[derive(Default)]
pub(super) struct Ballot {
    /// A row's votes, on top of `floor`. Raising the floor forgets them all.
    counts: Vec<u16>,
    floor: u16,
    /// The rows that became candidates since this was last emptied.
    pub(super) elected: Vec<Row>,
}

impl Ballot {
    /// Forgets every vote, and makes room for `rows` rows.
    pub(super) fn clear(&mut self, rows: usize) {
        if self.counts.len() < rows {
            self.counts.resize(rows, 0);
        }
        if self.floor > u16::MAX - 3 * QUOTA {
            self.counts.fill(0);
            self.floor = 0;
        }
        self.floor += QUOTA;
        self.elected.clear();
    }

    pub(super) fn has_elected(&self, row: Row) -> bool {
        self.counts[row.index()] == self.floor + QUOTA
    }

    /// Keeps votes from electing `row`, and says if they had not done so yet.
    #[inline]
    pub(super) fn withdraw(&mut self, row: Row) -> bool {
        let full = self.floor + QUOTA;
        self.counts.get_mut(row.index()).is_some_and(|count| std::mem::replace(count, full) != full)
    }

    /// Makes candidates of `rows`, unless they are.
    pub(super) fn elect(&mut self, rows: &[Row]) {
        self.cast(rows, |row| (row, QUOTA));
    }

    /// Counts the votes in the reverse lists of `proxies`. Returns the number of entries read.
    pub(super) fn count(
        &mut self,
        lists: &impl ReverseLists,
        proxies: &[Neighbour],
        Weights { bands, votes }: &Weights,
    ) -> Result<usize> {
        let (bands, mut entries) = (*bands, 0);
        // A list is two dependent loads away, so both are started well before it is read.
        proxies.iter().for_each(|proxy| lists.prefetch_place(proxy.row()));
        let mut ahead = proxies.iter().map(|proxy| lists.prefetch_listers(proxy.row(), bands));
        ahead.nth(LISTS_AHEAD - 1);
        for proxy in proxies {
            ahead.next();
            lists.listers(proxy.row(), bands, |band, listers| {
                entries += listers.len();
                self.cast(listers, |row| (row, votes[band]));
            })?;
            let late = lists.late_listers(proxy.row(), bands);
            entries += late.len();
            self.cast(late, |late| (late.row, votes[usize::from(late.band)]));
        }
        Ok(entries)
    }

    #[inline(never)]
    fn cast<T: Copy>(&mut self, entries: &[T], vote: impl Fn(T) -> (Row, u16)) {
        let (counts, floor, full) = (&mut self.counts[..], self.floor, self.floor + QUOTA);
        sieve(
            entries,
            |entry| vote(entry).0,
            &mut self.elected,
            |entry| {
                let (row, votes) = vote(entry);
                let Some(count) = counts.get_mut(row.index()) else { return false };
                let old = (*count).max(floor);
                *count = (old + votes).min(full);
                // `old < full <= old + votes`, in one comparison.
                (full - 1).wrapping_sub(old) < votes
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_is_elected_once_in_each_search_even_when_the_floor_wraps() {
        let mut ballot = Ballot::default();
        for search in 0..10_000 {
            ballot.clear(7);
            let row = Row(search % 7);
            ballot.cast(&[row], |row| (row, QUOTA - 1));
            assert!(ballot.elected.is_empty() && !ballot.has_elected(row));
            ballot.elect(&[row, Row::NONE, row]);
            assert!(ballot.elected == [row] && ballot.has_elected(row) && !ballot.withdraw(row));
        }
    }
}
