//! The attributes and the saved searches of a snapshot's vectors, and the attributes of its queries.

use rayon::prelude::*;

use super::{Audience, Snapshot};
use crate::attribute::{Attribute, Packed, Value};
use crate::details::{Columns, HasDetails, pack_query};
use crate::error::{Error, Result};
use crate::filter::{Filter, Predicate};
use crate::query::{Direction, Index, Request};
use crate::row::{Id, Row};
use crate::set::Set;

/// Which items a member ranks, and how many. See [`Columns`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SavedSearch {
    /// It ranks only the items that pass this.
    pub filter: Option<Filter>,
    /// Its own `k`, where 0 means no limit.
    pub k: Option<usize>,
    /// It ranks only the items at this distance or nearer.
    pub within: Option<f64>,
    /// The ids of the items that it never ranks, in ascending order.
    pub excluded: Vec<Id>,
}

impl Snapshot {
    /// The names and types of the items' attributes.
    pub fn attributes(&self) -> Result<&[Attribute]> {
        Ok(&self.state.view.declared()?[Set::Items])
    }

    /// The value of each of those for the item with this id, if there is such an item.
    pub fn values(&self, id: Id) -> Result<Option<Vec<Value>>> {
        self.values_in(Set::Items, id)
    }

    /// The ids of the items whose attributes pass `filter`, in ascending order.
    pub fn ids_where(&self, filter: &Filter) -> Result<Vec<Id>> {
        self.ids_where_in(Set::Items, filter)
    }

    fn values_in(&self, set: Set, id: Id) -> Result<Option<Vec<Value>>> {
        let view = &self.state.view;
        let Some(row) = view.find_id(set, id)? else { return Ok(None) };
        match view.attributes(row)?.unpack(&view.declared()?[set]) {
            // This says where the damage is.
            None => view.details(row).map(|_| None),
            values => Ok(values),
        }
    }

    fn ids_where_in(&self, set: Set, filter: &Filter) -> Result<Vec<Id>> {
        let view = &self.state.view;
        let ids = rows_where(view, set, filter)?.into_iter().map(|row| view.id(row));
        let mut ids: Vec<Id> = ids.collect::<Result<_>>()?;
        ids.par_sort_unstable();
        Ok(ids)
    }

    /// The [packed](Packed) attributes of so many `rows` of queries, or nothing if they need none.
    pub(super) fn query_attributes(
        &self,
        request: &Request<'_>,
        columns: Option<&Columns>,
        rows: usize,
    ) -> Result<Vec<Vec<u8>>> {
        let (view, common) = (&self.state.view, &request.query.attributes);
        let is_needed = view.may_have_unsteered() || !common.is_empty();
        if request.direction == Direction::Nearest
            || !(is_needed || columns.is_some_and(|own| !own.is_empty()))
        {
            return Ok(Vec::new());
        }
        let attributes = self.attributes()?;
        pack_query(attributes, common, columns.unwrap_or(&Columns::new()), rows, |lacking| {
            let cause = "is read by a member's filter, so a query needs it, if only as null";
            match view.filters_on(lacking)? {
                true => Err(Error::attribute(&attributes[lacking].name, cause)),
                false => Ok(()),
            }
        })
    }
}

impl<'a> Audience<'a> {
    /// The names and types of the members' attributes.
    pub fn attributes(&self) -> Result<&'a [Attribute]> {
        Ok(&self.snapshot.state.view.declared()?[self.set])
    }

    /// The value of each of those for the member with this id, if there is such a member.
    pub fn values(&self, id: Id) -> Result<Option<Vec<Value>>> {
        self.snapshot.values_in(self.set, id)
    }

    /// The ids of the members whose attributes pass `filter`, in ascending order.
    pub fn ids_where(&self, filter: &Filter) -> Result<Vec<Id>> {
        self.snapshot.ids_where_in(self.set, filter)
    }

    /// The search of the member with this id, if there is such a member.
    pub fn search(&self, id: Id) -> Result<Option<SavedSearch>> {
        let view = &self.snapshot.state.view;
        let Some(row) = view.find_id(self.set, id)? else { return Ok(None) };
        let (details, attributes) = (view.details(row)?, self.snapshot.attributes()?);
        Ok(Some(SavedSearch {
            filter: details.filter.map(|filter| filter.to_filter(attributes)),
            k: details.limits.k(),
            within: details.limits.within(),
            excluded: details.excluded,
        }))
    }

    /// False if no member has a filter, exclusions or limits of its own. It can stay true until
    /// the compaction after the last such member is gone.
    pub fn has_searches(&self) -> bool {
        self.snapshot.state.view.has_searches()
    }
}

/// The live rows of `set` that pass `filter`.
pub(super) fn rows_where(index: &impl Index, set: Set, filter: &Filter) -> Result<Vec<Row>> {
    let filter = Predicate::new(filter, &index.declared()?[set])?;
    let if_passes = |row: Row| Ok(filter.passes(index.attributes(row)?).then_some(row));
    index.live_rows(set).filter_map(|row| if_passes(row).transpose()).collect()
}

/// The attributes of the query at `index`, among those that [`Snapshot::query_attributes`] gave.
pub(super) fn nth_packed(all: &[Vec<u8>], index: usize) -> Packed<'_> {
    all.get(index).map(|bytes| Packed(bytes)).unwrap_or_default()
}
