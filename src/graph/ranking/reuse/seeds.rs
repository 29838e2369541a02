//! What a build is told of the lists that it may [reuse](super).

use crate::distance::{Key, Neighbour};
use crate::error::Result;
use crate::row::Row;

/// The ranked graph of an earlier state of a store.
pub(crate) trait OldLists: Sync {
    /// All its rows, deleted ones included.
    fn rows(&self) -> usize;

    /// The most entries that [`OldLists::read`] gives for a member.
    fn most_entries(&self) -> usize;

    /// Whether a row is *covered*: it was compared with every row of the other set, and not just
    /// found by a search. A row that is not covered is treated as new.
    fn covers(&self, row: Row) -> bool;

    /// Appends the items that a member has exact distances to, and the others of its list. Returns
    /// its horizon.
    fn read(&self, member: Row, known: &mut Vec<Neighbour>, tail: &mut Vec<Row>) -> Result<Key>;
}

/// The old lists of a build's members.
pub(crate) struct Seeds<'a> {
    pub(crate) lists: &'a dyn OldLists,
    /// For each row, its old row, and for each old row, its row, if it is covered.
    pub(crate) old_rows: Vec<Option<Row>>,
    pub(crate) new_rows: Vec<Option<Row>>,
    /// A list is kept only if its horizon lies beyond its radius at this rank.
    pub(crate) least_rank: usize,
}
