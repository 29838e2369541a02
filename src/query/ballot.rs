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
const QUOTA: u8 = 8;

/// For a listing's votes and a row's count above the floor, the row's new count, and if that elects
/// it. A count below the floor has wrapped, and stands for none. Compilers turn the plain arithmetic
/// into branches, which are coin tosses.
static OUTCOMES: [[(u8, bool); 256]; QUOTA as usize + 1] = {
    let mut outcomes = [[(0, false); 256]; QUOTA as usize + 1];
    let mut i = 0;
    while i < 256 * outcomes.len() {
        let (votes, old) = ((i / 256) as u8, if i % 256 <= QUOTA as usize { i as u8 } else { 0 });
        let new = if old + votes < QUOTA { old + votes } else { QUOTA };
        outcomes[i / 256][i % 256] = (new, old < QUOTA && new == QUOTA);
        i += 1;
    }
    outcomes
};

/// A listing at this rank or a better one is enough by itself. At four times the rank it takes two.
const DECISIVE_RANK: f32 = 40.0;

/// How many lists ahead of the count their entries are asked for.
const LISTS_AHEAD: usize = 4;

/// The bands that are read, and the votes that a listing in each is worth.
#[derive(Clone, Copy, Default)]
pub(super) struct Weights {
    bands: usize,
    votes: [u8; Bands::LIMIT],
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
            *votes = ((f32::from(QUOTA) * share + 0.25) as u8).max(1);
        }
        weights
    }
}

/// The votes of one search. It keeps its memory from one search to the next.
#[derive(Default)]
pub(super) struct Ballot {
    /// A row's votes, on top of `floor`. Raising the floor forgets them all.
    counts: Vec<u8>,
    floor: u8,
    /// The rows that became candidates since this was last emptied.
    pub(super) elected: Vec<Row>,
}

impl Ballot {
    /// Forgets every vote, and makes room for `rows` rows.
    pub(super) fn clear(&mut self, rows: usize) {
        if self.counts.len() < rows {
            self.counts.resize(rows, 0);
        }
        if self.floor > u8::MAX - 3 * QUOTA {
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
        self.cast(rows, QUOTA);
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
        let mut ahead = proxies.iter().map(|proxy| lists.prefetch_listers(proxy.row()));
        ahead.nth(LISTS_AHEAD - 1);
        for proxy in proxies {
            ahead.next();
            lists.listers(proxy.row(), bands, |band, listers| {
                entries += listers.len();
                self.cast(listers, votes[band]);
            })?;
            let late = lists.late_listers(proxy.row(), bands);
            entries += late.len();
            self.cast_each(late, |late| {
                (late.row, &OUTCOMES[usize::from(votes[usize::from(late.band)])])
            });
        }
        Ok(entries)
    }

    #[inline]
    fn cast(&mut self, rows: &[Row], votes: u8) {
        let outcomes = &OUTCOMES[usize::from(votes)];
        self.cast_each(rows, move |row| (row, outcomes));
    }

    #[inline(never)]
    fn cast_each<T: Copy>(
        &mut self,
        entries: &[T],
        vote: impl Fn(T) -> (Row, &'static [(u8, bool); 256]),
    ) {
        let (counts, floor) = (&mut self.counts[..], self.floor);
        sieve(
            entries,
            |entry| vote(entry).0,
            &mut self.elected,
            |entry| {
                let (row, outcomes) = vote(entry);
                let Some(count) = counts.get_mut(row.index()) else { return false };
                let (new, is_elected) = outcomes[usize::from(count.wrapping_sub(floor))];
                *count = floor + new;
                is_elected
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
            ballot.cast(&[row], QUOTA - 1);
            assert!(ballot.elected.is_empty() && !ballot.has_elected(row));
            ballot.elect(&[row, Row::NONE, row]);
            assert!(ballot.elected == [row] && ballot.has_elected(row) && !ballot.withdraw(row));
        }
    }
}
