//! Which lists of a block hold each row, in a hash table that is small enough for the cache.
//!
//! A block has at most 64 lists, so one `u64` says which of them hold a row.

use crate::row::Row;

/// Fibonacci hashing: 2³² over the golden ratio.
const MULTIPLIER: u32 = 0x9e37_79b9;

pub(super) struct Holders {
    /// A power of two of them, each 0 or one more than a place in `held`.
    slots: Vec<u32>,
    /// Each with a bit for every list that holds it.
    pub(super) held: Vec<(Row, u64)>,
}

impl Holders {
    /// No more than `most_rows` may be held at once.
    pub(super) fn new(most_rows: usize) -> Holders {
        Holders { slots: vec![0; (most_rows + 2).next_power_of_two()], held: Vec::new() }
    }

    pub(super) fn clear(&mut self) {
        self.slots.fill(0);
        self.held.clear();
    }

    /// Notes that the list with the index `list` holds `row`, and says whether that is new.
    #[inline(always)]
    pub(super) fn insert(&mut self, row: Row, list: usize) -> bool {
        let mut slot =
            (row.0.wrapping_mul(MULTIPLIER) >> (u32::BITS - self.slots.len().ilog2())) as usize;
        while let Some(place) = self.slots[slot].checked_sub(1) {
            let (held, mask) = &mut self.held[place as usize];
            if *held == row {
                return std::mem::replace(mask, *mask | 1 << list) >> list & 1 == 0;
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        self.held.push((row, 1 << list));
        self.slots[slot] = self.held.len() as u32;
        true
    }
}
