//! Notes the members whose results a plan alters, for a caller who wants its changes.
//!
//! A plan has measured the distance of each item that enters or leaves a head. So this costs one
//! read of a radius for each of those.

use rayon::prelude::*;

use crate::delta::View;
use crate::distance::Key;
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;

/// Fewer entries than this are not worth a second thread.
const TASK_ENTRIES: usize = 1024;

pub(crate) struct Followed {
    pub(crate) k: usize,
    /// In no order and with repeats. They are all that have lost or gained one of their results at `k`
    /// by their lists, and all that were given new lists.
    pub(crate) members: Vec<Row>,
}

impl Followed {
    /// Notes the members of `entries` that have an item at such a distance in their results, in
    /// `view`. `entry` gives a member and that distance.
    pub(super) fn note<T: Sync>(
        &mut self,
        view: &View,
        entries: &[T],
        entry: impl Fn(&T) -> (Row, Key) + Sync,
    ) -> Result<()> {
        let Followed { k, members } = self;
        let of_task = |entries: &[T]| {
            let mut near = Vec::new();
            for (member, key) in entries.iter().map(&entry) {
                let is_near = key <= view.results_bound(member, *k)?
                    && key <= view.results_end(member, *k)?;
                near.extend(is_near.then_some(member));
            }
            Ok(near)
        };
        members.extend(
            entries.par_chunks(TASK_ENTRIES).map(of_task).collect::<Result<Vec<_>>>()?.concat(),
        );
        Ok(())
    }
}
