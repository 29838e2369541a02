//! Ranks members against every item. It needs no guess, and is exact for any metric and any codes.
//!
//! It costs a comparison for every pair, so it takes only the members that the quicker passes
//! leave.

use rayon::prelude::*;

use super::Ranking;
use crate::details::HasDetails;
use crate::distance::LANES;
use crate::error::Result;
use crate::graph::Ranked;
use crate::graph::join::Join;
use crate::row::Row;

impl<S: HasDetails> Ranking<'_, S> {
    /// Sets the lists of `members`, which are in order of row.
    pub(super) fn meet_all(&self, ranked: &Ranked, members: &[Row]) -> Result<()> {
        let stage = self.observer.stage("ranking neighbours", members.len())?;
        members.par_chunks(LANES).with_max_len(1).try_for_each(|members| {
            let items = self.cells_around(members, usize::MAX)?.into_iter().flatten().map(Row);
            ranked.set(&Join::lists_among(self.space, members, items, ranked.shape)?)?;
            stage.advance(members.len())
        })
    }
}
