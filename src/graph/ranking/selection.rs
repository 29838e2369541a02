//! The items that each panel of a group must be compared with, as a matrix of bits.
//!
//! It takes 12 bytes for each item that any panel needs, and is laid out so that one panel's items
//! can be listed quickly.

use std::ops::Range;

use rayon::prelude::*;

use crate::bits::ones;
use crate::distance::LANES;
use crate::row::Row;

/// The items that one word has bits for.
pub(super) const RUN_ITEMS: usize = u64::BITS as usize;

pub(super) struct Selection {
    /// Those that any panel must meet, in order.
    pub(super) items: Vec<Row>,
    /// For each run of them, and each panel, a bit for every item that it must meet.
    runs: Vec<[u64; LANES]>,
}

impl Selection {
    /// Each of `items` comes with a bit for every panel that must meet it.
    pub(super) fn new(items: &[(Row, u64)]) -> Selection {
        let transpose = |run: &[(Row, u64)]| {
            let mut words: [u64; LANES] =
                std::array::from_fn(|i| run.get(i).map_or(0, |item| item.1));
            // Swaps the corners of ever smaller squares of the matrix of bits.
            let (mut size, mut mask) = (LANES / 2, u64::from(u32::MAX));
            while size > 0 {
                for i in (0..LANES).filter(|i| i & size == 0) {
                    let differing = (words[i] >> size ^ words[i + size]) & mask;
                    words[i] ^= differing << size;
                    words[i + size] ^= differing;
                }
                size /= 2;
                mask ^= mask << size;
            }
            words
        };
        let runs = items.par_chunks(RUN_ITEMS).with_min_len(64).map(transpose).collect();
        Selection { items: items.iter().map(|item| item.0).collect(), runs }
    }

    /// The pairs of a panel and an item that meet.
    pub(super) fn meetings(&self) -> usize {
        self.runs.as_flattened().iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The items that any of some `panels` must meet in a `part` of them, which starts at a run.
    /// They are counted from there.
    #[inline]
    pub(super) fn places(&self, panels: Range<usize>, part: Range<usize>, places: &mut Vec<u32>) {
        places.clear();
        let runs = &self.runs[part.start / RUN_ITEMS..part.end.div_ceil(RUN_ITEMS)];
        for (first, run) in (0..).step_by(RUN_ITEMS).zip(runs) {
            let word = run[panels.clone()].iter().fold(0, |any, word| any | word);
            // Many bits are set, so it pays to count them first.
            let mut bits = ones(word);
            places.extend((0..word.count_ones()).map(|_| first + bits.next().unwrap_or(0) as u32));
        }
    }

    /// All the items that a `panel` must meet.
    pub(super) fn items_of(&self, panel: usize) -> Vec<Row> {
        let mut places = Vec::new();
        self.places(panel..panel + 1, 0..self.items.len(), &mut places);
        places.into_iter().map(|place| self.items[place as usize]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_panel_gets_the_items_that_have_its_bit() {
        let mut random = fastrand::Rng::with_seed(0);
        let items: Vec<(Row, u64)> = (0..200).map(|i| (Row(3 * i), random.u64(..))).collect();
        let selection = Selection::new(&items);
        for panel in 0..LANES {
            let expected = items.iter().filter(|item| item.1 >> panel & 1 == 1).map(|item| item.0);
            assert_eq!(selection.items_of(panel), expected.collect::<Vec<_>>());
        }
    }
}
