//! Which lists of a block hold each row, as a sparse set that empties at no cost.
//!
//! A block has at most 64 lists, so one `u64` says which of them hold a row. Clearing `held`
//! empties the set, since a place counts only if the entry there names the same row.

use crate::row::Row;

pub(super) struct Holders {
    /// For each row that is held, its place in `held`. Anything for the others.
    places: Vec<u32>,
    /// Each with a bit for every list that holds it.
    pub(super) held: Vec<(Row, u64)>,
}

impl Holders {
    pub(super) fn new(rows: usize) -> Holders {
        Holders { places: vec![0; rows], held: Vec::new() }
    }

    /// Notes that the list with the index `list` holds `row`, and says whether that is new.
    #[inline(always)]
    pub(super) fn insert(&mut self, row: Row, list: usize) -> bool {
        let place = &mut self.places[row.index()];
        if let Some((_, mask)) = self.held.get_mut(*place as usize).filter(|held| held.0 == row) {
            return std::mem::replace(mask, *mask | 1 << list) >> list & 1 == 0;
        }
        *place = self.held.len() as u32;
        self.held.push((row, 1 << list));
        true
    }
}
