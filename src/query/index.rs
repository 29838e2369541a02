//! The trait through which queries read a store.
//!
//! A segment implements it, and so does a segment with its delta, so one search serves both. Reads
//! are by row, and fail only if they find damage.

use super::LaneCache;
use crate::cells::Cells;
use crate::details::HasDetails;
use crate::distance::{Key, Neighbour};
use crate::error::Result;
use crate::filter::FilterIndex;
use crate::graph::ReverseLists;
use crate::graph::hnsw::Layers;
use crate::labels::Parts;
use crate::row::{Id, Row};
use crate::set::Set;

/// Everything that a query reads.
pub(crate) trait Index: HasDetails + Cells + Layers + ReverseLists {
    /// The largest `k` that every row has a radius for.
    fn max_k(&self) -> usize;

    /// The largest rank limit.
    fn list_size(&self) -> usize;

    fn most_rank_limit(&self) -> usize;

    fn id(&self, row: Row) -> Result<Id>;

    /// The live row of `set` with this id.
    fn find_id(&self, set: Set, id: Id) -> Result<Option<Row>>;

    /// Empty for a row that has none.
    fn label(&self, row: Row) -> Result<&str>;

    /// The live row of `set` with this label.
    fn find_label(&self, set: Set, label: &str) -> Result<Option<Row>>;

    /// The live rows of `set` whose labels start with `prefix`.
    fn labels_starting_with(&self, set: Set, prefix: &str) -> Result<Vec<Row>>;

    /// The live rows whose labels are [numbered after](Parts) `label`.
    fn parts_of(&self, set: Set, label: &str) -> Result<Vec<Row>> {
        let mut parts = Vec::new();
        for row in self.labels_starting_with(set, &format!("{label} #"))? {
            parts.extend((Parts::key_of(self.label(row)?) == Some(label)).then_some(row));
        }
        Ok(parts)
    }

    /// The distance from a member to its `k`-th nearest known item, for `k` from 1.
    fn radius(&self, row: Row, k: usize) -> Result<Key>;

    /// An upper bound on the `k`-radius that takes only one read.
    fn radius_bound(&self, row: Row, k: usize) -> Result<Key>;

    /// Where the results of a member end, in a query that asks for `k`.
    #[inline]
    fn results_end(&self, row: Row, k: usize) -> Result<Key> {
        self.cutoff(row, k)?.radius(|k| self.radius(row, k))
    }

    /// An upper bound on that, which takes only one read.
    #[inline(always)]
    fn results_bound(&self, row: Row, k: usize) -> Result<Key> {
        self.cutoff(row, k)?.radius(|k| self.radius_bound(row, k))
    }

    /// Prefetches a bound that will be read soon.
    fn prefetch_bound(&self, row: Row, k: usize);

    /// Prefetches a likely answer's id, and the position of its exact radius.
    fn prefetch_radius(&self, row: Row);

    /// Prefetches the exact radius itself. Call it a while after [`Index::prefetch_radius`].
    fn prefetch_below_bound(&self, row: Row, k: usize);

    /// The distance out to which a member's list is complete. Every live item that is nearer is in
    /// that list, and has the member in its reverse list.
    fn horizon(&self, row: Row) -> Result<Key>;

    /// Prefetches a horizon that will be read soon.
    fn prefetch_horizon(&self, row: Row);

    /// The length of the *head* of a list: its first ranks, a few more than `max_k`, whose exact
    /// distances are stored.
    fn head(&self) -> usize;

    /// Appends the rows that the radii of `row` are measured to, in any order.
    fn radius_rows(&self, row: Row, rows: &mut Vec<Neighbour>) -> Result<()> {
        self.rows_up_to(row, Key::INFINITE, rows)
    }

    /// Appends those of them that lie no farther than `end`.
    fn rows_up_to(&self, row: Row, end: Key, rows: &mut Vec<Neighbour>) -> Result<()>;

    /// Whether every radius within its [horizon](Index::horizon) is known to be the true one, and
    /// not just at or above it. All that queries can ask for are within it.
    fn has_exact_radii(&self) -> bool;

    /// Whether no build or write has missed an item that belongs in a head. Unlike
    /// [`Index::has_exact_radii`], it allows for lists that keep the wrong ones of many items whose
    /// keys are equal.
    fn misses_nothing(&self) -> bool;

    /// The ids that `member` excludes, in order, and any whose pairs have ended.
    fn excluded_ids(&self, member: Row) -> Result<&[Id]>;

    /// The distinct filters of the segment's members.
    fn filter_index(&self) -> Result<&FilterIndex>;

    /// The position among those of a member's filter. A row that was added since has none.
    fn filter_number(&self, member: Row) -> Result<Option<usize>>;

    /// False if every member is [steered](super::lanes::is_steered).
    fn may_have_unsteered(&self) -> bool;

    /// That of the segment.
    fn lane_cache(&self) -> &LaneCache;

    /// Whether so many rows tie at this `k`-radius that the row's list may hold only some of them.
    /// Reverse lists cannot be trusted to lead to such a row.
    fn is_crowded(&self, row: Row, k: usize, radius: Key) -> Result<bool> {
        Ok(radius >= self.horizon(row)?
            && radius < Key::INFINITE
            && (k == 1 || self.radius(row, k - 1)? == radius || self.radius(row, k + 1)? == radius))
    }
}
