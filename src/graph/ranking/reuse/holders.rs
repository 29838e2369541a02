//! Which lists of a block hold each row, as a sparse set that empties at no cost.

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

    /// Notes that the list with the index `reused` holds `row`, and says whether that is new.
    #[inline(always)]
    pub(super) fn insert(&mut self, row: Row, reused: usize) -> bool {
        let place = &mut self.places[row.index()];
        if let Some((_, reused_lists)) =
            self.held.get_mut(*place as usize).filter(|held| held.0 == row)
        {
            return std::mem::replace(reused_lists, *reused_lists | 1 << reused) >> reused & 1 == 0;
        }
        *place = self.held.len() as u32;
        self.held.push((row, 1 << reused));
        true
    }
}
