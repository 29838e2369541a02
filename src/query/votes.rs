//! Gathers candidates from the proxies' reverse lists.
//!
//! A true answer is near the query, so it tends to list several of the proxies, or to list one
//! early. Each listing is a vote, weighted by its rank, and a row becomes a candidate when its
//! votes add up. Counting a vote costs a small part of measuring a candidate.

use crate::distance::Neighbour;
use crate::error::Result;
use crate::graph::{Bands, ReverseLists};
use crate::row::{Row, filter_branchless};

/// The votes that make a candidate.
const VOTES_NEEDED: u8 = 8;

/// `OUTCOMES[votes][count - floor]` gives a row's new count above the [floor](VoteCounter::counts)
/// after a listing worth `votes`, and whether that has just made it a candidate. Each search raises
/// the floor, so a count below the floor is from an earlier search: the subtraction wraps, and the
/// table reads it as 0. It is a table because compilers turn the plain arithmetic into
/// unpredictable branches.
static OUTCOMES: [[(u8, bool); 256]; VOTES_NEEDED as usize + 1] = {
    let mut outcomes = [[(0, false); 256]; VOTES_NEEDED as usize + 1];
    let mut i = 0;
    while i < 256 * outcomes.len() {
        let (votes, old) =
            ((i / 256) as u8, if i % 256 <= VOTES_NEEDED as usize { i as u8 } else { 0 });
        let new = if old + votes < VOTES_NEEDED { old + votes } else { VOTES_NEEDED };
        outcomes[i / 256][i % 256] = (new, old < VOTES_NEEDED && new == VOTES_NEEDED);
        i += 1;
    }
    outcomes
};

/// A listing at this rank or a better one is enough by itself. At four times the rank it takes two.
const DECISIVE_RANK: f32 = 40.0;

/// How many lists ahead of the count their entries are prefetched.
const LISTS_AHEAD: usize = 4;

/// The bands that are read, and the votes that a listing in each is worth.
#[derive(Clone, Copy, Default)]
pub(super) struct VoteWeights {
    bands: usize,
    votes: [u8; Bands::LIMIT],
}

impl VoteWeights {
    /// The paper's rule: any listing within `rank_limit` makes a candidate.
    pub(super) fn plain(bands: &Bands, rank_limit: usize) -> VoteWeights {
        VoteWeights { bands: bands.covering(rank_limit), votes: [VOTES_NEEDED; Bands::LIMIT] }
    }

    pub(super) fn by_rank(bands: &Bands, rank_limit: usize) -> VoteWeights {
        let mut weights = VoteWeights::plain(bands, rank_limit);
        for (votes, &end) in weights.votes.iter_mut().zip(bands.ends()) {
            // A square root rounds alike on every processor.
            let share = (DECISIVE_RANK / end as f32).sqrt().min(1.0);
            *votes = ((f32::from(VOTES_NEEDED) * share + 0.25) as u8).max(1);
        }
        weights
    }
}

/// The votes of one search. Its buffers are reused from one search to the next.
#[derive(Default)]
pub(super) struct VoteCounter {
    /// A row's votes, on top of `floor`. Raising the floor forgets them all.
    counts: Vec<u8>,
    floor: u8,
    /// The rows that became candidates since this was last emptied.
    pub(super) candidates: Vec<Row>,
}

impl VoteCounter {
    /// Forgets every vote, and makes room for `rows` rows.
    pub(super) fn clear(&mut self, rows: usize) {
        if self.counts.len() < rows {
            self.counts.resize(rows, 0);
        }
        if self.floor > u8::MAX - 3 * VOTES_NEEDED {
            self.counts.fill(0);
            self.floor = 0;
        }
        self.floor += VOTES_NEEDED;
        self.candidates.clear();
    }

    pub(super) fn is_candidate(&self, row: Row) -> bool {
        self.counts[row.index()] == self.floor + VOTES_NEEDED
    }

    /// Stops `row` from becoming a candidate. Returns false if it is one already, or was excluded
    /// before.
    #[inline]
    pub(super) fn exclude(&mut self, row: Row) -> bool {
        let full = self.floor + VOTES_NEEDED;
        self.counts.get_mut(row.index()).is_some_and(|count| std::mem::replace(count, full) != full)
    }

    /// Makes candidates of those of `rows` that are not candidates yet.
    pub(super) fn add_candidates(&mut self, rows: &[Row]) {
        self.add_votes(rows, VOTES_NEEDED);
    }

    /// Counts the votes in the reverse lists of `proxies`. Returns the number of entries read.
    pub(super) fn count(
        &mut self,
        lists: &impl ReverseLists,
        proxies: &[Neighbour],
        VoteWeights { bands, votes }: &VoteWeights,
    ) -> Result<usize> {
        let (bands, mut entries) = (*bands, 0);
        // A list is two dependent loads away, so both are started well before it is read.
        proxies.iter().for_each(|proxy| lists.prefetch_place(proxy.row()));
        let mut ahead = proxies.iter().map(|proxy| lists.prefetch_listers(proxy.row()));
        ahead.nth(LISTS_AHEAD - 1);
        for proxy in proxies {
            ahead.next();
            lists.listers(proxy.row(), bands, |band, listers| {
                entries += listers.len();
                self.add_votes(listers, votes[band]);
            })?;
            let late = lists.late_listers(proxy.row(), bands);
            entries += late.len();
            self.add_each_vote(late, |late| {
                (late.row, &OUTCOMES[usize::from(votes[usize::from(late.band)])])
            });
        }
        Ok(entries)
    }

    #[inline]
    fn add_votes(&mut self, rows: &[Row], votes: u8) {
        let outcomes = &OUTCOMES[usize::from(votes)];
        self.add_each_vote(rows, move |row| (row, outcomes));
    }

    #[inline(never)]
    fn add_each_vote<T: Copy>(
        &mut self,
        entries: &[T],
        vote: impl Fn(T) -> (Row, &'static [(u8, bool); 256]),
    ) {
        let (counts, floor) = (&mut self.counts[..], self.floor);
        filter_branchless(
            entries,
            |entry| vote(entry).0,
            &mut self.candidates,
            |entry| {
                let (row, outcomes) = vote(entry);
                let Some(count) = counts.get_mut(row.index()) else { return false };
                let (new, is_new_candidate) = outcomes[usize::from(count.wrapping_sub(floor))];
                *count = floor + new;
                is_new_candidate
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_becomes_a_candidate_once_in_each_search_even_when_the_floor_wraps() {
        let mut vote_counter = VoteCounter::default();
        for search in 0..10_000 {
            vote_counter.clear(7);
            let row = Row(search % 7);
            vote_counter.add_votes(&[row], VOTES_NEEDED - 1);
            assert!(vote_counter.candidates.is_empty() && !vote_counter.is_candidate(row));
            vote_counter.add_candidates(&[row, Row::NONE, row]);
            assert!(
                vote_counter.candidates == [row]
                    && vote_counter.is_candidate(row)
                    && !vote_counter.exclude(row)
            );
        }
    }
}
