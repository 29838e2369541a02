//! The details of a build's rows, and the order that keeps members with one filter together.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Coded, Input, Metadata};
use crate::attribute::{Attribute, Packed};
use crate::details::{Details, HasDetails, NO_DETAILS, OwnLimits};
use crate::error::Result;
use crate::filter::Predicate;
use crate::row::{Id, Row};
use crate::set::PerSet;

/// Members are put in order of filter, and cut into *runs* that get cells of their own. Rare
/// filters share a run of about this many, since a cell is tight only among many to choose from.
const RUN_MEMBERS: usize = 2048;

pub(crate) struct RowDetails {
    declared: PerSet<Vec<Attribute>>,
    /// By row, or empty if no row has any.
    by_row: Vec<Option<Arc<Details>>>,
    /// By row, if any member has a search.
    item_ids: Option<Vec<Id>>,
}

impl RowDetails {
    /// `positions` has the position in the input of each row.
    pub(super) fn new(input: Input<'_>, metadata: &Metadata, positions: &[u32]) -> RowDetails {
        let details = &metadata.details;
        let id = |&position: &u32| input.id(position as usize);
        let has_searches = details.iter().flatten().any(|details| details.has_search());
        RowDetails {
            declared: metadata.attributes.clone(),
            by_row: positions.iter().map_while(|&i| details.get(i as usize).cloned()).collect(),
            item_ids: has_searches.then(|| positions[..input.items.len()].iter().map(id).collect()),
        }
    }

    #[inline]
    pub(crate) fn of(&self, row: Row) -> &Details {
        self.by_row.get(row.index()).and_then(Option::as_deref).unwrap_or(&NO_DETAILS)
    }
}

/// The `positions` of one set in order of filter, and the size of each run. `None` if none has a
/// filter.
pub(super) fn filter_runs(
    details: &[Option<Arc<Details>>],
    positions: Range<usize>,
) -> Option<(Vec<u32>, Vec<usize>)> {
    let filter = |position: u32| details[position as usize].as_ref()?.filter.as_ref();
    details.get(positions.clone())?.iter().flatten().find(|details| details.filter.is_some())?;
    let mut positions: Vec<u32> = positions.map(|position| position as u32).collect();
    positions.par_sort_by_key(|&position| filter(position).map(Predicate::bytes));
    let mut runs: Vec<usize> = Vec::new();
    for sharing in positions.chunk_by(|&a, &b| filter(a) == filter(b)).map(<[u32]>::len) {
        match runs.last_mut() {
            Some(run) if *run + sharing <= RUN_MEMBERS => *run += sharing,
            _ => runs.push(sharing),
        }
    }
    Some((positions, runs))
}

impl HasDetails for Coded<'_> {
    fn declared(&self) -> Result<&PerSet<Vec<Attribute>>> {
        Ok(&self.codes.details.declared)
    }

    #[inline]
    fn attributes(&self, row: Row) -> Result<Packed<'_>> {
        Ok(Packed(&self.codes.details.of(row).attributes))
    }

    #[inline]
    fn has_searches(&self) -> bool {
        self.codes.details.item_ids.is_some()
    }

    #[inline]
    fn filter(&self, member: Row) -> Result<Option<&Predicate>> {
        Ok(self.codes.details.of(member).filter.as_ref())
    }

    fn own_limits(&self, member: Row) -> Result<OwnLimits> {
        Ok(self.codes.details.of(member).limits)
    }

    #[inline]
    fn excludes(&self, member: Row, item: Row) -> Result<bool> {
        let (details, excluded) = (&self.codes.details, &self.codes.details.of(member).excluded);
        let ids = details.item_ids.as_ref().filter(|_| !excluded.is_empty());
        Ok(ids.is_some_and(|ids| excluded.binary_search(&ids[item.index()]).is_ok()))
    }
}
