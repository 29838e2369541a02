//! The best rows that a query has found so far.
//!
//! They are its proxies, and the sample from which it judges when to [stop](super::stop). In a
//! reverse query the best rows are those that are nearest to it for their own radius, so most answers
//! are among them. In a query for the nearest they are the nearest.

use crate::cells::Places;
use crate::row::Row;

/// A query keeps this many best rows, or [`BEST_PER_ANSWER`] times its answers if that is more.
const LEAST_BEST: usize = 48;
const BEST_PER_ANSWER: f32 = 1.5;

/// An entry has the bits of its key in its upper half, which sort as the key does, and its row in
/// the lower. These two flags replace the key's lowest bits.
const IS_READ: u64 = 1 << 32;
const IS_EARLIER: u64 = 1 << 33;

/// What the best rows are like at the end of a round.
#[derive(Clone, Copy)]
pub(super) struct Shares {
    /// How many they are.
    pub(super) rows: usize,
    /// The share of them that this round found.
    pub(super) late: f32,
    /// The share of them that are answers.
    pub(super) answers: f32,
}

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(super) struct Best {
    entries: Vec<u64>,
    /// The rows that have been proxies.
    read: usize,
}

impl Best {
    pub(super) fn start(&mut self) {
        self.entries.clear();
        self.read = 0;
    }

    /// `key` is not negative, and less is better.
    #[inline(always)]
    pub(super) fn offer(&mut self, row: Row, key: f32) {
        self.entries
            .push(u64::from(key.to_bits()) << 32 & !(IS_READ | IS_EARLIER) | u64::from(row.0));
    }

    /// Ends a round, by which the query has found so many `answers`.
    pub(super) fn end_round(&mut self, answers: usize) -> Shares {
        let count = LEAST_BEST.max((answers as f32 * BEST_PER_ANSWER) as usize);
        if self.entries.len() > count {
            self.entries.select_nth_unstable(count);
            self.entries.truncate(count);
        }
        let late = self.entries.iter().filter(|&entry| entry & IS_EARLIER == 0).count();
        self.entries.iter_mut().for_each(|entry| *entry |= IS_EARLIER);
        let late = late as f32 / (self.entries.len() + 1) as f32;
        Shares { rows: self.entries.len(), late, answers: answers as f32 / count as f32 }
    }

    /// About how many blocks hold the best rows.
    pub(super) fn blocks(&self, places: Places<'_>) -> u32 {
        let mut seen = [0u64; 8];
        for &entry in &self.entries {
            let block = places.block_of(Row(entry as u32)) as usize;
            seen[block / 64 % seen.len()] |= 1 << (block % 64);
        }
        seen.iter().map(|bits| bits.count_ones()).sum()
    }

    /// Replaces `proxies` with the best `count` rows that have not been proxies yet, in order.
    pub(super) fn take_unread(&mut self, count: usize, proxies: &mut Vec<Row>) {
        // A query can have thousands of best rows, of which only the first few need to be in order.
        let first = self.entries.len().min(self.read.saturating_add(count));
        if first < self.entries.len() {
            self.entries.select_nth_unstable(first);
        }
        self.entries[..first].sort_unstable();
        proxies.clear();
        for entry in
            self.entries[..first].iter_mut().filter(|entry| **entry & IS_READ == 0).take(count)
        {
            *entry |= IS_READ;
            proxies.push(Row(*entry as u32));
        }
        self.read += proxies.len();
    }
}
