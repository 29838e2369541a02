//! The details of a view's rows, and the end of exclusions whose items are deleted.
//!
//! A member excludes items by id, so a pair outlives a replace. It must not outlive a delete, or a
//! later item with the same id would be excluded too. Rewriting every member that excludes a
//! popular item would be slow. So a delete only notes when the id *ended*, and the pairs of all
//! members older than that no longer count. The next compaction leaves them out.

use std::sync::Arc;

use rpds::HashTrieMapSync;

use super::View;
use super::paged::Paged;
use crate::attribute::{Attribute, Packed};
use crate::details::{Details, HasDetails, NO_DETAILS, OwnLimits};
use crate::distance::Space;
use crate::error::Result;
use crate::filter::Predicate;
use crate::query::Index;
use crate::row::{Id, Row};
use crate::set::{PerSet, Set};

/// What the searches of the added members come to. Deleted members still count.
#[derive(Clone, Default)]
pub(super) struct AddedSearches {
    has_any: bool,
    has_exclusions: bool,
    pub(super) has_unsteered: bool,
    /// Each distinct filter once, by its bytes, and a bit for each attribute that any reads.
    filters: HashTrieMapSync<Vec<u8>, Predicate>,
    read: Paged<u64>,
    /// For each id that has ended, the number of rows when it last did.
    pub(super) ended: HashTrieMapSync<Id, usize>,
}

impl AddedSearches {
    /// Notes the details of a new row, and returns what it keeps of them.
    pub(super) fn add(&mut self, mut details: Details) -> Option<Arc<Details>> {
        self.has_any |= details.has_search();
        self.has_exclusions |= !details.excluded.is_empty();
        self.has_unsteered |= details.filter.is_some() || details.limits.k() == Some(0);
        if let Some(filter) = &mut details.filter {
            match self.filters.get(filter.bytes()) {
                Some(known) => *filter = known.clone(),
                None => {
                    filter.each_attribute(|attribute| self.read.set_bit(attribute));
                    self.filters.insert_mut(filter.bytes().to_vec(), filter.clone());
                }
            }
        }
        details.shared()
    }
}

impl View {
    /// All that a row has, without the pairs that have ended.
    pub(crate) fn details(&self, row: Row) -> Result<Details> {
        let mut details = match self.added_details(row) {
            Some(details) => details.clone(),
            None => self.segment.details(row)?,
        };
        details.excluded.retain(|&item| !self.has_ended(row, item));
        Ok(details)
    }

    /// False if no member excludes any item.
    pub(crate) fn has_exclusions(&self) -> bool {
        self.searches.has_exclusions || self.segment.has_exclusions()
    }

    /// The ids that have ended since `earlier`, a view of the same segment.
    pub(crate) fn ended_since(&self, earlier: &View) -> Vec<Id> {
        let is_new = |&(id, rows): &(&Id, &usize)| earlier.searches.ended.get(id) != Some(rows);
        self.searches.ended.iter().filter(is_new).map(|(&id, _)| id).collect()
    }

    /// Whether the filter of any live member reads this attribute of the items.
    pub(crate) fn filters_on(&self, attribute: usize) -> Result<bool> {
        if !(self.searches.read.bit(attribute) || self.filter_index()?.reads(attribute)) {
            return Ok(false);
        }
        for member in self.live_rows(Set::Members) {
            let mut is_read = false;
            self.filter(member)?
                .inspect(|filter| filter.each_attribute(|read| is_read |= read == attribute));
            if is_read {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// `None` for a row of the segment.
    #[inline]
    pub(super) fn added_details(&self, row: Row) -> Option<&Details> {
        Some(self.added(row)?.details.as_deref().unwrap_or(&NO_DETAILS))
    }

    fn has_ended(&self, member: Row, item: Id) -> bool {
        self.searches.ended.get(&item).is_some_and(|&rows| member.index() < rows)
    }
}

impl HasDetails for View {
    fn declared(&self) -> Result<&PerSet<Vec<Attribute>>> {
        self.segment.declared()
    }

    #[inline]
    fn attributes(&self, row: Row) -> Result<Packed<'_>> {
        let added = self.added_details(row);
        added.map_or_else(|| self.segment.attributes(row), |added| Ok(Packed(&added.attributes)))
    }

    #[inline(always)]
    fn has_searches(&self) -> bool {
        self.searches.has_any || self.segment.has_searches()
    }

    #[inline]
    fn filter(&self, member: Row) -> Result<Option<&Predicate>> {
        let added = self.added_details(member);
        added.map_or_else(|| self.segment.filter(member), |added| Ok(added.filter.as_ref()))
    }

    #[inline]
    fn own_limits(&self, member: Row) -> Result<OwnLimits> {
        let added = self.added_details(member);
        added.map_or_else(|| self.segment.own_limits(member), |added| Ok(added.limits))
    }

    #[inline]
    fn excludes(&self, member: Row, item: Row) -> Result<bool> {
        let excluded = self.excluded_ids(member)?;
        if excluded.is_empty() {
            return Ok(false);
        }
        let id = self.id(item)?;
        Ok(excluded.binary_search(&id).is_ok() && !self.has_ended(member, id))
    }
}
