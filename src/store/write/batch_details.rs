//! The calls of a [`Batch`] that change attributes and searches, or choose vectors by them.

use super::batch::{Batch, Pair, Update};
use crate::details::Columns;
use crate::filter::Filter;
use crate::set::Set;
use crate::store::Name;

impl<'a> Batch<'a> {
    /// Changes attributes of stored items, and keeps their vectors and their other attributes.
    /// `columns` have an entry for each of `names`. An item enters and leaves members' results as
    /// their filters then say, at about the cost of replacing it.
    ///
    /// ```
    /// use hrnn::{Batch, Columns, Filter, PackOptions, Store, Type, Vectors, WriteOptions};
    ///
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let path = directory.path().join("road");
    /// let open = |flags: &[bool]| Columns::new().attribute("open", Type::Boolean, flags.to_vec());
    /// hrnn::pack(&path, &Vectors::new(&[0.0, 10.0], 1)?.columns(&open(&[true, true]))?, &PackOptions::new())?;
    /// let store = Store::open_writable(&path, &WriteOptions::new())?;
    /// store.write(&Batch::new().update([1], &open(&[false])))?;
    /// assert_eq!(store.snapshot().ids_where(&Filter::parse("NOT open")?)?, [1]);
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    pub fn update(
        self,
        names: impl IntoIterator<Item = impl Into<Name<'a>>>,
        columns: &Columns,
    ) -> Batch<'a> {
        self.update_in(Set::Items, names.into_iter().map(Into::into).collect(), columns)
    }

    /// [Updates](Batch::update) the attributes, filters or limits of members of the audience.
    pub fn update_members(
        self,
        names: impl IntoIterator<Item = impl Into<Name<'a>>>,
        columns: &Columns,
    ) -> Batch<'a> {
        self.update_in(Set::Members, names.into_iter().map(Into::into).collect(), columns)
    }

    /// Makes members never rank some items. Each of `pairs` names a member and then an item, which
    /// are stored or come in this batch. A pair outlives a replace of either, and goes with a delete.
    ///
    /// Each member whose pairs change is ranked again, so give many pairs in one batch.
    ///
    /// ```
    /// use hrnn::{Batch, PackOptions, Query, Store, Vectors, WriteOptions};
    ///
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let path = directory.path().join("road");
    /// let (shops, homes) = (Vectors::new(&[0.0, 10.0], 1)?, Vectors::new(&[1.0], 1)?);
    /// hrnn::pack_with_audience(&path, &shops.labels(&["west", "east"])?, &homes, &PackOptions::new())?;
    /// let store = Store::open_writable(&path, &WriteOptions::new())?;
    /// assert_eq!(store.query(&[5.0], &Query::new(1))?.len(), 0);
    /// store.write(&Batch::new().exclude([(0, "west")]))?;
    /// assert_eq!(store.query(&[5.0], &Query::new(1))?.len(), 1);
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    pub fn exclude(
        self,
        pairs: impl IntoIterator<Item = (impl Into<Name<'a>>, impl Into<Name<'a>>)>,
    ) -> Batch<'a> {
        self.set_excluded(pairs, true)
    }

    /// Undoes [`exclude`](Batch::exclude), for those of `pairs` that are excluded. Where a batch
    /// does both to a pair, the later call counts.
    pub fn undo_exclude(
        self,
        pairs: impl IntoIterator<Item = (impl Into<Name<'a>>, impl Into<Name<'a>>)>,
    ) -> Batch<'a> {
        self.set_excluded(pairs, false)
    }

    /// Removes the stored items that pass `filter`, if any do, except those that this batch
    /// [replaces](Batch::replace). So one batch can swap all the chunks of a document for new ones.
    pub fn delete_where(mut self, filter: &Filter) -> Batch<'a> {
        self.delete_filters[Set::Items].push(filter.clone());
        self
    }

    /// [Deletes by their attributes](Batch::delete_where) members of the audience.
    pub fn delete_members_where(mut self, filter: &Filter) -> Batch<'a> {
        self.delete_filters[Set::Members].push(filter.clone());
        Batch { names_members: true, ..self }
    }

    /// Makes deletes, updates and exclusions pass over the ids and labels that are not stored, and
    /// lets a delete name one twice. A feed of deletes can then be replayed.
    pub fn missing_ok(self) -> Batch<'a> {
        Batch { is_missing_ok: true, ..self }
    }

    fn update_in(mut self, set: Set, names: Vec<Name<'a>>, columns: &Columns) -> Batch<'a> {
        self.updates.push(Update { set, names, columns: columns.clone() });
        self.names_members |= set == Set::Members;
        self
    }

    fn set_excluded(
        mut self,
        pairs: impl IntoIterator<Item = (impl Into<Name<'a>>, impl Into<Name<'a>>)>,
        is_excluded: bool,
    ) -> Batch<'a> {
        let pairs = pairs.into_iter().map(|(member, item)| Pair {
            member: member.into(),
            item: item.into(),
            is_excluded,
        });
        self.pairs.extend(pairs);
        Batch { names_members: true, ..self }
    }
}
