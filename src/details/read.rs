//! The trait through which builds, writes and queries read details.

use super::{Cutoff, OwnLimits};
use crate::attribute::{Attribute, Packed};
use crate::distance::{Key, Space};
use crate::error::Result;
use crate::filter::Predicate;
use crate::row::Row;
use crate::set::PerSet;

/// The details of rows, wherever they are kept. A read fails if it finds damage.
pub(crate) trait HasDetails: Space {
    /// The names and types of each set's attributes.
    fn declared(&self) -> Result<&PerSet<Vec<Attribute>>>;

    fn attributes(&self, row: Row) -> Result<Packed<'_>>;

    /// False if no member has a filter, limits or exclusions. Those need an audience.
    fn has_searches(&self) -> bool;

    fn filter(&self, member: Row) -> Result<Option<&Predicate>>;

    fn own_limits(&self, member: Row) -> Result<OwnLimits>;

    fn excludes(&self, member: Row, item: Row) -> Result<bool>;

    /// Whether `item` may be in the ranked list of `member`. A list goes on beyond the member's
    /// own limits.
    #[inline(always)]
    fn may_rank(&self, member: Row, item: Row) -> Result<bool> {
        if !self.has_searches() {
            return Ok(true);
        }
        let passes = |filter: &Predicate| Ok(filter.passes(self.attributes(item)?));
        Ok(self.filter(member)?.map_or(Ok(true), passes)? && !self.excludes(member, item)?)
    }

    /// Where the results of `member` end, in a query that asks for `k`.
    #[inline(always)]
    fn cutoff(&self, member: Row, k: usize) -> Result<Cutoff> {
        if !self.has_searches() {
            return Ok(Cutoff { k: Some(k), distance: f64::INFINITY });
        }
        Ok(self.own_limits(member)?.cutoff(self.quantizer().metric, k))
    }

    /// The radius that a block keeps for `member` in the column of `rank`, where `at_rank` gives
    /// its radii. Up to `max_k` that is where its results end. The column beyond serves writes,
    /// which keep the whole list.
    fn block_radius(
        &self,
        member: Row,
        rank: usize,
        max_k: usize,
        at_rank: impl FnOnce(usize) -> Result<Key>,
    ) -> Result<Key> {
        if rank > max_k { at_rank(rank) } else { self.cutoff(member, rank)?.radius(at_rank) }
    }
}
